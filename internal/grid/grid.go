// Package grid lays out evenly spaced times as a person would write them: the third
// multiple of 0.1 is 0.3, not 0.30000000000000004.
package grid

import "math"

// Grid is the points start + k × step, held as fractions where that can be done exactly.
type Grid struct{ start, step, denominator float64 }

// New returns a grid with a positive step.
func New(start, step float64) Grid {
	exact := func(x, denominator float64) bool {
		return math.Abs(x*denominator) < 1<<52 && math.Round(x*denominator)/denominator == x
	}
	for _, base := range []float64{1, max(1, math.Round(1/step))} {
		for scale := 1.0; scale <= 1e9; scale *= 10 {
			if d := base * scale; exact(start, d) && exact(step, d) {
				return Grid{math.Round(start * d), math.Round(step * d), d}
			}
		}
	}
	return Grid{start, step, 1}
}

// At returns point k.
func (g Grid) At(k int64) float64 { return (g.start + float64(k)*g.step) / g.denominator }

// Ceil returns the first point at or after t. It fails where points are too close to tell apart.
func (g Grid) Ceil(t float64) (k int64, ok bool) {
	near := math.Round((t*g.denominator - g.start) / g.step)
	if !(math.Abs(near) < 1<<50 && math.Abs(t*g.denominator/g.step) < 1<<50) {
		return 0, false
	}
	if k = int64(near); g.At(k) < t {
		k++
	}
	return k, true
}

// Last returns the last point at or before t, forgiving a t that rounding left a hair short.
func (g Grid) Last(t float64) (k int64, ok bool) {
	k, ok = g.Ceil(t)
	if g.At(k)-t > 1e-9*g.step/g.denominator+0x1p-50*math.Abs(t) {
		k--
	}
	return k, ok
}
