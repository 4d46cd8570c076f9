package pipeline

import (
	"context"
	"errors"
	"fmt"
	"math"
	"sync"
	"time"
)

// result is what one worker's series gave for one job. Everything in it has a cause: the
// position in the job of the row or series that led to it, by which results are merged.
type result struct {
	rows     []outRow
	values   []float64      // of the added columns, a row at a time
	texts    map[int]string // by position in values
	added    []newRow
	warnings []warning
	totals   []total
	err      error
	failed   int // the cause of err
}

// outRow is an input row, or if it was added, just an index into result.added.
type outRow struct {
	rowRef
	cause int
	added bool
}

type newRow struct {
	key key
	t   float64
	at  time.Time
}

type warning struct {
	cause          int
	topic, message string
}

type total struct {
	cause  int
	name   string
	amount float64
}

var results = sync.Pool{New: func() any { return new(result) }}

func (r *result) recycle() {
	clear(r.rows)
	*r = result{rows: r.rows[:0], values: r.values[:0], added: r.added[:0]}
	results.Put(r)
}

// worker runs the series that were dealt to it.
type worker struct {
	*seriesNode
	index   int
	row     Row
	out     Output
	holding []*series // those that hold rows of the current job
	broken  bool
	before  []byte // in a service, a series' state before the current row
	unsent  error  // why the cluster did not carry out a task
}

func (w *worker) serve(jobs <-chan *job) {
	for j := range jobs {
		// Once a series has failed, the merger stops before it comes to any later job.
		if !w.broken {
			w.work(j)
		}
		j.pending.Done()
	}
}

func (w *worker) work(j *job) {
	start := time.Now()
	w.out = Output{result: *j.results[w.index], width: len(w.plan.Add)}
	rows, err := w.offer(j)
	switch {
	case w.unsent != nil, err != nil && j.ticking:
	case err != nil && j.batch != nil:
		err = w.atRow(rowRef{j.batch, w.out.cause}, err)
	case err != nil && w.key >= 0:
		err = fmt.Errorf("after the last row of key %q: %w", w.out.series.key.text, err)
	case err != nil:
		err = fmt.Errorf("after the last row: %w", err)
	case j.batch != nil:
		w.compact(j.batch)
		cells := (len(w.out.rows) + 1) * (len(j.batch.columns) + len(w.plan.Add) + 4)
		w.jobRows.Store(int64(float64(rows) * min(float64(jobTime)/float64(time.Since(start)+1), jobCells/float64(cells))))
	}
	w.out.err, w.out.failed, w.broken = err, w.out.cause, err != nil
	*j.results[w.index] = w.out.result
}

// offer gives the worker's share of a job to its series, and counts it.
func (w *worker) offer(j *job) (rows int, err error) {
	defer catch(&err)
	out := &w.out
	w.row.time = w.time
	for i, s := range j.series {
		if s.worker != w.index && j.shares == nil {
			continue
		}
		rows++
		out.series, out.cause = s, i
		if w.stopped.Load() {
			return rows, context.Cause(w.ctx)
		}
		w.row.rowRef, out.current = rowRef{j.batch, i}, rowRef{j.batch, i}
		if err := w.give(s, j); err != nil {
			return rows, err
		}
		if out.current.batch != nil {
			if len(s.held) == 0 || s.held[len(s.held)-1].batch != j.batch {
				w.holding = append(w.holding, s)
			}
			s.held = append(s.held, out.current)
		}
	}
	return rows, nil
}

// give has a series do its part of a job.
func (w *worker) give(s *series, j *job) error {
	switch {
	case j.shares != nil:
		if w.unsent = j.shares[s.worker].err; w.unsent != nil {
			return w.unsent
		}
		return w.out.replay(j.shares[s.worker].trace)
	case w.learns && s.spacing == 0:
		if known, err := w.learnSpacing(s, j); !known || err != nil {
			return err
		}
	case s.logic == nil:
		if err := w.start(s); err != nil {
			return err
		}
	}
	switch {
	case j.ticking:
		return s.logic.(Ticker).Tick(j.now, &w.out)
	case j.batch == nil:
		return w.end(s)
	case w.lenient:
		return w.try(s, j.horizon)
	}
	return s.logic.Row(&w.row, &w.out)
}

func (w *worker) start(s *series) (err error) {
	if s.logic, err = w.plan.New(w.info(s)); err == nil && s.saved != nil {
		err = s.logic.UnmarshalBinary(s.saved)
	}
	s.saved = nil
	return err
}

func (w *worker) end(s *series) error {
	if err := s.logic.End(&w.out); err != nil {
		return err
	}
	if len(s.held) > 0 {
		return errors.New("a fault in the stage's code: it left rows neither passed nor dropped")
	}
	s.logic = nil
	return nil
}

func (w *worker) info(s *series) SeriesInfo {
	return SeriesInfo{Key: s.key.text, Seed: SeriesSeed(w.seed, w.id, s.key.text), Worker: w.index, Spacing: s.spacing, Clock: s.clock}
}

// compact copies the rows still held out of their batch, so that a few do not keep all of it in memory.
func (w *worker) compact(b *Batch) {
	var refs []*rowRef
	var rows []rowRef
	seen := make(map[*series]bool, len(w.holding))
	for _, s := range w.holding {
		for i := len(s.held) - 1; i >= 0 && s.held[i].batch == b && !seen[s]; i-- {
			refs, rows = append(refs, &s.held[i]), append(rows, s.held[i])
		}
		seen[s] = true
	}
	w.holding = w.holding[:0]
	if len(rows) == 0 || len(rows) == b.rows {
		return
	}
	copied := gather(rows)
	for i, ref := range refs {
		*ref = rowRef{copied, i}
	}
}

func keyOf(column *Column, row int, text string) key {
	k := key{text: text, missing: column.Missing(row)}
	switch column.Type {
	case Text:
	case Float:
		k.number = int64(math.Float64bits(column.floats[row]))
	default:
		k.number = column.ints[row]
	}
	return k
}

func (k key) appendTo(b *Builder) {
	switch {
	case k.missing:
		b.AppendMissing()
	case b.field.Type == Text:
		b.AppendText(k.text)
	case b.field.Type == Float:
		b.AppendFloat(math.Float64frombits(uint64(k.number)))
	default:
		b.AppendInt(k.number)
	}
}
