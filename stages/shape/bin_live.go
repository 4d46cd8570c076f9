package shape

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/poissonpipe/poissonpipe/internal/wire"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// defaultLateness is a service's allowance for late events.
const defaultLateness = 2 * time.Second

// clocked returns how bins close by the clock, or nil if they close only as events pass them.
func (b Bin) clocked(p *pipeline.Planner) *pipeline.Clocked {
	switch {
	case b.Lateness != nil && p.Input().Live:
		return &pipeline.Clocked{Lateness: *b.Lateness, Always: true}
	case p.Service() != nil && p.Input().Live:
		return &pipeline.Clocked{Lateness: defaultLateness}
	}
	return nil
}

// liveBinner counts events that may come a little out of order, so it has several bins open.
type liveBinner struct {
	bins
	sorter  sorter
	clock   pipeline.Clock
	clocked pipeline.Clocked
	width   int
	// expires says that the key may go and come back, so its bins do not reach out to "start" and "end".
	expires bool

	open              map[int64][]float64
	next              int64 // the first bin that has not been given
	given             bool  // until a bin is, next may still move back
	outside, unlisted int64
}

// unixSeconds is the least plain number that is taken for a time of day.
const unixSeconds = 1e9

func (b *liveBinner) Row(row *pipeline.Row, out *pipeline.Output) error {
	out.Drop()
	t, at := timeOf(row, b.clock)
	bin, err := b.edges.of(t, at)
	lateness := b.clocked.Lateness
	if !b.clocked.Always && !b.clock.Calendar() && t <= unixSeconds {
		lateness = 0 // nothing says that these are seconds
	}
	settled, tooNarrow := b.edges.of(t-lateness.Seconds(), at.Add(-lateness))
	if err = errors.Join(err, tooNarrow); err != nil {
		return err
	}
	channel, listed := b.sorter.channel(row)
	switch {
	case bin < b.first || bin > b.last:
		b.outside++
		return nil
	case bin < b.next && b.given:
		return fmt.Errorf(`the event is late: its bin has closed; allow more than %v with "lateness"`, lateness)
	case b.next != math.MaxInt64:
		if err := checkEmpty(max(bin-b.next, b.next-bin)-1, b.width); err != nil {
			return err
		}
	}
	if b.next = min(b.next, bin); b.open[bin] == nil {
		b.open[bin] = make([]float64, b.width)
	}
	if listed {
		b.open[bin][channel]++
	} else {
		b.unlisted++
	}
	b.closeBefore(settled, out)
	return nil
}

// Tick implements [pipeline.Ticker].
func (b *liveBinner) Tick(t float64, out *pipeline.Output) error {
	const mostAtOnce = 1000 // after a long stop, the rest follow at later ticks
	var at time.Time
	if b.clock.Calendar() {
		at = b.clock.Time(t)
	}
	settled, err := b.edges.of(t, at)
	if err == nil && b.next < settled {
		b.closeBefore(min(settled, b.next+mostAtOnce), out)
	}
	return err
}

func (b *liveBinner) closeBefore(bin int64, out *pipeline.Output) {
	for ; b.next < bin && b.next <= b.last; b.next++ {
		values := b.edges.add(out, b.next)
		clear(values)
		copy(values, b.open[b.next])
		delete(b.open, b.next)
		b.given = true
	}
}

func (b *liveBinner) End(out *pipeline.Output) error {
	totalLeftOut(out, b.outside, b.unlisted)
	if b.last != math.MaxInt64 && !b.expires && checkEmpty(b.last-b.next, b.width) == nil {
		b.closeBefore(b.last+1, out)
	}
	if len(b.open) > 0 {
		b.closeBefore(slices.Max(slices.Collect(maps.Keys(b.open)))+1, out)
	}
	return nil
}

func (b *liveBinner) AppendBinary(data []byte) ([]byte, error) {
	data = wire.Int(wire.Int(wire.Bool(wire.Int(data, b.next), b.given), b.outside), b.unlisted)
	data = wire.Int(data, len(b.open))
	for _, bin := range slices.Sorted(maps.Keys(b.open)) {
		data = wire.Floats(wire.Int(data, bin), b.open[bin])
	}
	return data, nil
}

func (b *liveBinner) UnmarshalBinary(data []byte) error {
	r := wire.NewReader(data)
	b.next, b.given, b.outside, b.unlisted = r.Int(), r.Bool(), r.Int(), r.Int()
	for range r.Len() {
		bin, counts := r.Int(), make([]float64, b.width)
		r.Fill(counts)
		b.open[bin] = counts
	}
	return r.Close()
}
