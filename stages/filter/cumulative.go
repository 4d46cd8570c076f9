package filter

import (
	"fmt"
	"math"

	"github.com/poissonpipe/poissonpipe/internal/vec"
)

// difference turns a running total into the count since the last one. The first has none
// before it, and is missing; one that falls is taken to have started again from zero.
//
// A count that spans several rows is expected to be the sum of theirs. That is kept as a
// multiple of the latest row's, so that what is learnt of the rate applies to them all.
func (e *stepper) difference(s *state, r *reading) {
	c := &e.channels[r.channel]
	last, owed := &s.counters[2*r.channel], &s.counters[2*r.channel+1]
	total, first := r.value, math.IsNaN(*last)
	silent := e.evaluator.Exposure(c.index) == 0
	if *owed > 0 {
		if now := e.meanExpected(s, c); now > 1e-100**owed {
			r.stretch += *owed / now
		} else {
			silent = true
		}
	}
	if math.IsNaN(total) || silent && !first {
		if r.value = math.NaN(); !first && !silent {
			e.unread = append(e.unread, *r)
		}
		return
	}
	r.value = total - *last
	if total < *last {
		r.value = total
		if e.heeds("reset") {
			e.warn("reset", fmt.Sprintf("the running total %s falls from %v to %v; each such fall is taken as a reset to zero", c.Name, *last, total))
		}
	}
	*last, *owed = total, 0
}

// carryOver notes, after the update, what is expected of each running total that the row lacked.
func (e *stepper) carryOver(s *state) error {
	for i := range e.unread {
		r := &e.unread[i]
		owed := r.stretch * e.meanExpected(s, &e.channels[r.channel])
		if !(owed >= 0 && owed <= math.MaxFloat64) {
			return e.unusable(s.x, r, e.expected(s.x, r), owed)
		}
		s.counters[2*r.channel+1] = owed
	}
	return nil
}

func (e *stepper) meanExpected(s *state, c *channel) float64 {
	values := e.evaluator.Expected(c.index, s.x)
	if e.weighted {
		return vec.Dot(values, s.weights)
	}
	return vec.Sum(values) / float64(len(values))
}
