package gochan

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"reflect"
	"time"

	"github.com/poissonpipe/poissonpipe/internal/calendar"
	"github.com/poissonpipe/poissonpipe/internal/mistake"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// Layout says how rows make up series.
type Layout struct {
	// Time names the time column; by default t, time, timestamp or date. Key names the key column, if any.
	Time, Key string
	// Unit and Origin are those of a [pipeline.Clock], for a time.Time: by default seconds since the first row.
	Unit   string
	Origin time.Time
	// Spacing is the usual time between a series' rows. Without it, a filter takes the first gap,
	// so each series' first row, and every row after it of any key, waits for its second.
	Spacing float64
}

// From returns a source of the rows that arrive on a channel, which ends when that is closed.
// It passes on what it has at once, and never waits to fill a batch.
func From[Row any](rows <-chan Row, layout Layout) pipeline.Stage {
	return fromRows(rows, layout, func(row Row) (Row, error) { return row, nil })
}

// FromOutlet is [From] for anything with the method Out, such as a source or a flow of go-streams.
// Each of its values must be a Row.
func FromOutlet[Row any](outlet interface{ Out() <-chan any }, layout Layout) pipeline.Stage {
	return fromRows(outlet.Out(), layout, func(item any) (Row, error) {
		row, ok := item.(Row)
		if !ok {
			return row, fmt.Errorf("the outlet gave a value of type %T, where a %T is needed", item, row)
		}
		return row, nil
	})
}

// FromBatches is [From] for batches, whose columns must be those of fields.
func FromBatches(batches <-chan *pipeline.Batch, fields []pipeline.Field, layout Layout) pipeline.Stage {
	return newSource(batches, fields, layout, func(ctx context.Context, link *pipeline.Link) error {
		for {
			b, open, err := receive(ctx, batches)
			if !open {
				return err
			}
			if b == nil {
				return errors.New("a nil batch was sent")
			}
			for from := 0; from < b.Len(); from += link.BatchRows() {
				if err := link.Emit(b.Slice(from, min(b.Len(), from+link.BatchRows()))); err != nil {
					return err
				}
			}
		}
	})
}

func fromRows[Item, Row any](items <-chan Item, layout Layout, convert func(Item) (Row, error)) pipeline.Stage {
	fields, err := fieldsOf(reflect.TypeFor[Row]())
	if err != nil {
		return source{err: err}
	}
	var columns []pipeline.Field
	for _, f := range fields {
		columns = append(columns, f.Field)
	}
	return newSource(items, columns, layout, func(ctx context.Context, link *pipeline.Link) error {
		var rows []Row
		for {
			item, open, err := receive(ctx, items)
			for rows = rows[:0]; open; {
				var row Row
				if row, err = convert(item); err != nil {
					break
				}
				if rows = append(rows, row); len(rows) == link.BatchRows() {
					break
				}
				var ready bool
				select {
				case item, open = <-items:
					ready = true
				default:
				}
				if !ready {
					break
				}
			}
			b, failure := pack(fields, reflect.ValueOf(rows))
			if failure == nil {
				failure = link.Emit(b)
			}
			if err = cmp.Or(failure, err); err != nil || !open {
				return err
			}
		}
	})
}

func receive[Item any](ctx context.Context, items <-chan Item) (item Item, open bool, err error) {
	select {
	case item, open = <-items:
		return item, open, nil
	case <-ctx.Done():
		return item, false, context.Cause(ctx)
	}
}

// source is a stage whose plan is already made.
type source struct {
	plan pipeline.Source
	err  error
}

func newSource[Item any](items <-chan Item, fields []pipeline.Field, layout Layout, run func(context.Context, *pipeline.Link) error) source {
	schema, err := layout.schema(fields)
	if items == nil {
		err = errNil
	}
	return source{pipeline.Source{Schema: schema, Run: run}, err}
}

var errNil = errors.New("its channel is nil; make one")

func (source) Describe() pipeline.Description {
	return pipeline.Description{Kind: "feed", Summary: "Takes rows from a Go channel", Inputs: pipeline.NoInput}
}

func (s source) Plan(*pipeline.Planner) (pipeline.Plan, error) {
	return s.plan, pipeline.Mistake("", s.err)
}

func (l Layout) schema(fields []pipeline.Field) (pipeline.Schema, error) {
	s := pipeline.Schema{Fields: fields, Spacing: l.Spacing, Live: true, Clock: pipeline.Clock{Unit: l.Unit, Origin: l.Origin}}
	for _, name := range []string{"t", "time", "timestamp", "date"} {
		if l.Time == "" && s.Index(name) >= 0 {
			l.Time = name
		}
	}
	when, key := s.Index(l.Time), s.Index(l.Key)
	seconds, months := calendar.Unit(l.Unit)
	switch {
	case l.Time == "":
		return s, fmt.Errorf("none of the columns %v is called t, time, timestamp or date; name one in the layout's Time", s.Names())
	case when < 0:
		return s, errors.New("the layout's Time: " + mistake.Unknown("column", l.Time, s.Names()))
	case key < 0 && l.Key != "":
		return s, errors.New("the layout's Key: " + mistake.Unknown("column", l.Key, s.Names()))
	case !(l.Spacing >= 0 && l.Spacing <= math.MaxFloat64):
		return s, fmt.Errorf("the layout's Spacing is %v; it must be finite, and not negative", l.Spacing)
	case fields[when].Type == pipeline.Text:
		return s, fmt.Errorf("the time column %q holds text; make it a number or a time.Time", l.Time)
	case fields[when].Type != pipeline.Time && (!l.Origin.IsZero() || l.Unit != ""):
		return s, fmt.Errorf("the time column %q holds plain numbers, which take no Origin or Unit", l.Time)
	case l.Unit != "" && seconds == 0 && months == 0:
		return s, fmt.Errorf("the layout's Unit is %q; it must be one from second to year", l.Unit)
	}
	if s.Time = fields[when].Name; key >= 0 {
		s.Key = fields[key].Name
	}
	if fields[when].Type == pipeline.Time {
		s.Clock.Unit = cmp.Or(l.Unit, "second")
	}
	return s, nil
}
