package predictive

import (
	"math"

	"github.com/poissonpipe/poissonpipe/internal/vec"
)

// groups is the most parts that an ensemble is sorted into.
const groups = 8

// LeastTail is the smallest tail probability that is reported.
const LeastTail = 1e-300

// Mixture is what an ensemble predicts of one count or reading. Members are sorted into a few
// groups by what they expect, and each group is a negative binomial or a normal with its moments.
// That follows a skewed or two-peaked ensemble, which one such distribution would not, and is
// smooth between members. It is scratch space for one goroutine.
type Mixture struct {
	count    bool
	whole    part    // all the members as one group
	variance float64 // of what they expect
	parts    []part
	scratch  []float64 // once a count's members are sorted, log(1 + expected)

	expected, noise, weights []float64 // as given to Set
}

// NewMixture returns a mixture for ensembles of that many members.
func NewMixture(members int) *Mixture {
	return &Mixture{parts: make([]part, 0, groups+1), scratch: vec.Make(members)}
}

// Set takes what each member expects, and the variance given that, less for a count the Poisson
// variance. Weights sum to 1; nil means equal ones. The slices must not change before Judge.
func (m *Mixture) Set(count bool, expected, noise, weights []float64) {
	m.expected, m.noise, m.weights = expected, noise, weights
	n := float64(len(expected))
	mean, squares, _ := vec.Center(m.scratch, expected)
	variance, own := squares/(n-1), vec.Sum(noise)/n
	if weights != nil {
		shift := vec.Dot(m.scratch, weights)
		vec.Mul(m.scratch, m.scratch, m.scratch)
		mean, variance, own = mean+shift, max(vec.Dot(m.scratch, weights)-shift*shift, 0), vec.Dot(noise, weights)
	}
	m.count, m.variance, m.whole = count, variance, part{1, mean, variance + own}
	m.parts = append(m.parts[:0], m.whole)
	if count {
		own += mean
	}
	// The ensemble's shape shows if it is wide beside the noise, or for a count, beside its mean.
	if variance > own/2 || count && variance > max(mean/2, mean*mean/20) {
		m.sort(expected, noise, weights)
	}
}

func (m *Mixture) sort(expected, noise, weights []float64) {
	scale := expected
	if m.count {
		scale = m.scratch
		vec.Affine(scale, expected, 1, 1)
		vec.Log(scale, scale)
	}
	least, most := vec.Range(scale)
	if !(most-least > 1e-300) {
		return
	}
	var sums [groups]struct{ weight, shift, squares, noise float64 }
	n, each := float64(len(expected)), groups/(most-least)
	for j, value := range expected {
		w, shift, sum := 1/n, value-m.whole.mean, &sums[min(int((scale[j]-least)*each), groups-1)]
		if weights != nil {
			w = weights[j]
		}
		sum.weight += w
		sum.shift += w * shift
		sum.squares += w * shift * shift
		sum.noise += w * noise[j]
	}
	// The whole keeps the weight of a few members, for what lies beyond the outermost.
	m.parts[0].weight = min(6/n, 0.5)
	for _, sum := range sums {
		if sum.weight > 1e-12 {
			shift := sum.shift / sum.weight
			excess := max(sum.squares/sum.weight-shift*shift, 0) + sum.noise/sum.weight
			m.parts = append(m.parts, part{sum.weight * (1 - m.parts[0].weight), m.whole.mean + shift, excess})
		}
	}
}

// Mean returns the expected count or reading.
func (m *Mixture) Mean() float64 { return m.whole.mean }

