package pipeline

import (
	"context"
	"fmt"
	"maps"
	"math"
	"slices"
	"sync"
	"sync/atomic"
)

// Link ties a running [Source] or [Stream] to the rest of the pipeline. Only one goroutine may use it.
type Link struct {
	run     *run
	node    *node
	outputs []chan message
	clock   Clock
	done    float64 // see message.done

	rows    atomic.Int64
	reached atomic.Uint64 // the bits of done, for the progress report
}

// message is what moves between nodes: rows, or the end of them.
type message struct {
	batch *Batch
	done  float64 // the part of the source that these rows complete, or -1
	// err ends a stream that failed. It travels behind the good rows, so that a stage further
	// on can find a fault in an earlier row, and be the one to report.
	err error
	end bool
}

// BatchRows is the most rows that should go in a batch.
func (l *Link) BatchRows() int { return l.run.options.BatchRows }

// Progress says what part of a source's input, from 0 to 1, will be done after the next Emit.
func (l *Link) Progress(done float64) { l.done = min(max(done, 0), 1) }

// Warn tells the user of something odd.
func (l *Link) Warn(message string) {
	l.node.step.tally.change(func(s *StageSummary) { s.Warnings = append(s.Warnings, message) })
	l.run.options.Logger.Warn().Str("stage", l.node.step.ID).Msg(message)
}

// Wrote adds a file to the summary.
func (l *Link) Wrote(path string) {
	l.node.step.tally.change(func(s *StageSummary) { s.Files = append(s.Files, path) })
}

// Total adds to one of the stage's [StageSummary.Totals].
func (l *Link) Total(name string, amount float64) {
	l.node.step.tally.change(func(s *StageSummary) {
		if s.Totals == nil {
			s.Totals = map[string]float64{}
		}
		s.Totals[name] += amount
	})
}

// Emit sends rows on, and waits while later stages are busy. The batch must have the columns
// of the plan's schema, and a time in every row. After an error the stage should return it.
func (l *Link) Emit(b *Batch) error {
	if b.rows == 0 {
		return nil
	}
	schema := &l.node.schema
	if len(b.columns) != len(schema.Fields) {
		return fmt.Errorf("a batch has %d columns, but %d were planned", len(b.columns), len(schema.Fields))
	}
	stamped := &Batch{columns: slices.Clone(b.columns), rows: b.rows, places: b.places}
	for i, want := range schema.Fields {
		got := &stamped.columns[i]
		if got.Name != want.Name || got.Type != want.Type || want.Type == Time && got.Grain != want.Grain {
			return fmt.Errorf("column %d of a batch is %s (%s), but %s (%s) was planned", i+1, got.Name, got.Type, want.Name, want.Type)
		}
		got.Field = want
	}
	column := &stamped.columns[schema.exact(schema.Time)]
	good := l.stamp(stamped, column)
	if err := l.emit(stamped.Slice(0, good)); err != nil || good == b.rows {
		return err
	}
	place := b.Place(good)
	if place.Source == "" {
		place = Place{"row", l.rows.Load() + 1}
	}
	return fmt.Errorf("%s, column %s: the time is missing or infinite; every row needs one", place, column.Name)
}

// stamp gives each row its t, and counts the rows before the first that has none.
func (l *Link) stamp(b *Batch, column *Column) int {
	if column.Type == Time && l.clock.Origin.IsZero() && !column.Missing(0) {
		l.clock.Origin = column.Time(0)
	}
	b.clock, b.times = l.clock, column.floats
	if column.Type != Float {
		b.times = make([]float64, b.rows)
		for i := range b.times {
			if column.Type == Time && !column.Missing(i) {
				b.times[i] = l.clock.T(column.Time(i))
			} else {
				b.times[i] = column.Float(i)
			}
		}
	}
	for i, t := range b.times {
		if !(math.Abs(t) <= math.MaxFloat64) {
			return i
		}
	}
	return b.rows
}

// emit sends a batch that is already stamped.
func (l *Link) emit(b *Batch) error {
	if b.rows == 0 {
		return nil
	}
	l.count(b.rows)
	return l.send(message{batch: b, done: l.done})
}

func (l *Link) count(rows int) {
	l.rows.Add(int64(rows))
	l.reached.Store(math.Float64bits(l.done))
}

func (l *Link) send(m message) error {
	for _, output := range l.outputs {
		select {
		case output <- m:
		case <-l.run.ctx.Done():
		}
	}
	return context.Cause(l.run.ctx)
}

// tally is a step's part of the summary, which the progress report reads while the step runs.
type tally struct {
	mu      sync.Mutex
	summary StageSummary
}

func (t *tally) change(f func(*StageSummary)) {
	t.mu.Lock()
	defer t.mu.Unlock()
	f(&t.summary)
}

func (t *tally) read() StageSummary {
	t.mu.Lock()
	defer t.mu.Unlock()
	s := t.summary
	s.Totals, s.Warnings, s.Files = maps.Clone(s.Totals), slices.Clone(s.Warnings), slices.Clone(s.Files)
	return s
}
