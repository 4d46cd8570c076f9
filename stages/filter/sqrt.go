package filter

import (
	"math"

	"github.com/poissonpipe/poissonpipe/internal/predictive"
	"github.com/poissonpipe/poissonpipe/internal/vec"
)

// mostSteps bounds the tempering of one update. The last step takes all that is left.
const mostSteps = 100

// sqrtUpdate integrates the Kushner-Stratonovich gain in closed form, a channel at a time.
// With m and v the mean and variance of what the members expect, d a member's departure
// from m, and r the reading's own variance, a step that uses the part h of a reading y is
//
//	x += Cov(x, d) / (v + r/h) × (y − m − d / (1 + √((r/h) / (v + r/h))))
type sqrtUpdate struct {
	*stepper
	deviations []float64
}

func newSqrt(e *stepper) update { return &sqrtUpdate{e, vec.Make(e.Members)} }

func (u *sqrtUpdate) apply(s *state, readings []reading) (loglik float64, err error) {
	var o outlook
	for i := range readings {
		r := &readings[i]
		counted := u.channels[r.channel].counted()
		for step, left := 1, 1.0; left > 1e-12; step++ {
			if err := u.look(&o, u.deviations, s.x, r); err != nil {
				return 0, err
			}
			// A step may add half to the precision, and for a count, double what is expected.
			noise, pull := o.extra, 2*o.variance
			if counted {
				noise += o.mean
				if miss := math.Abs(o.miss); miss > 2*o.mean {
					pull = o.variance * (miss / o.mean)
				}
			} else if noise == 0 {
				exact, err := u.takeExact(s, &o, u.deviations, r)
				if err != nil {
					return 0, err
				}
				u.evaluator.Clamp(s.x)
				loglik += exact
				break
			}
			h := left
			if pull*left > noise && noise > 0 && step < mostSteps {
				h = noise / pull
			}
			if o.variance > 0 {
				u.move(s, &o, u.deviations, noise/h)
				u.evaluator.Clamp(s.x)
			}
			if step == 1 {
				loglik += o.logProbability(counted)
			}
			if o.variance == 0 {
				break
			}
			left -= h
		}
	}
	return loglik, nil
}

// move is the square-root step for one reading whose own variance is noise.
func (e *stepper) move(s *state, o *outlook, deviations []float64, noise float64) {
	total := o.variance + noise
	vec.Regress(s.x.Data, s.x.Stride, deviations, e.perDegree/total, o.miss, -1/(1+math.Sqrt(noise/total)))
}

// logProbability takes a count to be negative binomial, and a reading normal, with the outlook's moments.
func (o *outlook) logProbability(counted bool) float64 {
	excess := o.variance + o.extra
	switch {
	case counted && o.mean > 0:
		return predictive.LogCount(o.value, o.mean, excess)
	case counted && o.value == 0:
		return 0
	}
	return predictive.LogNormal(o.miss, excess)
}
