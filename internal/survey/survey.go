// Package survey looks over a data file that nothing is known about, in bounded memory.
package survey

import (
	"context"
	"errors"
	"io"
	"math"
	"strings"

	"github.com/poissonpipe/poissonpipe/internal/format"
	"github.com/poissonpipe/poissonpipe/internal/table"
	"github.com/poissonpipe/poissonpipe/pipeline"
	"github.com/poissonpipe/poissonpipe/stages/source"
)

// mostCells bounds the sample of a wide file.
const mostCells = 2_000_000

// Survey is what one pass over a file found.
type Survey struct {
	table.Table // the first rows
	Rows        int64
	Columns     []Column // in the order of the schema
	// Earliest and Latest are values of t.
	Earliest, Latest float64
	From, To         string // those two, as the time column spells them
	Keys             int    // 1 if there is no key
	Backwards        bool   // time runs backwards within a key
	Partial          bool   // some columns cannot be read, and are left out
	Warnings         []string
}

// Column sums up all rows of one column. Only Missing applies to text and times.
type Column struct {
	Missing, Negative, Fractional int64
	Min, Max                      float64
	Divisor                       int64 // the greatest that the whole numbers share
}

// Take reads a whole file, and keeps up to that many of its first rows.
func Take(ctx context.Context, read source.Read, rows int, stdin io.Reader) (*Survey, error) {
	return look(ctx, read, sink{Use: pipeline.AsTyped, Keep: rows}, stdin)
}

// CheckNumbers returns read's complaint about the first cell of a column that is not a number.
func CheckNumbers(ctx context.Context, read source.Read, column string) error {
	_, err := look(ctx, read, sink{Use: pipeline.AsIs, Also: map[string]pipeline.Use{column: pipeline.AsNumber}}, nil)
	return err
}

func look(ctx context.Context, read source.Read, s sink, stdin io.Reader) (*Survey, error) {
	s.Into = &Survey{Earliest: math.Inf(1), Latest: math.Inf(-1)}
	p := pipeline.Pipeline{Steps: []pipeline.Step{{Stage: read}, {Stage: s}}}
	summary, err := p.Run(ctx, pipeline.Options{Stdin: stdin})
	for _, stage := range summary.Stages {
		s.Into.Warnings = append(s.Into.Warnings, stage.Warnings...)
	}
	if errors.Is(err, errEnough) {
		err = nil
	}
	return s.Into, err
}

var errEnough = errors.New("the sample is complete")

type sink struct {
	Into *Survey
	Use  pipeline.Use
	Also map[string]pipeline.Use // further uses of some columns
	Keep int
	Stop bool // once the sample is complete
}

func (sink) Describe() pipeline.Description { return pipeline.Description{Kind: "survey", Sink: true} }

func (s sink) Plan(p *pipeline.Planner) (pipeline.Plan, error) {
	in := p.Input()
	for _, field := range in.Fields {
		if refusal, ok := field.Meta[format.RefusalKey]; ok { // only the draft offers it
			reason, _, _ := strings.Cut(refusal, "; ")
			s.Into.Partial, s.Into.Warnings = true, append(s.Into.Warnings, reason+", so it is left out")
		} else if _, err := p.Use(0, field.Name, s.Use|s.Also[field.Name]); err != nil {
			return nil, err
		}
	}
	return pipeline.Stream{Open: func(context.Context, *pipeline.Link) (pipeline.Processor, error) {
		s.Into.Schema = in
		for range in.Fields {
			s.Into.Columns = append(s.Into.Columns, Column{Min: math.Inf(1), Max: math.Inf(-1)})
		}
		s.Keep = min(s.Keep, max(100, mostCells/len(in.Fields)))
		return &surveyor{sink: s, key: in.Index(in.Key), last: map[string]*float64{}}, nil
	}}, nil
}

type surveyor struct {
	sink
	key  int
	last map[string]*float64 // each key's latest t
}

func (s *surveyor) Process(_ int, b *pipeline.Batch) error {
	into := s.Into
	if room := int64(s.Keep) - into.Rows; room > 0 {
		into.Batches = append(into.Batches, b.Slice(0, min(b.Len(), int(room))))
	}
	into.Rows += int64(b.Len())
	for c := range into.Columns {
		into.Columns[c].add(&b.Columns()[c])
	}
	earliest, latest := -1, -1
	for row := range b.Len() {
		t, key := b.T(row), ""
		if s.key >= 0 {
			key = b.Columns()[s.key].Text(row)
		}
		last := s.last[key]
		if last == nil {
			last = new(t)
			s.last[strings.Clone(key)] = last
		}
		into.Backwards, *last = into.Backwards || t < *last, t
		if t < into.Earliest {
			into.Earliest, earliest = t, row
		}
		if t > into.Latest {
			into.Latest, latest = t, row
		}
	}
	if earliest >= 0 {
		into.From = b.Columns()[into.Schema.Index(into.Schema.Time)].Text(earliest)
	}
	if latest >= 0 {
		into.To = b.Columns()[into.Schema.Index(into.Schema.Time)].Text(latest)
	}
	if into.Keys = len(s.last); s.Stop && into.Rows >= int64(s.Keep) {
		return errEnough
	}
	return nil
}

func (*surveyor) End(int) error    { return nil }
func (*surveyor) Close(bool) error { return nil }

func (c *Column) add(values *pipeline.Column) {
	for row := range values.Len() {
		if values.Missing(row) {
			c.Missing++
			continue
		}
		x := values.Float(row)
		if math.IsNaN(x) {
			continue
		}
		c.Min, c.Max = min(c.Min, x), max(c.Max, x)
		if x < 0 {
			c.Negative++
		}
		if x != math.Trunc(x) || math.Abs(x) > 1<<53 {
			c.Fractional++
			continue
		}
		for n := int64(math.Abs(x)); n != 0 && c.Divisor != 1; {
			c.Divisor, n = n, c.Divisor%n
		}
	}
}
