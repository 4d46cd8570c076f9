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
	if e.before.Data == nil {
		e.before = system.NewEnsemble(len(e.states), e.Members)
	}
	if floor := max(rounding*math.Abs(o.mean), e.roundingOf(s.x, o, deviations, r)); math.Sqrt(o.variance) <= floor {
		if math.Abs(o.miss) > 1e4*floor {
			return 0, r.errorf("an exact reading of %v, where every member expects %v; give the channel an sd above 0, or the states some noise", r.value, o.mean)
		}
		return 0, nil
	}
	copy(e.before.Data, s.x.Data)
	e.move(s, o, deviations, 0)
	// A state that the reading fixes gets one value, since later nothing would show that its spread is only rounding.
	for i := range e.states {
		_, was, _ := vec.Center(e.scratch, e.before.State(i))
		if mean, is, _ := vec.Center(e.scratch, s.x.State(i)); is <= rounding*rounding*was {
			if mean*mean <= rounding*rounding*was*e.perDegree {
				mean = 0
			}
			vec.Fill(s.x.State(i), mean)
		}
	}
	return o.logProbability(false), nil
}

// roundingOf measures how far the states' rounding moves what members expect. The expected
// reading itself is no guide where terms cancel, as in a constraint x − z = 0.
func (e *stepper) roundingOf(x system.Ensemble, o *outlook, deviations []float64, r *reading) (most float64) {
	for at, value := range x.Data {
		mixed := uint64(at+1) * 0x9e3779b97f4a7c15
		mixed = (mixed ^ mixed>>29) * 0xbf58476d1ce4e5b9
		e.before.Data[at] = value * (1 + rounding*float64(int64(mixed))/(1<<63))
	}
	for j, value := range e.expected(e.before, r) {
		if change := math.Abs(value - o.mean - deviations[j]); change > most && change < 1e-6*(1+math.Abs(value)) { // more is a jump
			most = change
		}
	}
	return most
}
