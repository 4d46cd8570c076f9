package filter

import (
	"fmt"
	"math"

	"github.com/poissonpipe/poissonpipe/internal/system"
	"github.com/poissonpipe/poissonpipe/internal/vec"
)

// estimate works out the outputs, and the mean and sd of them and of the states.
// Weights are nil if they are equal.
func (e *stepper) estimate(x system.Ensemble, weights []float64) error {
	if err := e.summarise(x, weights, 0, len(e.states)); err != nil || len(e.names) == len(e.states) {
		return err
	}
	e.evaluator.Outputs(e.outputs, x)
	return e.summarise(e.outputs, weights, len(e.states), len(e.names))
}

// summarise takes the first rows of x to be the names from one index up to another.
func (e *stepper) summarise(x system.Ensemble, weights []float64, from, to int) error {
	if weights == nil {
		vec.Moments(e.means[from:to], e.sds[from:to], x.Data, x.Stride, x.Members)
	}
	for i := from; i < to && weights != nil; i++ {
		members := x.State(i - from)
		vec.Affine(e.scratch, members, 1, -members[0])
		e.means[i] = members[0] + vec.Dot(e.scratch, weights)
		vec.Affine(e.scratch, members, 1, -e.means[i])
		vec.Mul(e.scratch, e.scratch, e.scratch)
		e.sds[i] = math.Sqrt(vec.Dot(e.scratch, weights) * float64(e.Members) * e.perDegree)
	}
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
func (e *stepper) members(x system.Ensemble, name int) []float64 {
	if name < len(e.states) {
		return x.State(name)
	}
	return e.outputs.State(name - len(e.states))
}

func (e *stepper) width() int { return e.estimates() + len(e.extras) }

// fill writes the values of [settings.columns] for the latest step.
func (e *stepper) fill(values []float64, s *state) {
	e.fillEstimates(values, s.x, s.weights)
	for i, value := range e.extras {
		values[e.estimates()+i] = value
	}
}

// fillEstimates writes the columns before loglik, for the latest call of estimate.
func (e *stepper) fillEstimates(values []float64, x system.Ensemble, weights []float64) {
	each := 2 + len(e.Quantiles)
	if each > 2 && weights != nil {
		pick(e.picks, weights, 0.5)
	}
	for i := range e.names {
		if values[i*each], values[i*each+1] = e.means[i], e.sds[i]; each == 2 {
			continue
		}
		if weights == nil {
			copy(e.scratch, e.members(x, i))
		} else {
			gather(e.scratch, e.members(x, i), e.picks)
		}
		for k, q := range e.Quantiles {
			values[i*each+2+k] = quantile(e.scratch, q)
		}
	}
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
