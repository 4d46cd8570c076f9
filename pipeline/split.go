package pipeline

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// mostWaiting is how many rows may pass while a series waits to learn its spacing.
	mostWaiting = 1_000_000
	// A job is cut to about this many cells, so that wide rows stay in the cache,
	// and to about this much work, so that progress is seen.
	jobCells = 1 << 17
	jobTime  = 50 * time.Millisecond
	// mostJobs is how far splitting may run ahead of merging. It lets workers overlap
	// on a file whose rows are grouped by key.
	mostJobs = 48
)

// series is what the runner knows of one key.
type series struct {
	key   key
	clock Clock

	// The splitter owns these. It settles spacing before a worker sees the series, but see [seriesNode.learns].
	worker  int
	last    float64 // the latest time
	spacing float64
	since   int64 // the number of its first row

	// Its worker owns these.
	logic Series
	saved []byte   // the state to restore the logic to, once it is made
	used  float64  // in a service, the time of the latest row that it took
	held  []rowRef // given to the logic, and not yet answered

	traced []float64 // on a cluster, the values of its latest row in a trace
}

// key is a value of the key column.
type key struct {
	text    string
	number  int64 // as a column of its type stores it; the bits of a float
	missing bool
}

// job is a run of input rows, or of series to end, shared out among the workers.
type job struct {
	batch   *Batch // nil when the series are to end
	series  []*series
	done    float64
	ticking bool // with no batch: the series are not to end, but to hear that it is now
	now     float64
	horizon float64   // in a service, the latest time that can be believed
	results []*result // by worker; nil for one with no share
	pending sync.WaitGroup

	// On a cluster: each shard's part, and the columns that workers need, with their rows sorted by shard.
	shares []share
	sent   *Batch
}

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

// seriesNode is what the splitter, the workers and the merger of one node share.
type seriesNode struct {
	ctx       context.Context
	link      *Link
	plan      PerSeries
	time, key int // columns of the input; key is -1 if there is none
	seed      uint64
	id        string
	lenient   bool // rows that cannot be used are set aside
	learns    bool // workers settle the spacing, so that a new key holds up no other
	expire    float64
	brief     []byte          // set if the series run on a cluster
	sent      []int           // the columns that they need
	warned    map[string]bool // by topic; the merger owns it
	jobRows   atomic.Int64    // the size of job that the latest one suggests
	stopped   atomic.Bool     // ctx is done: cheap enough to ask at every row
}

func runSeries(link *Link, plan PerSeries) error {
	schema := link.node.inputs[0].schema
	ctx, cancel := context.WithCancelCause(link.run.ctx)
	defer cancel(nil)
	n := &seriesNode{ctx: ctx, link: link, plan: plan, time: schema.exact(schema.Time), key: schema.exact(schema.Key), warned: map[string]bool{}}
	r, step := link.run, link.node.step
	n.seed, n.id, n.lenient = r.pipeline.Seed, step.ID, plan.Clocked != nil || r.service != nil && schema.Live
	if n.lenient && r.service != nil {
		n.expire = r.service.Expire
	}
	if r.options.Cluster != nil && step.about.Portable && step.output == link.node && !n.lenient {
		if err := n.planRemote(); err != nil {
			return err
		}
	}
	n.plan.Spacing = cmp.Or(plan.Spacing, schema.Spacing)
	if n.lenient && plan.NeedsSpacing && n.plan.Spacing == 0 {
		n.learns, n.plan.NeedsSpacing = true, false
	}
	n.jobRows.Store(64)
	defer context.AfterFunc(ctx, func() {
		n.stopped.Store(true)
		link.run.wake()
	})()

	workers, ahead := n.width()
	s := &splitter{seriesNode: n, byKey: map[string]*series{}, merge: make(chan *job, ahead), clock: streamClock{newest: math.Inf(-1)}}
	var running sync.WaitGroup
	for index := range workers {
		queue := make(chan *job, ahead+2) // never full: merge fills first
		s.queues = append(s.queues, queue)
		if n.brief != nil {
			running.Go(func() { (&shard{seriesNode: n, index: index}).serve(queue) })
		} else {
			running.Go(func() { (&worker{seriesNode: n, index: index}).serve(queue) })
		}
	}
	var failure error
	running.Go(func() {
		if failure = (&merger{seriesNode: n}).serve(s.merge); failure != nil {
			cancel(failure)
		}
	})
	err := s.serve()
	running.Wait()
	if link.halted {
		return cmp.Or(failure, err)
	}
	link.save = nil
	if err = cmp.Or(failure, err); err == nil && plan.Conclude != nil {
		for _, warning := range plan.Conclude(link.node.step.tally.read().Totals) {
			link.Warn(warning)
		}
	}
	return err
}

// width returns how many workers the node has, and how many jobs may be under way.
func (n *seriesNode) width() (workers, ahead int) {
	switch workers = n.link.run.options.Workers; {
	case n.brief != nil && n.key >= 0:
		return max(workers, leastShards), remoteJobs
	case n.brief != nil:
		return 1, mostJobs
	case n.key >= 0 && workers > 1:
		return workers, mostJobs
	}
	return 1, queued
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

func (s *splitter) checkWaiting() error {
	for len(s.unsure) > 0 && s.unsure[0].spacing != 0 {
		s.unsure = s.unsure[1:]
	}
	if len(s.unsure) == 0 || s.rows-s.unsure[0].since <= mostWaiting {
		return nil
	}
	who := "the series"
	if s.key >= 0 {
		who = fmt.Sprintf("key %q", s.unsure[0].key.text)
	}
	return fmt.Errorf(`%s has shown no gap between rows while a million others passed, so its spacing is unknown; set "spacing" on this stage`, who)
}

// release starts the waiting rows up to the first whose series does not know its spacing.
func (s *splitter) release() {
	for len(s.waiting) > 0 {
		j := s.waiting[0]
		if len(s.unsure) > 0 {
			if ready := slices.IndexFunc(j.series, func(s *series) bool { return s.spacing == 0 }); ready >= 0 {
				if ready > 0 {
					s.dispatch(&job{batch: j.batch.Slice(0, ready), series: j.series[:ready], done: j.done, horizon: j.horizon})
					j.batch, j.series = j.batch.Slice(ready, j.batch.rows), j.series[ready:]
				}
				return
			}
		}
		s.waiting[0], s.waiting = nil, s.waiting[1:]
		s.dispatch(j)
	}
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

// atRow says where in the input a fault is.
func (n *seriesNode) atRow(row rowRef, err error) error {
	if _, ok := err.(*columnError); ok { //nolint:errorlint // a wrapped one starts with its wrapper's words
		return fmt.Errorf("%s, %w", n.where(row), err)
	}
	return fmt.Errorf("%s: %w", n.where(row), err)
}

func (n *seriesNode) where(row rowRef) string {
	if place := row.batch.Place(row.index); place.Source != "" {
		return place.String()
	}
	columns := row.batch.columns
	where := fmt.Sprintf("row at %s = %s", columns[n.time].Name, columns[n.time].Text(row.index))
	if n.key >= 0 {
		where += fmt.Sprintf(" of %s %q", columns[n.key].Name, columns[n.key].Text(row.index))
	}
	return where
}
