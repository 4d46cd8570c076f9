package mle

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/optimize"
)

// along returns the point that lies z[k] of each step away.
func along(from []float64, steps [][]float64, z []float64) []float64 {
	at := append([]float64(nil), from...)
	for k, step := range steps {
		floats.AddScaled(at, z[k], step)
	}
	return at
}

// descend runs BFGS within the span of the steps, and returns the best point that it met.
func (s *search) descend(from []float64, cost float64, steps [][]float64) (best []float64, least float64) {
	const patience = 12 // tries without a gain, after which a line search is only sifting noise
	best, least = from, cost
	if len(steps) == 0 || !finite(cost) {
		return best, least
	}
	idle := 0
	problem := optimize.Problem{
		Func: func(z []float64) float64 {
			at := along(from, steps, z)
			cost := s.costAt(at)
			if idle++; cost < least-1e-5 {
				idle = 0
			}
			if cost < least {
				best, least = at, cost
			}
			return cost
		},
		Grad: func(gradient, z []float64) { s.gradient(gradient, along(from, steps, z), steps) },
		Status: func() (optimize.Status, error) {
			if idle > patience {
				return optimize.FunctionConvergence, nil
			}
			return optimize.NotTerminated, s.ctx.Err()
		},
	}
	settings := &optimize.Settings{GradientThreshold: 1e-4 + s.rough/2, MajorIterations: 15 + 2*len(steps)}
	// A line search that fails on a kink ends the round like any other; the caller judges by the gain.
	_, _ = optimize.Minimize(problem, make([]float64, len(steps)), settings, &optimize.BFGS{})
	return best, least
}

// gradient gives the cost's change for each step, by central differences as short as the
// roughness allows. Beside a failure it looks one way, and never points into the failure.
func (s *search) gradient(gradient, at []float64, steps [][]float64) {
	part := max(0.05, math.Sqrt(8*s.rough/s.bend()))
	costs := make([]float64, 2*len(steps))
	s.each(len(costs), func(k int) { costs[k] = s.costAt(moved(at, part*float64(1-2*(k%2)), steps[k/2])) })
	for k := range steps {
		switch ahead, back := costs[2*k], costs[2*k+1]; {
		case finite(ahead) && finite(back):
			gradient[k] = (ahead - back) / (2 * part)
		case finite(ahead):
			gradient[k] = min(ahead-s.costAt(at), 0) / part
		default:
			gradient[k] = max(s.costAt(at)-back, 0) / part
		}
		if !finite(gradient[k]) {
			gradient[k] = 0
		}
		const steepest = 1e150 // gonum's line search panics if the gradient's length overflows
		gradient[k] = max(-steepest, min(gradient[k], steepest))
	}
}
