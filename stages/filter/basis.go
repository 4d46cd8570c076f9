package filter

import (
	"math"

	"github.com/poissonpipe/poissonpipe/internal/system"
	"github.com/poissonpipe/poissonpipe/internal/vec"
)

// dependent is the least that a new direction may be, against the terms that cancel to leave it. Smoothing
// divides rounding by this twice, in one step back and in the next, so its square must be far above 1e-16.
const dependent = 3e-7

// basis is a set of orthonormal vectors over the members that spans the states' departures from
// their means. Working in it needs no covariance to be inverted, so states may differ in scale by
// any amount, be constant, depend on each other, or outnumber the members.
type basis struct {
	rank    int
	q       [][]float64
	along   [][]float64 // state i's departure is Σ along[i][k] q[k]
	inverse [][]float64 // q[k] is Σ inverse[k][i] × state i's departure
	terms   [][]float64
	weights []float64
	least   []float64 // the length of each state's departure that is lost in its rounding
}

func newBasis(states, members int) *basis {
	most := min(states, members-1)
	return &basis{
		q: rowsOf(system.NewEnsemble(most+1, members)), along: rowsOf(system.NewEnsemble(states, most)),
		inverse: rowsOf(system.NewEnsemble(most, states)), terms: make([][]float64, states+1), weights: make([]float64, states+1),
		least: make([]float64, states),
	}
}

// span finds the basis of an ensemble, by modified Gram-Schmidt.
func (b *basis) span(x system.Ensemble) {
	b.rank = 0
	for i, along := range b.along {
		clear(along)
		rest := b.q[b.rank]
		mean, squares, _ := vec.Center(rest, x.State(i))
		b.least[i] = max(dependent*math.Sqrt(squares), rounding*math.Abs(mean)*math.Sqrt(float64(x.Members)))
		if !(math.Sqrt(squares) > b.least[i]) {
			continue // its members differ only by rounding
		}
		for k, q := range b.q[:b.rank] {
			along[k] = vec.Dot(rest, q)
			b.weights[0] = -along[k]
			b.addTo(rest, b.weights[:1], b.q[k:k+1])
		}
		own := math.Sqrt(vec.Dot(rest, rest))
		if b.rank == len(along) || !(own > b.least[i]) {
			continue
		}
		inverse := b.inverse[b.rank]
		clear(inverse)
		inverse[i] = 1
		vec.Affine(b.weights[:b.rank], along, -1, 0)
		b.addTo(inverse, b.weights[:b.rank], b.inverse)
		var least float64
		for k, weight := range inverse[:i+1] {
			least += math.Abs(weight) * b.least[k]
		}
		if !(own > least) {
			continue
		}
		vec.Affine(rest, rest, 1/own, 0)
		vec.Affine(inverse, inverse, 1/own, 0)
		along[b.rank] = own
		b.rank++
	}
}

// addTo adds a combination of the first rows to dst. The weights may be b's own.
func (b *basis) addTo(dst, weights []float64, rows [][]float64) {
	n := copy(b.weights, weights)
	copy(b.terms, rows[:n])
	b.weights[n], b.terms[n] = 1, dst
	vec.Combine(dst, 0, b.weights[:n+1], b.terms[:n+1])
}
