package main

import "math"

// A polynomial lists its coefficients from the constant up.
type polynomial []float64

// economise returns a polynomial of the given degree that is close to the best on [lo, hi] for the power series with
// the given terms. It removes each higher power with a Chebyshev polynomial, as Lanczos did.
// The conversions to float64 forbid fused operations, so that every machine generates the same file.
func economise(term func(k int) float64, lo, hi float64, degree int) polynomial {
	const terms = 30
	slope, shift := 2/(hi-lo), -(hi+lo)/(hi-lo)
	chebyshev := [terms][terms]float64{{1}, {shift, slope}}
	for n := 2; n < terms; n++ {
		for k := range n + 1 {
			chebyshev[n][k] = float64(2*shift*chebyshev[n-1][k]) - chebyshev[n-2][k]
			if k > 0 {
				chebyshev[n][k] += float64(2 * slope * chebyshev[n-1][k-1])
			}
		}
	}
	p := make(polynomial, terms) // corrections, added to the terms last so that those round once
	for n := terms - 1; n > degree; n-- {
		multiple := (term(n) + p[n]) / chebyshev[n][n]
		for k := range n {
			p[k] -= float64(multiple * chebyshev[n][k])
		}
	}
	for k := range degree + 1 {
		p[k] += term(k)
	}
	return p[:degree+1]
}

// at evaluates p by Horner's rule.
func (p polynomial) at(x value) value { return together([]polynomial{p}, x)[0] }

// together evaluates each polynomial at its own x. Their steps alternate, so that one need not wait for its last result.
func together(ps []polynomial, xs ...value) []value {
	sums, steps := make([]value, len(ps)), 0
	for i, p := range ps {
		sums[i] = fma(xs[i], num(p[len(p)-1]), num(p[len(p)-2]))
		steps = max(steps, len(p))
	}
	for step := 3; step <= steps; step++ {
		for i, p := range ps {
			if step <= len(p) {
				sums[i].mulAdd(xs[i], num(p[len(p)-step]))
			}
		}
	}
	return sums
}

func factorial(n int) float64 {
	product := 1.0
	for k := 2; k <= n; k++ {
		product *= float64(k)
	}
	return product
}

// alternate is (-1)^k.
func alternate(k int) float64 { return math.Pow(-1, float64(k)) }
