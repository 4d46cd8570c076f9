package pipeline

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// Link ties a running [Source] or [Stream] to the rest of the pipeline. Only one goroutine may use it.
type Link struct {
	run             *run
	node            *node
	inputs, outputs []*queue
	clock           Clock
	taken, done     float64 // the [message.done] of the latest rows in, and of the next out
	busy, finished  bool
	halted          bool // it has stopped short of its end, for a later run to carry on
	due             bool // a tick is due

	rows, keys atomic.Int64
	cutOff     atomic.Bool
	reached    atomic.Uint64 // the bits of done, for the progress report

	// These serve checkpoints.
	save         func(put func(record []byte)) error
	records      [][]byte // what save put in the checkpoint that the run carries on from
	mark, marked []byte   // where a source will be after the next Emit, and was after the last
	skip         int64    // rows that a source will give again
	replaying    bool     // a sink is being given rows again
}

// BatchRows is the most rows that should go in a batch.
func (l *Link) BatchRows() int { return l.run.options.BatchRows }

// Progress says what part of a source's input, from 0 to 1, will be done after the next Emit.
func (l *Link) Progress(done float64) { l.done = min(max(done, 0), 1) }

// Mark says where a source will be after the next Emit, in bytes of its own that it must not change
// later. When a run carries on from a checkpoint, a source that marks must start from
// [Link.Marked]. Any other starts again, and the rows that it has given before are skipped.
func (l *Link) Mark(position []byte) { l.mark = position }

// Marked returns the mark of the latest rows that were emitted, or nothing.
func (l *Link) Marked() []byte { return l.marked }

// restored hands over the node's records, once.
func (l *Link) restored() (records [][]byte) {
	records, l.records = l.records, nil
	return records
}

// Warn tells the user of something odd, unless the stage has said just that before.
func (l *Link) Warn(message string) {
	l.node.step.tally.change(func(s *StageSummary) {
		if !slices.Contains(s.Warnings, message) {
			s.Warnings = append(s.Warnings, message)
			l.run.options.Logger.Warn().Str("stage", l.node.step.ID).Msg(message)
		}
	})
}

// Wrote adds a file to the summary.
func (l *Link) Wrote(path string) {
	l.node.step.tally.change(func(s *StageSummary) { s.Files = append(s.Files, path) })
}

// Total adds to one of the stage's [StageSummary.Totals].
func (l *Link) Total(name string, amount float64) {
	if l.skip == 0 && !l.replaying {
		l.node.step.tally.change(func(s *StageSummary) { s.add(name, amount) })
	}
}

func (s *StageSummary) add(name string, amount float64) {
	if s.Totals == nil {
		s.Totals = map[string]float64{}
	}
	s.Totals[name] += amount
}

// Emit sends rows on, and waits while later stages are busy. The batch must have the columns
// of the plan's schema, and a time in every row. After an error the stage should return it.
func (l *Link) Emit(b *Batch) (err error) {
	if len(l.inputs) == 0 {
		if skipped := min(l.skip, int64(b.rows)); skipped > 0 {
			l.skip, b = l.skip-skipped, b.Slice(int(skipped), b.rows)
		}
		defer func() {
			if err == nil { // or a checkpoint could save a mark that is past the rows sent
				l.rest()
			}
		}()
		if err := l.begin(); err != nil {
			return err
		}
		l.marked = l.mark
	}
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

// tally is a step's part of the summary, which the progress report reads while the step runs.
type tally struct {
	mu      sync.Mutex
	summary StageSummary
	// These limit the logging of rows that are set aside.
	logged     int
	lastLogged time.Time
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
