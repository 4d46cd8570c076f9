package filter

import (
	"math"

	"github.com/poissonpipe/poissonpipe/internal/system"
	"github.com/poissonpipe/poissonpipe/internal/vec"
)

// rotateMembers multiplies the ensemble by an orthogonal matrix, drawn uniformly from those that
// keep the mean. One reflection takes the mean to the first member's place; random reflections
// of shrinking length then mix the other places (Stewart 1980), and the first is undone.
func (e *stepper) rotateMembers(s *state) {
	toFirst := e.adjusted
	vec.Fill(toFirst, 1)
	toFirst[0] += math.Sqrt(float64(e.Members))
	e.reflect(s.x, toFirst)
	// With the first place zeroed, and left out of v, Regress reflects all states at once.
	v := e.scratch
	for i := range e.states {
		e.means[i], s.x.State(i)[0] = s.x.State(i)[0], 0
	}
	for first := 1; first < e.Members; first++ {
		v[first-1] = 0
		s.rng.Normals(v[first:], 0, 1)
		sign := math.Copysign(1, v[first])
		v[first] += sign * math.Sqrt(vec.Dot(v, v))
		vec.Regress(s.x.Data, s.x.Stride, v, -2/max(vec.Dot(v, v), 1e-300), 0, 1)
		for at := first; at < len(s.x.Data); at += s.x.Stride {
			s.x.Data[at] *= -sign
		}
	}
	for i := range e.states {
		s.x.State(i)[0] = e.means[i]
	}
	e.reflect(s.x, toFirst)
}

// reflect mirrors each state across the plane normal to v.
func (e *stepper) reflect(x system.Ensemble, v []float64) {
	scale := -2 / vec.Dot(v, v)
	for i := range e.states {
		members := x.State(i)
		vec.Combine(members, 0, []float64{1, scale * vec.Dot(members, v)}, [][]float64{members, v})
	}
}
