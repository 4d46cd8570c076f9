package filter

import (
	"fmt"
	"math"

	"github.com/poissonpipe/poissonpipe/internal/vec"
)

// counter is what a series remembers of a running total.
//
// While the total goes unread, each member tallies the counts that it expects in a row of the
// ensemble beyond the states, which every update and the smoother move with the rest. That row
// holds log(tally + offset), which is nearly linear in a log rate and keeps the tally positive.
type counter struct {
	last   float64 // the latest total; NaN before the first
	offset float64
	// uneven is Σ m² / (Σ m)² over the tallied rows' mean counts, or 0 if there is no tally.
	// A sum of negative binomials has the variance of one whose size is divided by it.
	uneven float64
}

// difference turns a running total into the count since the last one. The first has none
// before it, and is missing; one that falls is taken to have started again from zero.
func (e *stepper) difference(s *state, r *reading) error {
	c, k, total := &e.channels[r.channel], &s.counters[r.channel], r.value
	if k.uneven == 0 {
		clear(s.x.State(c.tally))
	}
	if r.value = math.NaN(); math.IsNaN(k.last) {
		k.last = total
		return nil
	}
	if math.IsNaN(total) || k.uneven > 0 {
		if err := e.addToTally(s, r, k); err != nil {
			return err
		}
	}
	if math.IsNaN(total) || k.uneven == 0 && e.evaluator.Exposure(c.index) == 0 {
		return nil // whatever it adds is left for the next row
	}
	r.value, r.span = total-k.last, *k
	if total < k.last {
		r.value = total
		if e.heeds("reset") {
			e.warn("reset", fmt.Sprintf("the running total %s falls from %v to %v; each such fall is taken as a reset to zero", c.Name, k.last, total))
		}
	}
	*k = counter{last: total}
	return nil
}

func (e *stepper) addToTally(s *state, r *reading, k *counter) error {
	var o outlook
	if err := e.look(&o, e.scratch, s.x, r); err != nil || o.mean == 0 {
		return err
	}
	tally := s.x.State(e.channels[r.channel].tally)
	if k.uneven > 0 {
		k.read(tally, tally)
	}
	vec.Add(tally, tally, o.expected)
	mean, _, least := vec.Center(e.scratch, tally)
	share := o.mean / mean
	k.uneven, k.offset = k.uneven*(1-share)*(1-share)+share*share, 0
	if least < 1e-9*mean { // their logs would be outliers
		k.offset = max(mean/100, 1e-300)
	}
	vec.Affine(tally, tally, 1, k.offset)
	vec.Log(tally, tally)
	return nil
}

// read gives each member's tally, from the row that holds it.
func (k *counter) read(dst, row []float64) {
	vec.Exp(dst, row)
	vec.Affine(dst, dst, 1, -k.offset)
	vec.Clamp(dst, dst, 0, math.Inf(1))
}
