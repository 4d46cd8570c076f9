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
		if err := e.addToTally(s, r, k, !math.IsNaN(total)); err != nil {
			return err
		}
	}
	if math.IsNaN(total) || k.uneven == 0 && e.evaluator.Exposure(c.index) == 0 {
		return nil // whatever it adds is left for the next row
	}
	r.value = total - k.last
	if total < k.last {
		r.value = total
		if e.heeds("reset") {
			e.warn("reset", fmt.Sprintf("the running total %s falls from %v to %v; each such fall is taken as a reset to zero", c.Name, k.last, total))
		}
	}
	*k = counter{last: total}
	return nil
}

// addToTally adds the row's expected counts. If the total is read on this row, it gives r its span.
func (e *stepper) addToTally(s *state, r *reading, k *counter, read bool) error {
	now, tally := e.adjusted, s.x.State(e.channels[r.channel].tally)
	values := e.expected(s.x, r)
	if _, squares, least := vec.Center(e.scratch, values); !(squares <= math.MaxFloat64) || least < 0 && read {
		return e.unusable(s.x, r, values, squares)
	}
	vec.Clamp(now, values, 0, math.Inf(1)) // a forecast may well take some members below 0
	if k.uneven > 0 {
		vec.Exp(tally, tally)
		vec.Affine(tally, tally, 1, -k.offset)
		vec.Clamp(tally, tally, 0, math.Inf(1))
	}
	vec.Add(tally, tally, now)
	mean, _, least := vec.Center(e.scratch, tally)
	if mean < 1e-290 {
		k.uneven = 0
		return nil
	}
	share := vec.Sum(now) / float64(len(now)) / mean
	k.uneven, k.offset = k.uneven*(1-share)*(1-share)+share*share, 0
	if least < 1e-9*mean || read && share > 1e-9 { // or some members' logs would be outliers
		k.offset = mean / 10
	}
	vec.Affine(tally, tally, 1, k.offset)
	if read {
		if r.span = (span{uneven: k.uneven, offset: k.offset, base: mean}); share > 1e-9 {
			r.span.base = share * k.offset
		}
		vec.Affine(now, now, 1, r.span.base)
		vec.Div(tally, tally, now)
	}
	vec.Log(tally, tally)
	return nil
}

// span describes a count that covers several rows. The tally's row then holds log((tally + offset) / (Λ + base)),
// where Λ is the last row's own expected count. So the update follows the rate as it moves the states, however
// that bends, and the row has no spread at all unless the states wandered meanwhile.
type span struct{ uneven, offset, base float64 }

// expect gives each member's tally.
func (p *span) expect(dst, scratch, own, row []float64) {
	vec.Exp(scratch, row)
	vec.Affine(dst, own, 1, p.base)
	vec.Mul(dst, dst, scratch)
	vec.Affine(dst, dst, 1, -p.offset)
	vec.Clamp(dst, dst, 0, math.Inf(1))
}
