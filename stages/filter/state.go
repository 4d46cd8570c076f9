package filter

import (
	"math"

	"github.com/poissonpipe/poissonpipe/internal/random"
	"github.com/poissonpipe/poissonpipe/internal/system"
	"github.com/poissonpipe/poissonpipe/internal/wire"
)

// state is all that a filter remembers of one series.
type state struct {
	x       system.Ensemble
	rng     random.Stream
	t       float64 // when x holds; before the first row, when the prior does, or NaN if that is left open
	spacing float64
	rows    int64
	loglik  float64
	skipped int64 // invalid counts
	// counters has two numbers for each channel, if any is cumulative: its latest running total
	// (NaN before the first), and the exposure since.
	counters []float64
	// overshoot is the published update's latest unstable step.
	overshoot overshoot
}

func (s *settings) newState(seed uint64, start, spacing float64) state {
	fresh := state{x: system.NewEnsemble(len(s.states), s.Members), rng: random.New(seed, "filter"), t: start, spacing: spacing}
	for i, c := range s.channels {
		if c.Cumulative {
			if fresh.counters == nil {
				fresh.counters = make([]float64, 2*len(s.channels))
			}
			fresh.counters[2*i] = math.NaN()
		}
	}
	return fresh
}

// AppendBinary implements [encoding.BinaryAppender].
func (s *state) AppendBinary(b []byte) ([]byte, error) {
	b = wire.Float(wire.Float(wire.Float(b, s.t), s.spacing), s.loglik)
	b = wire.Int(wire.Int(b, s.rows), s.skipped)
	b = wire.Floats(b, s.counters)
	b = wire.Float(wire.Int(wire.Int(b, s.overshoot.channel), s.overshoot.row), s.overshoot.ratio)
	for i := range len(s.x.Data) / s.x.Stride {
		b = wire.Floats(b, s.x.State(i))
	}
	return s.rng.AppendBinary(b)
}

// UnmarshalBinary implements [encoding.BinaryUnmarshaler].
func (s *state) UnmarshalBinary(b []byte) error {
	r := wire.NewReader(b)
	s.t, s.spacing, s.loglik = r.Float(), r.Float(), r.Float()
	s.rows, s.skipped = r.Int(), r.Int()
	r.Fill(s.counters)
	s.overshoot = overshoot{int(r.Int()), r.Int(), r.Float()}
	for i := range len(s.x.Data) / s.x.Stride {
		r.Fill(s.x.State(i))
	}
	if s.rng.UnmarshalBinary(r.Take(random.Size)) != nil {
		r.Fail()
	}
	return r.Close()
}
