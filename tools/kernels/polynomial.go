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
func (p polynomial) at(x value) value {
	sum := fma(x, num(p[len(p)-1]), num(p[len(p)-2]))
	for k := len(p) - 3; k >= 0; k-- {
		sum.mulAdd(x, num(p[k]))
	}
	return sum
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
