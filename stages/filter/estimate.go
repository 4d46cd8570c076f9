package filter

import (
	"fmt"
	"math"

	"github.com/poissonpipe/poissonpipe/internal/system"
	"github.com/poissonpipe/poissonpipe/internal/vec"
)

// estimate works out the outputs, and the mean and sd of them and of the states.
func (e *stepper) estimate(s *state) error {
	if err := e.summarise(s.x, 0, len(e.states)); err != nil || len(e.names) == len(e.states) {
		return err
	}
	e.evaluator.Outputs(e.outputs, s.x)
	return e.summarise(e.outputs, len(e.states), len(e.names))
}

// summarise takes the first rows of x to be the names from one index up to another.
func (e *stepper) summarise(x system.Ensemble, from, to int) error {
	vec.Moments(e.means[from:to], e.sds[from:to], x.Data, x.Stride, x.Members)
	for i := from; i < to; i++ {
		if math.Abs(e.means[i])+e.sds[i] <= math.MaxFloat64 {
			continue
		}
		if i >= len(e.states) {
			return fmt.Errorf("output %s overflows or is not a number for some members; check its expression", e.names[i])
		}
		return fmt.Errorf(`state %s overflows or is not a number for some members; if its dynamics are stiff, give the model a shorter "step", or else give the state a "min" and "max"`, e.names[i])
	}
	return nil
}

// members returns each member's value of a state or an output.
func (e *stepper) members(s *state, name int) []float64 {
	if name < len(e.states) {
		return s.x.State(name)
	}
	return e.outputs.State(name - len(e.states))
}

// fill writes the values of [settings.columns] for the latest step.
func (e *stepper) fill(values []float64, s *state) {
	each := 2 + len(e.Quantiles)
	for i := range e.names {
		values[i*each], values[i*each+1] = e.means[i], e.sds[i]
		if each > 2 {
			copy(e.scratch, e.members(s, i))
			for k, q := range e.Quantiles {
				values[i*each+2+k] = quantile(e.scratch, q)
			}
		}
	}
	values[len(e.names)*each] = e.loglik
}

// quantile interpolates between order statistics, as R and NumPy do by default. It reorders values.
func quantile(values []float64, q float64) float64 {
	at := q * float64(len(values)-1)
	k := min(int(at), len(values)-2)
	partition(values, k)
	next, _ := vec.Range(values[k+1:])
	return values[k] + (at-float64(k))*(next-values[k])
}

// partition puts at k the value that sorting would, with none larger before it and none smaller after.
func partition(values []float64, k int) {
	for low, high := 0, len(values)-1; low < high; {
		a, b, c := values[low], values[k], values[high]
		pivot := max(min(a, b), min(max(a, b), c))
		i, j := low, high
		for i <= j {
			for values[i] < pivot {
				i++
			}
			for values[j] > pivot {
				j--
			}
			if i <= j {
				values[i], values[j] = values[j], values[i]
				i, j = i+1, j-1
			}
		}
		if j < k {
			low = i
		}
		if k < i {
			high = j
		}
	}
}
