package predictive

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

// farBelow returns P(Y ≤ y) for a count under all that the members expect, taking log(1 + expected)
// to be normal, or 1 if the members do not bear that out. A negative binomial with the moments of a
// wide ensemble piles up near 0, and would call a count of 3 unremarkable where every member expects thousands.
func (m *Mixture) farBelow(y float64) float64 {
	logs, weights := m.scratch, m.weights
	least, most := floats.MinIdx(logs), floats.MaxIdx(logs)
	if y >= m.expected[least] {
		return 1
	}
	n := float64(len(logs))
	if weights != nil {
		n = 1 / floats.Dot(weights, weights)
	}
	mean, sd := stat.PopMeanStdDev(logs, weights)
	skew := stat.MomentAbout(3, logs, mean, weights) / (sd * sd * sd)
	// A rate that can come near 0, such as a square, shows as a skew to the left.
	if n < 50 || sd < 0.3 || skew < -0.5 {
		return 1
	}
	sd *= 1 + math.Sqrt(2/n) // two standard errors

	// The noise is a constant for a virtual count, and grows as the square for a channel with a size.
	low, high := m.expected[least], m.expected[most]
	growth := max(m.noise[most]-m.noise[least], 0) / (high*high - low*low)
	fixed := max(m.noise[least]-growth*low*low, 0)

	const step = 0.05
	var sum float64
	for z := 4.0; z > -38; z -= step {
		weight := step * math.Exp(-z*z/2) / math.Sqrt(2*math.Pi)
		if z < 0 && weight < 1e-4*sum {
			break
		}
		expected := max(math.Expm1(mean+sd*z), 0)
		below, at, _ := part{mean: expected, excess: fixed + growth*expected*expected}.countTails(y)
		sum += weight * (below + at)
	}
	if math.IsNaN(sum) {
		return 1
	}
	return sum
}
