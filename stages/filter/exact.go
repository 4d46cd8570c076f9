package filter

import (
	"math"

	"github.com/poissonpipe/poissonpipe/internal/system"
	"github.com/poissonpipe/poissonpipe/internal/vec"
)

// rounding is the relative spread that arithmetic alone may leave among members.
const rounding = 1e-13

// takeExact moves the ensemble to a reading with no noise. If the members already agree to
// rounding it only checks the reading, which then has no bearing on the likelihood.
func (e *stepper) takeExact(s *state, o *outlook, deviations []float64, r *reading) (loglik float64, err error) {
	if certain, err := e.certain(s, o, deviations, r); certain {
		return 0, err
	}
	loglik, variance := o.logProbability(false), o.variance
	copy(e.before.Data, s.x.Data)
	e.move(s, o, deviations, 0)
	if e.look(o, deviations, s.x, r) != nil || o.variance+o.miss*o.miss > 1e-18*variance+rounding*rounding*o.mean*o.mean {
		// The reading is not linear in the states, so it is approached in tempered steps.
		copy(s.x.Data, e.before.Data)
		for step := 1; step <= mostSteps; step++ {
			if err := e.look(o, deviations, s.x, r); err != nil {
				return 0, err
			}
			if o.variance <= rounding*rounding*o.mean*o.mean {
				break
			}
			e.move(s, o, deviations, 2*o.variance*float64(min(mostSteps-step, 1)))
			e.evaluator.Clamp(s.x)
		}
	}
	e.refine(s, o, deviations, r)
	return loglik, nil
}

// refine takes the reading again if the rounding of a far wider ensemble is left. A state that this fixes at 0 is then
// set to 0, since later nothing would show that what remains of it is only rounding.
func (e *stepper) refine(s *state, o *outlook, deviations []float64, r *reading) {
	if e.look(o, deviations, s.x, r) != nil {
		return
	}
	if certain, _ := e.certain(s, o, deviations, r); certain {
		return
	}
	copy(e.before.Data, s.x.Data)
	e.move(s, o, deviations, 0)
	for i := range e.states {
		_, was, _ := vec.Center(e.scratch, e.before.State(i))
		if members := s.x.State(i); vec.Dot(members, members) <= rounding*rounding*was {
			clear(members)
		}
	}
}

// certain reports whether the members agree on an exact reading to rounding, and then whether it is another.
// What o says of each member is no longer valid after it.
func (e *stepper) certain(s *state, o *outlook, deviations []float64, r *reading) (bool, error) {
	floor := max(rounding*math.Abs(o.mean), e.roundingOf(s.x, 0, o, deviations, r))
	if math.Sqrt(o.variance) > floor {
		return false, nil
	}
	// A state that is passing through 0 keeps the rounding of when it was larger, for which the others must stand.
	least, most := vec.Range(s.x.Data)
	if miss := math.Abs(o.miss); miss > 1e4*floor && miss > 1e2*e.roundingOf(s.x, max(-least, most), o, deviations, r) {
		return true, r.errorf("an exact reading of %v, where every member expects %v; give the channel an sd above 0, or the states some noise", r.value, o.mean)
	}
	return true, nil
}

// roundingOf measures how far what members expect is moved by the states' rounding, at their own size or
// a least one. The expected reading itself is no guide where terms cancel, as in a constraint x − z = 0.
func (e *stepper) roundingOf(x system.Ensemble, size float64, o *outlook, deviations []float64, r *reading) (most float64) {
	if e.before.Data == nil {
		e.before = system.NewEnsemble(e.rows, e.Members)
	}
	for at, value := range x.Data {
		mixed := uint64(at+1) * 0x9e3779b97f4a7c15
		mixed = (mixed ^ mixed>>29) * 0xbf58476d1ce4e5b9
		e.before.Data[at] = value + (math.Abs(value)+size)*(rounding/(1<<63))*float64(int64(mixed))
	}
	for j, value := range e.expected(e.before, r) {
		if change := math.Abs(value - o.mean - deviations[j]); change > most && change < 1e-6*(1+math.Abs(value)) { // more is a jump
			most = change
		}
	}
	return most
}
