package starter

import (
	"math"

	"gonum.org/v1/gonum/stat"
)

// point is a value, the time since the one before, and for a count its exposure.
type point struct{ y, gap, exposure float64 }

// level is a random walk seen through noise. For counts it is the log of the rate.
type level struct {
	start, doubt float64 // the prior's mean and sd
	wander       float64 // per square root of t
	noise        float64 // the sd of a reading
	size         float64 // of a negative binomial count; 0 for Poisson
	loglik       float64
}

// prior covers the first few values of each series, as scale sees them.
func prior(all [][]point, scale func(y, exposure float64) float64) (mean, sd float64) {
	var starts []float64
	for _, series := range all {
		var y, exposure float64
		for _, p := range series[:min(len(series), 5)] {
			if y, exposure = y+p.y, exposure+p.exposure; y >= 10 {
				break
			}
		}
		starts = append(starts, scale(y, exposure))
	}
	return stat.PopMeanStdDev(starts, nil)
}

// fitCounts searches a coarse grid for the likeliest wander and size.
func fitCounts(all [][]point, spacing float64) level {
	best := level{loglik: math.Inf(-1)}
	best.start, best.doubt = prior(all, func(y, exposure float64) float64 { return math.Log((y + 0.5) / exposure) })
	best.doubt = math.Hypot(best.doubt, 1)
	longest, rows := spacing, 1
	for _, series := range all {
		rows = max(rows, len(series))
		for _, p := range series {
			longest = max(longest, p.gap)
		}
	}
	// The level may move a little over the whole series, and not so far in one gap that rates overflow.
	most := min(0.5/math.Sqrt(spacing), 2/math.Sqrt(longest))
	least := min(most, 0.2/math.Sqrt(spacing*float64(max(rows, 25))))
	for _, size := range []float64{0, 1000, 300, 100, 50, 20, 10, 5, 2, 1, 0.5} {
		for wander := most; wander >= least; wander /= 1.6 {
			try := best
			try.wander, try.size = wander, size
			if try.loglik = try.countLikelihood(all); size > 0 {
				try.loglik -= 2 // a further param must earn its place
			}
			if try.loglik > best.loglik || best.wander == 0 {
				best = try
			}
		}
	}
	return best
}

// countLikelihood filters by Laplace's approximation, a Gaussian at the mode of each posterior.
func (l level) countLikelihood(all [][]point) (loglik float64) {
	lgamma := func(x float64) float64 { y, _ := math.Lgamma(x); return y }
	for _, series := range all {
		mean, variance := l.start, l.doubt*l.doubt
		for _, p := range series {
			variance += l.wander * l.wander * p.gap
			x, m, curvature := mean, 0.0, 0.0
			for range 30 {
				m = p.exposure * math.Exp(x)
				slope := p.y - m
				if curvature = m; l.size > 0 {
					share := l.size / (l.size + m)
					slope, curvature = slope*share, (p.y+l.size)*share*(1-share)
				}
				step := (slope - (x-mean)/variance) / (curvature + 1/variance)
				if math.Abs(step) < 1e-5 {
					break
				}
				x += max(-1, min(step, 1))
			}
			loglik += p.y*math.Log(m) - lgamma(p.y+1) - (x-mean)*(x-mean)/(2*variance) - math.Log1p(variance*curvature)/2
			if l.size > 0 {
				loglik += lgamma(p.y+l.size) - lgamma(l.size) - l.size*math.Log1p(m/l.size) - p.y*math.Log(l.size+m)
			} else {
				loglik -= m
			}
			mean, variance = x, 1/(curvature+1/variance)
		}
	}
	return loglik
}

// fitReadings runs Kalman filters over a grid of the ratio of wander to noise, for each of which
// the likeliest noise has a closed form. The prior's sd is at least floor.
func fitReadings(all [][]point, spacing, floor float64) level {
	best := level{loglik: math.Inf(-1)}
	best.start, best.doubt = prior(all, func(y, n float64) float64 { return y / n })
	// With too few values, or none that differ, any small scale will do.
	best.noise = max(floor, math.Abs(best.start)/100)
	if best.noise == 0 {
		best.noise = 1
	}
	best.wander = best.noise / 10 / math.Sqrt(spacing)
	for ratio := 0.01; ratio < 10; ratio *= 1.25 {
		var squares, logs, n float64
		for _, series := range all {
			mean, variance := series[0].y, 1.0
			for _, p := range series[1:] {
				variance += ratio * ratio * p.gap / spacing
				miss := p.y - mean
				squares, logs, n = squares+miss*miss/(variance+1), logs+math.Log(variance+1), n+1
				variance /= variance + 1
				mean += variance * miss
			}
		}
		if loglik := -(n*math.Log(squares/n) + logs) / 2; squares > 0 && loglik > best.loglik {
			best.loglik, best.noise = loglik, math.Sqrt(squares/n)
			best.wander = ratio * best.noise / math.Sqrt(spacing)
		}
	}
	best.doubt = max(2*best.doubt, 2*best.noise, floor)
	return best
}
