package predictive

import "math"

// part is one negative binomial or normal distribution in a mixture. Its variance is excess,
// plus for a count its mean.
type part struct{ weight, mean, excess float64 }

// normalTails returns P(Z < z) and P(Z > z), each to full relative precision.
func normalTails(z float64) (below, above float64) {
	if z < 0 {
		below = math.Erfc(-z/math.Sqrt2) / 2
		return below, 1 - below
	}
	above = math.Erfc(z/math.Sqrt2) / 2
	return 1 - above, above
}

// readingTails returns P(Y < y), P(Y = y) and P(Y > y) for a normal reading.
func (p part) readingTails(y float64) (below, at, above float64) {
	if p.excess == 0 && y == p.mean {
		return 0, 1, 0
	}
	below, above = normalTails((y - p.mean) / math.Sqrt(p.excess))
	return below, 0, above
}

// shape is the squared ratio of a count's mean to its sd. The larger, the nearer it is to normal.
func (p part) shape() float64 { return p.mean * p.mean / (p.mean + p.excess) }

// countTails returns P(Y < y), P(Y = y) and P(Y > y). The smaller tail keeps its relative precision.
func (p part) countTails(y float64) (below, at, above float64) {
	switch {
	case p.mean <= 0 && y == 0:
		return 0, 1, 0
	case p.mean <= 0:
		return 1, 0, 0
	}
	at = math.Exp(LogCount(y, p.mean, p.excess))
	if p.shape() > 1e6 {
		below, _ = normalTails(p.score(y - 0.5))
		_, above = normalTails(p.score(y + 0.5))
		return below, at, above
	}
	// The tails are incomplete beta functions. A Poisson count is given a trace of excess.
	c := max(p.excess/p.mean, 1e-7)
	size, q := p.mean/c, c/(1+c)
	if y > 0 && q < (y+1)/(y+size+2) {
		from := min(at*betaFraction(y, size, q), 1)
		return 1 - from, at, max(from-at, 0)
	}
	upTo := at
	if y > 0 {
		upTo = min(at*q*(size+y)/size*betaFraction(size, y+1, 1/(1+c)), 1)
	}
	return max(upTo-at, 0), at, 1 - upTo
}

// upTo returns P(Y ≤ y) for a count, quickly, to about three decimals.
func (p part) upTo(y float64) float64 {
	if p.mean > 0 && p.shape() > 20 {
		below, _ := normalTails(p.score(y + 0.5))
		return below
	}
	below, at, _ := p.countTails(y)
	return below + at
}

// score brings a large count near to a standard normal, by the power that removes its skew
// (Jensen and Solomon 1972).
func (p part) score(y float64) float64 {
	c, spread := p.excess/p.mean, 1/p.shape()
	power := 1 - (1+2*c)/(3*(1+c))
	return (math.Expm1(power*math.Log(max(y, 0)/p.mean)) - power*(power-1)*spread/2) / (power * math.Sqrt(spread))
}

// betaFraction is the continued fraction of the incomplete beta function (DLMF 8.17.22), by Lentz's method.
func betaFraction(a, b, x float64) float64 {
	const tiny = 1e-300
	value, c, d := 1.0, 1.0, 0.0
	step := func(term float64) float64 {
		c, d = 1+term/c, 1+term*d
		if c == 0 {
			c = tiny
		}
		if d == 0 {
			d = tiny
		}
		d = 1 / d
		value *= c * d
		return c * d
	}
	for m := 0.0; m < 5000; m++ {
		odd := step(-(a + m) * (a + b + m) * x / ((a + 2*m) * (a + 2*m + 1)))
		even := step((m + 1) * (b - m - 1) * x / ((a + 2*m + 1) * (a + 2*m + 2)))
		if math.Abs(odd*even-1) < 1e-10 {
			break
		}
	}
	return 1 / value
}