// Judge returns the probability integral transform of y, randomised by a uniform draw u, and the
// two-sided probability of a value at least as far out.
func (m *Mixture) Judge(y, u float64) (pit, tail float64) {
	var below, at, above, lower, upper, sorted float64
	for i, p := range m.parts {
		var b, a, c float64
		if m.count {
			b, a, c = p.countTails(y)
		} else {
			b, a, c = p.readingTails(y)
		}
		below, at, above = below+p.weight*b, at+p.weight*a, above+p.weight*c
		if i == 0 {
			lower, upper = b+a, a+c
		} else {
			sorted += p.weight * (b + a)
		}
	}
	// Beyond the members only the whole says anything, so no tail is thinner than its own, but see farBelow.
	lower, upper = max(lower, below+at), max(upper, at+above)
	if m.count && len(m.parts) > 1 && sorted < 0.01 {
		lower = min(lower, max(sorted, m.farBelow(y)))
	}
	if m.count && upper < 1e-3 && m.variance > 0 {
		upper = max(upper, m.farAbove(y))
	}
	tail = 2 * min(lower, upper)
	return min(below+u*at, 1), min(max(tail, LeastTail), 1)
}

// farAbove is P(Y ≥ y) if what the members expect is log-normal, as it is under a log link. A negative
// binomial's tail is far thinner than that, and would call rows impossible that are only rare.
func (m *Mixture) farAbove(y float64) (sum float64) {
	const step = 0.25
	mean := m.whole.mean
	spread, perSize := math.Sqrt(math.Log1p(m.variance/(mean*mean))), (m.whole.excess-m.variance)/(mean*mean+m.variance)
	for z, beyond := 0.0, 0.5; beyond > max(sum/100, LeastTail); z += step {
		_, further := normalTails(z + step)
		expected := mean * math.Exp(spread*(z+step/2)-spread*spread/2)
		if !(expected < 1e100) {
			break
		}
		_, at, above := part{1, expected, max(perSize, 0) * expected * expected}.countTails(y)
		sum, beyond = sum+(beyond-further)*(at+above), further
	}
	return sum
}

// Quantile returns the least value at or below which a share q falls, for q from 0.001 to 0.999.
func (m *Mixture) Quantile(q float64) float64 {
	mean, z := m.whole.mean, math.Sqrt2*math.Erfinv(2*q-1)
	sd := math.Sqrt(m.whole.excess)
	if m.count {
		sd = math.Sqrt(m.whole.excess + mean)
	}
	if sd == 0 || !m.count && len(m.parts) == 1 {
		return mean + z*sd
	}
	// By Cantelli's inequality it lies between these.
	low, high := mean-1.01*sd*math.Sqrt((1-q)/q), mean+1.01*sd*math.Sqrt(q/(1-q))
	if m.count && mean+3*sd < 200 {
		return m.walk(q)
	}
	if m.count {
		low, high = max(math.Floor(low)-1, -1), math.Ceil(high)
	}
	for high-low > sd/500 || m.count && high-low > low/500 { // a skewed count's quantile may be far smaller than its sd
		middle := (low + high) / 2
		if m.count {
			middle = math.Floor(middle)
		}
		if middle <= low || middle >= high {
			break
		}
		if m.upTo(middle) >= q {
			high = middle
		} else {
			low = middle
		}
	}
	return high
}

func (m *Mixture) upTo(y float64) (sum float64) {
	for _, p := range m.parts {
		if m.count {
			sum += p.weight * p.upTo(y)
		} else {
			below, at, _ := p.readingTails(y)
			sum += p.weight * (below + at)
		}
	}
	return sum
}

// walk finds a small count's quantile by adding up its probabilities from 0.
func (m *Mixture) walk(q float64) (y float64) {
	var terms [groups + 1]struct{ p, base, slope float64 }
	var sum float64
	for i, p := range m.parts {
		t := &terms[i]
		if t.p = p.weight; p.mean > 0 {
			c := p.excess / p.mean
			t.p, t.base, t.slope = p.weight*math.Exp(LogCount(0, p.mean, p.excess)), p.mean/(1+c), c/(1+c)
		}
		sum += t.p
	}
	for ; sum < q && y < 1e4; y++ {
		next := 1 / (y + 1)
		for i := range m.parts {
			t := &terms[i]
			t.p *= (t.base + y*t.slope) * next
			sum += t.p
		}
	}
	return y
}
