package predictive

import (
	"math"

	"github.com/poissonpipe/poissonpipe/internal/vec"
)

// Counts is scratch space for [LogCount] over whole vectors.
type Counts struct{ mean, size, z, a, b []float64 }

// NewCounts returns space for vectors of length n.
func NewCounts(n int) Counts {
	return Counts{vec.Make(n), vec.Make(n), vec.Make(n), vec.Make(n), vec.Make(n)}
}

// Log sets dst[j] to LogCount(y, means[j], excesses[j]), within about 1e-3. dst may be excesses.
func (c Counts) Log(dst []float64, y float64, means, excesses []float64) {
	// Past these, the terms below are so large that their rounding would show.
	const largestCount, largestSize = 1e6, 1e10
	vec.Clamp(c.mean, means, 1e-100, math.MaxFloat64)
	if y > largestCount {
		for j, mean := range c.mean {
			dst[j] = LogCount(y, mean, excesses[j])
		}
		return
	}
	vec.Mul(c.size, c.mean, c.mean)
	vec.Div(c.size, c.size, excesses)
	vec.Clamp(c.size, c.size, 1e-200, largestSize)

	// y log(mean / (mean + size)) + size log(size / (mean + size))
	vec.Add(c.z, c.mean, c.size)
	vec.Div(c.a, c.mean, c.z)
	vec.Log(c.a, c.a)
	vec.Div(c.b, c.size, c.z)
	vec.Log(c.b, c.b)
	logFactorial, _ := math.Lgamma(y + 1)
	vec.Affine(c.a, c.a, y, -logFactorial)
	vec.MulAdd(dst, c.size, c.b, c.a)
	c.addLogGamma(dst, y, 1)
	c.addLogGamma(dst, 0, -1)
}

// addLogGamma adds sign × log Γ(size + shift), less a constant, by Stirling's series a few steps further up.
func (c Counts) addLogGamma(dst []float64, shift, sign float64) {
	const steps = 4
	vec.Affine(c.a, c.size, 1, shift)
	for k := 1.0; k <= steps; k++ {
		if vec.Affine(c.z, c.size, 1, shift+k); k < steps {
			vec.Mul(c.a, c.a, c.z)
		}
	}
	vec.Log(c.a, c.a)
	vec.Add(c.a, c.a, c.z)
	vec.Log(c.b, c.z)
	vec.Combine(dst, 0, []float64{1, -sign, -sign / 2}, [][]float64{dst, c.a, c.b})
	vec.Mul(c.b, c.b, c.z)
	vec.Over(c.z, 1, c.z)
	vec.Mul(c.a, c.z, c.z)
	vec.Mul(c.a, c.a, c.z)
	vec.Combine(dst, 0, []float64{1, sign, sign / 12, -sign / 360}, [][]float64{dst, c.b, c.z, c.a})
}
