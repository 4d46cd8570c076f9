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
	reflect(s.x, toFirst, 1)
	for n := e.Members - 1; n > 0; n-- {
		v := e.scratch[:n]
		s.rng.Normals(v, 0, 1)
		sign := math.Copysign(1, v[0])
		v[0] += sign * math.Sqrt(vec.Dot(v, v))
		reflect(s.x, v, -sign)
	}
	reflect(s.x, toFirst, 1)
}

// reflect mirrors the last len(v) members of each state across the plane normal to v, and
// multiplies the first of them by sign.
func reflect(x system.Ensemble, v []float64, sign float64) {
	scale := -2 / max(vec.Dot(v, v), 1e-300)
	for i := range len(x.Data) / x.Stride {
		tail := x.State(i)[x.Members-len(v):]
		vec.Combine(tail, 0, []float64{1, scale * vec.Dot(tail, v)}, [][]float64{tail, v})
		tail[0] *= sign
	}
}
