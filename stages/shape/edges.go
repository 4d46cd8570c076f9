package shape

import (
	"cmp"
	"errors"
	"math"
	"time"

	"github.com/poissonpipe/poissonpipe/internal/expr"
	"github.com/poissonpipe/poissonpipe/internal/grid"
	"github.com/poissonpipe/poissonpipe/internal/mistake"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// edges numbers the edges of bins. A bin has the number of its right edge.
type edges interface {
	// of returns the first edge at or after a time, given both ways.
	of(t float64, at time.Time) (int64, error)
	// add gives a row at an edge.
	add(out *pipeline.Output, edge int64) []float64
}

func timeOf(row *pipeline.Row, clock pipeline.Clock) (t float64, at time.Time) {
	if clock.Calendar() {
		at = row.Time()
	}
	return row.T(), at
}

// bins is a series' edges, and its first and last bin: the ends of int64 if the events decide.
type bins struct {
	edges       edges
	first, last int64
}

// layout is what is known of the bins before the stream's clock has its origin.
type layout struct {
	grid pipeline.Grid
	bins func(pipeline.Clock) (bins, error)
}

var errTooNarrow = errors.New("the bins are too narrow to tell apart at this time; widen them, or look for a stray time")

func (b Bin) layOut(input pipeline.Schema) (l layout, err error) {
	switch {
	case input.Open && input.Index(input.Time) < 0:
		return l, nil // the kind of time is not known yet
	case input.Clock.Calendar():
		l, err = b.layOutCalendar(input.Clock, input.Fields[input.Index(input.Time)])
	default:
		l, err = b.layOutNumbers()
	}
	if err != nil {
		return l, err
	}
	clock := input.Clock
	clock.Origin = cmp.Or(clock.Origin, time.Unix(0, 0).UTC())
	found, err := l.bins(clock)
	if err == nil && found.last < found.first {
		err = mistake.At("end", `there is no whole bin between "start" and "end"; move them apart`)
	}
	return l, err
}

type numberEdges struct{ grid.Grid }

func (b Bin) layOutNumbers() (layout, error) {
	width, err := expr.Constant(b.Width)
	if err == nil && !(width > 0) {
		err = errors.New("the width must be above 0")
	}
	start, startErr := pipeline.Clock{}.Parse(cmp.Or(b.Start, "0"))
	end, endErr := pipeline.Clock{}.Parse(cmp.Or(b.End, "0"))
	if err = errors.Join(pipeline.Mistake("width", err), pipeline.Mistake("start", startErr), pipeline.Mistake("end", endErr)); err != nil {
		return layout{}, err
	}
	edges := numberEdges{grid.New(start, width)}
	found := bins{edges, math.MinInt64, math.MaxInt64}
	if b.Start != "" {
		found.first = 1
	}
	if b.End != "" {
		var ok bool
		if found.last, ok = edges.Last(end); !ok {
			return layout{}, pipeline.Mistake("end", errTooNarrow)
		}
	}
	return layout{pipeline.Grid{Spacing: width}, func(pipeline.Clock) (bins, error) { return found, nil }}, nil
}

func (e numberEdges) of(t float64, _ time.Time) (int64, error) {
	edge, ok := e.Ceil(t)
	if !ok {
		return 0, errTooNarrow
	}
	return edge, nil
}

func (e numberEdges) add(out *pipeline.Output, edge int64) []float64 { return out.Add(e.At(edge)) }
