package pipeline

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"sync"
	"sync/atomic"
	"time"
)

const (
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
	heard   heard // in a service, when its latest row came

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
