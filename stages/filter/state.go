package filter

import (
	"math"
	"slices"

	"github.com/poissonpipe/poissonpipe/internal/random"
	"github.com/poissonpipe/poissonpipe/internal/system"
	"github.com/poissonpipe/poissonpipe/internal/vec"
	"github.com/poissonpipe/poissonpipe/internal/wire"
)

// state is all that a filter remembers of one series.
type state struct {
	x        system.Ensemble
	rng      random.Stream
	t        float64 // when x holds; before the first row, when the prior does, or NaN if that is left open
	spacing  float64
	rows     int64
	loglik   float64
	skipped  int64     // invalid counts
	counters []counter // of each channel, if any is a running total
	// overshoot is the published update's latest unstable step.
	overshoot overshoot

	// A particle filter's members have weights, which sum to 1.
	weights, logWeights []float64
	effective           float64

	past     []*pastRow // oldest first
	seed     uint64
	evidence []evidence // of each channel, with diagnostics
}

func (s *settings) newState(seed uint64, start, spacing float64) state {
	fresh := state{x: system.NewEnsemble(s.rows, s.Members), rng: random.New(seed, "filter"), t: start, spacing: spacing, seed: seed}
	if s.weighted {
		fresh.weights, fresh.logWeights = vec.Make(s.Members), vec.Make(s.Members)
		fresh.levelWeights()
	}
	if s.diagnosed() {
		fresh.evidence = slices.Repeat([]evidence{{last: math.NaN()}}, len(s.channels))
	}
	if s.rows > len(s.states) {
		fresh.counters = slices.Repeat([]counter{{last: math.NaN()}}, len(s.channels))
	}
	return fresh
}

// set copies a state of the same settings, which has no past rows.
func (s *state) set(from *state) {
	x, counters, weights, logWeights, evidence := s.x, s.counters, s.weights, s.logWeights, s.evidence
	*s = *from
	s.x, s.counters, s.weights, s.logWeights, s.evidence = x, counters, weights, logWeights, evidence
	copy(x.Data, from.x.Data)
	copy(counters, from.counters)
	copy(weights, from.weights)
	copy(logWeights, from.logWeights)
	copy(evidence, from.evidence)
}

// AppendBinary implements [encoding.BinaryAppender].
func (s *state) AppendBinary(b []byte) ([]byte, error) {
	b = wire.Float(wire.Float(wire.Float(b, s.t), s.spacing), s.loglik)
	b = wire.Int(wire.Int(b, s.rows), s.skipped)
	b = wire.Int(b, len(s.counters))
	for _, k := range s.counters {
		b = wire.Float(wire.Float(wire.Float(b, k.last), k.offset), k.uneven)
	}
	b = wire.Float(wire.Int(wire.Int(b, s.overshoot.channel), s.overshoot.row), s.overshoot.ratio)
	b = wire.Float(wire.Floats(wire.Floats(appendEnsemble(b, s.x), s.weights), s.logWeights), s.effective)
	b = wire.Int(wire.Uint(b, s.seed), len(s.evidence))
	for i := range s.evidence {
		for _, sum := range s.evidence[i].Fields() {
			b = wire.Float(b, *sum)
		}
		b = wire.Float(b, s.evidence[i].last)
	}
	b = wire.Int(b, len(s.past))
	for _, row := range s.past {
		b = wire.Floats(wire.Floats(wire.Float(wire.Float(b, row.t), row.gap), row.given), row.values)
		b = wire.Int(wire.Floats(appendEnsemble(b, row.x), row.gain), len(row.parents))
		for _, parent := range row.parents {
			b = wire.Int(b, int(parent))
		}
	}
	return s.rng.AppendBinary(b)
}

func appendEnsemble(b []byte, x system.Ensemble) []byte {
	for i := range len(x.Data) / x.Stride {
		b = wire.Floats(b, x.State(i))
	}
	return b
}

func readEnsemble(r *wire.Reader, x system.Ensemble) {
	for i := range len(x.Data) / x.Stride {
		r.Fill(x.State(i))
	}
}

// UnmarshalBinary implements [encoding.BinaryUnmarshaler].
func (s *state) UnmarshalBinary(b []byte) error {
	r := wire.NewReader(b)
	s.t, s.spacing, s.loglik = r.Float(), r.Float(), r.Float()
	s.rows, s.skipped = r.Int(), r.Int()
	if r.Len() != len(s.counters) {
		r.Fail()
	}
	for i := range s.counters {
		s.counters[i] = counter{r.Float(), r.Float(), r.Float()}
	}
	s.overshoot = overshoot{int(r.Int()), r.Int(), r.Float()}
	readEnsemble(r, s.x)
	r.Fill(s.weights)
	r.Fill(s.logWeights)
	if s.effective, s.seed = r.Float(), r.Uint(); r.Len() != len(s.evidence) {
		r.Fail()
	}
	for i := range s.evidence {
		for _, sum := range s.evidence[i].Fields() {
			*sum = r.Float()
		}
		s.evidence[i].last = r.Float()
	}
	s.past = nil
	for n := r.Len(); n > 0 && r.OK(); n-- {
		row := &pastRow{t: r.Float(), gap: r.Float(), given: r.Floats(), values: r.Floats(), x: system.NewEnsemble(len(s.x.Data)/s.x.Stride, s.x.Members)}
		readEnsemble(r, row.x)
		row.gain = r.Floats()
		for range r.Len() {
			row.parents = append(row.parents, int32(r.Int()))
		}
		s.past = append(s.past, row)
	}
	if s.rng.UnmarshalBinary(r.Take(random.Size)) != nil {
		r.Fail()
	}
	return r.Close()
}
