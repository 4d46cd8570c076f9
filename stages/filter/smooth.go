package filter

import (
	"fmt"
	"slices"

	"github.com/poissonpipe/poissonpipe/internal/machine"
	"github.com/poissonpipe/poissonpipe/internal/system"
	"github.com/poissonpipe/poissonpipe/internal/vec"
)

// pastRow is a row whose estimate waits for later rows.
//
// An ensemble filter is smoothed backwards as by Rauch, Tung and Striebel, in its ensemble form
// (Raanes 2016). The row's members x are regressed on their forecasts f for the next row,
// x = rest + gain f, and the next row's smoothed members are put in place of f. A particle
// filter's members are traced back to their ancestors instead, which is exact in the limit.
type pastRow struct {
	t, gap  float64
	given   []float64
	values  []float64       // its columns
	x       system.Ensemble // the members, or once there is a gain, the rest
	gain    []float64       // states × states
	parents []int32         // of the next row's members, if they were resampled
}

// smoother is a stepper's scratch space for smoothing.
type smoother struct {
	basis         *basis
	now, later    system.Ensemble
	terms         [][]float64
	along, negate []float64
	line          []int32 // each member's ancestor
	spare         []*pastRow
}

func newSmoother(s *settings) *smoother {
	n := s.rows
	return &smoother{
		basis: newBasis(n, s.Members), now: system.NewEnsemble(n, s.Members), later: system.NewEnsemble(n, s.Members),
		terms: make([][]float64, n), along: make([]float64, n), negate: make([]float64, n), line: make([]int32, s.Members),
	}
}

// pastBytes is the size of a pastRow.
func (s *settings) pastBytes() int64 {
	n := int64(s.rows)
	return 8*n*(int64(s.Members)+n+2) + 4*int64(s.Members) + 256
}

// remember adds the latest step to the series' past.
func (e *stepper) remember(s *state) error {
	m := e.smoother
	var row *pastRow
	if last := len(m.spare) - 1; last >= 0 {
		row, m.spare = m.spare[last], m.spare[:last]
	} else {
		if need, have := e.remembered.Add(e.pastBytes()), machine.Memory(); 2*float64(need) > float64(have) {
			return fmt.Errorf(`smoothing keeps an ensemble for each row, and %s of them is too much for this machine's %s of memory; use a shorter "lag", or fewer members`,
				machine.Size(float64(need)), machine.Size(float64(have)))
		}
		row = &pastRow{x: system.NewEnsemble(e.rows, e.Members), values: make([]float64, e.width())}
	}
	row.t, row.gap, row.given, row.gain, row.parents = s.t, e.gap, append(row.given[:0], e.given...), row.gain[:0], row.parents[:0]
	copy(row.x.Data, s.x.Data)
	copy(row.values[e.estimates():], e.extras)
	s.past = append(s.past, row)
	return nil
}

// link regresses the last row's members on their forecasts, which s holds.
func (e *stepper) link(s *state) {
	m, row, n := e.smoother, s.past[len(s.past)-1], e.rows
	b := m.basis
	b.span(s.x)
	row.gain = slices.Grow(row.gain, n*n)[:n*n]
	for i := range n {
		m.terms[i] = s.x.State(i)
	}
	for i := range n {
		vec.Center(e.scratch, row.x.State(i))
		for k, q := range b.q[:b.rank] {
			m.along[k] = vec.Dot(e.scratch, q)
		}
		gain := row.gain[i*n:][:n]
		clear(gain)
		b.addTo(gain, m.along[:b.rank], b.inverse)
		vec.Affine(m.negate, gain, -1, 0)
		b.addTo(row.x.State(i), m.negate, m.terms)
	}
}

// smooth works back from the latest row, and passes on the oldest n with their estimates.
func (e *stepper) smooth(s *state, n int, pass func() []float64) error {
	m := e.smoother
	for j := range m.line {
		m.line[j] = int32(j)
	}
	for at, row := range slices.Backward(s.past) {
		if e.weighted {
			m.traceBack(row)
		} else {
			m.stepBack(row)
		}
		if at >= n {
			continue
		}
		if e.weighted {
			e.gatherAncestors(s, row)
		} else {
			copy(m.now.Data, m.later.Data)
			e.evaluator.Clamp(m.now)
		}
		e.evaluator.At(row.t, row.gap, row.given)
		if err := e.estimate(m.now, s.weights); err != nil {
			return fmt.Errorf("smoothing back to t = %v: %w", row.t, err)
		}
		e.fillEstimates(row.values, m.now, s.weights)
	}
	for _, row := range s.past[:n] {
		copy(pass(), row.values)
	}
	m.spare, s.past = append(m.spare, s.past[:n]...), slices.Delete(s.past, 0, n)
	return nil
}

// stepBack turns later from the next row's smoothed members into this row's.
func (m *smoother) stepBack(row *pastRow) {
	copy(m.now.Data, row.x.Data)
	if n := len(m.terms); len(row.gain) > 0 {
		for i := range n {
			m.terms[i] = m.later.State(i)
		}
		for i := range n {
			m.basis.addTo(m.now.State(i), row.gain[i*n:][:n], m.terms)
		}
	}
	m.now, m.later = m.later, m.now
}

func (m *smoother) traceBack(row *pastRow) {
	if len(row.parents) > 0 {
		for j, member := range m.line {
			m.line[j] = row.parents[member]
		}
	}
}

func (e *stepper) gatherAncestors(s *state, row *pastRow) {
	m := e.smoother
	for i := range e.states {
		gather(m.now.State(i), row.x.State(i), m.line)
	}
	var squares, share float64 // descendants of one ancestor lie together
	for j, ancestor := range m.line {
		if share += s.weights[j]; j+1 == len(m.line) || m.line[j+1] != ancestor {
			squares, share = squares+share*share, 0
		}
	}
	if 1/squares < 4*e.few() && e.warn != nil {
		e.warn("ancestors", fmt.Sprintf(`the particles descend from about %.0f of those at t = %v, so smoothed estimates are rough and too sure; `+
			`use a shorter "lag", more members, or ekspf`, 1/squares, row.t))
	}
}
