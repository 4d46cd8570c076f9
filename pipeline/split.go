package pipeline

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"time"
)

// splitter is the first third of a PerSeries node. It finds each row's series and hands jobs to
// the workers; the merger takes the same jobs, in order, once the workers are through.
type splitter struct {
	*seriesNode
	byKey    map[string]*series
	all      []*series // in order of first appearance
	rows     int64
	admitted int
	clock    streamClock
	waiting  []*job    // held back until each of their series knows its spacing
	unsure   []*series // those that may not know it yet, oldest first

	queues []chan *job
	merge  chan *job
	sorted []rowRef // room for deal
}

func (s *splitter) serve() (err error) {
	defer catch(&err)
	defer func() {
		for _, queue := range s.queues {
			close(queue)
		}
		close(s.merge)
	}()
	s.link.save = s.save
	if records := s.link.restored(); len(records) > 0 {
		if err := s.restore(records); err != nil {
			return err
		}
	}
	defer s.keepTime()()
	for {
		done := s.link.taken
		_, m, err := s.link.next(s.ctx, 0, max(int(s.jobRows.Load()), 4*len(s.queues)))
		switch {
		case err != nil:
		case m.tick:
			s.tick(m.idle)
			continue
		case m.halt:
			return nil
		case !m.end:
			if err = s.take(&job{batch: m.batch, done: m.done}); err == nil {
				continue
			}
		}
		// The rows so far still run, since a fault in one of them is the earlier.
		for _, series := range s.unsure {
			if series.spacing == 0 {
				series.spacing = 1
			}
		}
		s.unsure = nil
		s.release()
		if err == nil {
			s.end(done)
		}
		return cmp.Or(err, context.Cause(s.ctx))
	}
}

func (s *splitter) take(j *job) error {
	err := s.assign(j)
	if len(j.series) > 0 {
		j.batch = j.batch.Slice(0, len(j.series))
		s.waiting = append(s.waiting, j)
	}
	if err == nil {
		s.release()
	}
	return err
}

// assign finds the series of each row, up to the first that is out of order.
func (s *splitter) assign(j *job) error {
	b := j.batch
	j.series = make([]*series, 0, b.rows)
	now := heard{time.Now(), s.clock.newest}
	if j.horizon = math.Inf(1); s.lenient {
		j.horizon = s.clock.see(b)
	}
	var spelt []byte
	for i, t := range b.times {
		var found *series
		if s.key >= 0 {
			spelt = b.columns[s.key].Spell(spelt[:0], i)
			found = s.byKey[string(spelt)]
		} else if len(s.all) > 0 {
			found = s.all[0]
		}
		s.rows++
		switch {
		case found == nil:
			found = s.start(b, i, string(spelt))
			found.last = min(t, j.horizon)
			if err := s.checkMemory(); err != nil {
				return s.atRow(rowRef{b, i}, err)
			}
		case s.lenient && (t < found.last || t > j.horizon): // its worker decides
		case t < found.last:
			return s.atRow(rowRef{b, i}, s.backwards(rowRef{b, i}, found))
		case s.plan.NeedsSpacing && found.spacing == 0:
			found.spacing, found.last = t-found.last, t
		default:
			found.last = t
		}
		if s.expire > 0 && t <= j.horizon {
			now.stream = max(now.stream, t)
			found.heard = now
		}
		if len(s.unsure) > 0 {
			if err := s.checkWaiting(); err != nil {
				return err
			}
		}
		j.series = append(j.series, found)
	}
	return nil
}

func (s *splitter) start(b *Batch, row int, text string) *series {
	started := &series{clock: b.clock, spacing: s.plan.Spacing, since: s.rows, used: math.Inf(-1)}
	if s.key >= 0 {
		started.key = keyOf(&b.columns[s.key], row, text)
	}
	s.admit(started)
	return started
}

func (s *splitter) admit(started *series) {
	started.worker = s.admitted % len(s.queues)
	s.admitted++
	s.link.keys.Add(1)
	s.byKey[started.key.text] = started
	s.all = append(s.all, started)
	if s.plan.NeedsSpacing && started.spacing == 0 {
		s.unsure = append(s.unsure, started)
	}
}

func (s *splitter) backwards(row rowRef, in *series) error {
	column := &row.batch.columns[s.time]
	before := string(appendFloat(nil, in.last))
	if in.clock.Calendar() {
		before = in.clock.Time(in.last).In(column.Location()).Format(column.layout())
	}
	advice := `set "sort: true" on the read stage`
	if s.key < 0 {
		advice += `, or its "key" if the rows hold several series`
	}
	return &columnError{column.Name, fmt.Errorf("time runs backwards, from %s to %s; %s", before, column.Text(row.index), advice)}
}

func (s *splitter) end(done float64) {
	if clock := s.link.clock; len(s.all) == 0 && s.key < 0 && s.plan.Grid != nil {
		// With no events at all there may still be empty bins to give.
		if clock.Calendar() {
			clock.Origin = cmp.Or(clock.Origin, time.Unix(0, 0).UTC())
		}
		s.all = []*series{{clock: clock}}
	}
	for chunk := range slices.Chunk(s.all, 16*len(s.queues)) {
		s.dispatch(&job{series: chunk, done: done})
	}
}

func (s *splitter) dispatch(j *job) {
	if s.ctx.Err() != nil {
		return
	}
	s.link.run.change(func() { s.link.run.busy++ })
	if s.brief != nil {
		s.deal(j)
	} else {
		s.shareOut(j)
	}
	select {
	case s.merge <- j:
	case <-s.ctx.Done():
	}
}

// shareOut gives a job to the workers that have a share in it.
func (s *splitter) shareOut(j *job) {
	j.results = make([]*result, len(s.queues))
	for _, series := range j.series {
		if j.results[series.worker] == nil {
			j.results[series.worker] = results.Get().(*result)
			j.pending.Add(1)
		}
	}
	for worker, share := range j.results {
		if share != nil {
			s.queues[worker] <- j
		}
	}
}
