package pipeline

import (
	"encoding"
	"fmt"
	"math"
	"time"
)

// Series is a stage's logic and state for one key. Its rows come in time order, one at a
// time. Between any two, the runner may save the series and restore it into a new one.
type Series interface {
	// Row takes the next row, which is valid until it returns. Each row must be answered, now
	// or later, by [Output.Pass] or [Output.Drop].
	Row(row *Row, out *Output) error
	// End follows the last row.
	End(out *Output) error

	encoding.BinaryAppender
	encoding.BinaryUnmarshaler
}

// SeriesInfo is what a new series is told.
type SeriesInfo struct {
	Key string // empty in a stream with no key
	// Seed depends on the pipeline's seed, the stage's id and the key alone.
	Seed uint64
	// Worker is below [Planner.Workers]. Series of one worker never run at the same time,
	// so they can share scratch space.
	Worker  int
	Spacing float64 // see [PerSeries.NeedsSpacing]
	Clock   Clock
}

// Row is one row of input. Its columns are numbered by [Planner.Number] and [Planner.Use].
type Row struct {
	rowRef
	time int
}

// T returns the row's time as a model sees it.
func (r *Row) T() float64 { return r.batch.times[r.index] }

// Time returns the row's calendar time, in a stream that has one.
func (r *Row) Time() time.Time { return r.batch.columns[r.time].Time(r.index) }

// Float returns a number, or NaN if it is missing.
func (r *Row) Float(column int) float64 { return r.batch.columns[column].Float(r.index) }

// Text spells a value of any type; a missing one is empty.
func (r *Row) Text(column int) string { return r.batch.columns[column].Text(r.index) }

// Errorf describes a fault in one column. The runner adds the row's place to any error of a series.
func (r *Row) Errorf(column int, format string, args ...any) error {
	return &columnError{r.batch.columns[column].Name, fmt.Errorf(format, args...)}
}

type columnError struct {
	column string
	err    error
}

func (e *columnError) Error() string { return "column " + e.column + ": " + e.err.Error() }
func (e *columnError) Unwrap() error { return e.err }

// Output collects the rows that a series gives. Pass, Add and AddAt each return the new row's
// values for the columns of [PerSeries.Add], all missing (NaN), to be filled in before the next call.
type Output struct {
	result
	width   int
	series  *series
	current rowRef // the row being offered, until it is answered
	cause   int    // its place in the job

	// These serve a trace for a cluster: how many rows had been given at each Drop, and how many warnings it has.
	tracing bool
	drops   []int
	traced  int
}

// Pass gives the oldest row that is still unanswered, with its columns.
func (o *Output) Pass() []float64 {
	return o.append(outRow{rowRef: o.answer(), cause: o.cause})
}

// Drop discards the oldest row that is still unanswered.
func (o *Output) Drop() {
	if o.answer(); o.tracing {
		o.drops = append(o.drops, len(o.rows))
	}
}

// Add gives a new row at time t. It has the series' key, and the input's other columns are missing.
func (o *Output) Add(t float64) []float64 {
	if clock := o.series.clock; clock.Calendar() {
		return o.AddAt(clock.Time(t))
	}
	return o.add(newRow{t: t})
}

// AddAt is Add for an exact calendar time.
func (o *Output) AddAt(at time.Time) []float64 {
	return o.add(newRow{at: at, t: o.series.clock.T(at)})
}

// SetText sets a [Text] column of the latest row; column counts within [PerSeries.Add].
func (o *Output) SetText(column int, text string) {
	if o.texts == nil {
		o.texts = map[int]string{}
	}
	o.texts[len(o.values)-o.width+column] = text
}

// Warn tells the user of something odd at the current row. Only a stage's first warning on a topic is shown.
func (o *Output) Warn(topic, message string) {
	for _, w := range o.warnings {
		if w.topic == topic {
			return
		}
	}
	o.warnings = append(o.warnings, warning{o.cause, topic, message})
}

// Total adds to one of the stage's [StageSummary.Totals]. A series calls it from End.
func (o *Output) Total(name string, amount float64) {
	o.totals = append(o.totals, total{o.cause, name, amount})
}

func (o *Output) answer() rowRef {
	if s := o.series; len(s.held) > 0 {
		row := s.held[0]
		s.held[0], s.held = rowRef{}, s.held[1:]
		return row
	}
	row := o.current
	if row.batch == nil {
		panic("a series answered more rows than it was given")
	}
	o.current.batch = nil
	return row
}

func (o *Output) add(row newRow) []float64 {
	row.key = o.series.key
	o.added = append(o.added, row)
	return o.append(outRow{rowRef: rowRef{index: len(o.added) - 1}, cause: o.cause, added: true})
}

func (o *Output) append(row outRow) []float64 {
	o.rows = append(o.rows, row)
	start := len(o.values)
	for range o.width {
		o.values = append(o.values, math.NaN())
	}
	return o.values[start:]
}
