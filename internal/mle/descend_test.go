package mle

import (
	"math"
	"testing"
)

// gonum's line search panics on a step of zero, which is one over the length of such a gradient.
func TestDescendTakesAGradientWhoseLengthOverflows(t *testing.T) {
	s := &search{ctx: t.Context(), Problem: Problem{Bounds: []Bounds{Unbounded(), Unbounded()}, Loglik: func(x []float64) float64 {
		return -8e306 * (math.Tanh(1e3*x[0]) + math.Tanh(1e3*x[1]))
	}}}
	if at, cost := s.descend([]float64{0, 0}, 0, [][]float64{{1, 0}, {0, 1}}); !(cost < 0) {
		t.Errorf("the cost at %v is %v", at, cost)
	}
}
