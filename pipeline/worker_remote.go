package pipeline

import (
	"slices"
	"time"

	"github.com/poissonpipe/poissonpipe/internal/wire"
)

const (
	// On a cluster, keys are dealt among at least this many shards, each with one task at a time.
	leastShards = 64
	// remoteJobs is [mostJobs] on a cluster, where a task must be large to pay for its journey.
	remoteJobs = 256
	// A task is sent once its rows or its states come to about taskBytes, or no job has come for taskPatience.
	taskBytes    = 16 << 20
	taskPatience = 20 * time.Millisecond
)

// shard stands for a worker when series run on the cluster. It keeps their states, and leaves with
// each job a trace of what they did there. The merger replays that, and owns the rows that they hold.
type shard struct {
	*seriesNode
	index  int
	held   map[*series]int // how many rows each holds after its latest task
	broken bool
}

// share is a shard's part of a job.
type share struct {
	series []*series
	from   int // where its rows start in job.sent
	// What its series did in their task, or why that was not carried out.
	trace *wire.Reader
	err   error
}

// task is a shard's share of some jobs.
type task struct {
	jobs   []*job
	number map[*series]int
	series []*series
	rows   int
	steps  []byte
	count  int
}

func (w *shard) serve(jobs <-chan *job) {
	w.held = map[*series]int{}
	for j := range jobs {
		t := &task{number: map[*series]int{}}
		for j != nil {
			before := len(t.series)
			w.include(t, j)
			// More rows for the same series only spread the cost of sending their states.
			crowded := before > 0 && len(t.series) > before && int64(len(t.series))*w.plan.Bytes >= taskBytes
			if j = nil; !crowded && t.rows*8*(len(w.sent)+len(w.plan.Add)) < taskBytes && len(t.jobs) < remoteJobs/2 {
				select {
				case j = <-jobs:
				case <-time.After(taskPatience):
				}
			}
		}
		var done share
		if !w.broken { // or else the merger stops before these jobs
			done.trace, done.err = w.send(t)
		}
		for _, j := range t.jobs {
			j.shares[w.index] = done
			j.pending.Done()
		}
	}
}

func (w *shard) include(t *task, j *job) {
	t.jobs = append(t.jobs, j)
	for _, s := range j.shares[w.index].series {
		number, known := t.number[s]
		if !known {
			number, t.number[s], t.series = len(t.series), len(t.series), append(t.series, s)
		}
		t.steps, t.count = wire.Bool(wire.Int(t.steps, number), j.batch == nil), t.count+1
		if j.batch != nil {
			t.rows++
		}
	}
}

func (w *shard) encode(t *task) (b []byte, err error) {
	size := len(w.brief) + t.rows*8*(len(w.sent)+1) + len(t.steps) + 1024
	for _, s := range t.series {
		size += len(s.saved) + 128
	}
	b = wire.Int(wire.Bytes(wire.Int(make([]byte, 0, size), taskVersion), w.brief), len(t.series))
	var record []byte
	for _, s := range t.series {
		held, known := w.held[s]
		if !known {
			held = len(s.held) // from a checkpoint; the merger has not yet met it
		}
		bare := series{key: s.key, clock: s.clock, spacing: s.spacing, saved: s.saved}
		if record, err = bare.append(wire.Int(record[:0], held)); err != nil {
			return nil, err
		}
		b = wire.Bytes(b, record)
	}
	rows := &Batch{}
	if t.rows > 0 {
		refs := make([]rowRef, 0, t.rows)
		for _, j := range t.jobs {
			if mine := &j.shares[w.index]; j.batch != nil {
				for i := range mine.series {
					refs = append(refs, rowRef{j.sent, mine.from + i})
				}
			}
		}
		columns := make([]int, len(w.sent))
		for c := range columns {
			columns[c] = c
		}
		rows = gatherColumns(refs, columns)
	}
	return append(wire.Int(rows.append(b), t.count), t.steps...), nil
}

// send has a task carried out, takes the series' new states, and returns the trace.
func (w *shard) send(t *task) (trace *wire.Reader, err error) {
	defer catch(&err)
	w.broken = true
	b, err := w.encode(t)
	if err == nil {
		b, err = w.link.run.options.Cluster.Execute(w.ctx, b)
	}
	if err != nil {
		return nil, err
	}
	r := wire.NewReader(b)
	trace = wire.NewReader(r.Take(int(r.Uint())))
	if whole := r.Bool(); whole {
		for _, s := range t.series {
			switch w.held[s] = int(r.Int()); {
			case !r.Bool():
				s.saved = nil
			case s.saved == nil:
				s.saved = append([]byte{}, r.Bytes()...)
			default:
				s.saved = append(s.saved[:0], r.Bytes()...)
			}
		}
		w.broken = !r.OK()
	}
	if r.Close() != nil {
		return nil, errResult
	}
	return trace, nil
}

// deal gives a job to the shards that have a share in it. It sorts the rows by shard
// while they are in the cache; later, each shard would miss it at every value.
func (s *splitter) deal(j *job) {
	j.shares = make([]share, len(s.queues))
	counts, sorted, from := make([]int, len(s.queues)), make([]*series, len(j.series)), 0
	for _, series := range j.series {
		counts[series.worker]++
	}
	for shard, n := range counts {
		j.shares[shard], from = share{series: sorted[from : from : from+n], from: from}, from+n
	}
	s.sorted = slices.Grow(s.sorted[:0], len(j.series))[:len(j.series)]
	for i, series := range j.series {
		its := &j.shares[series.worker]
		s.sorted[its.from+len(its.series)] = rowRef{j.batch, i}
		its.series = append(its.series, series)
	}
	if j.batch != nil {
		j.sent = gatherColumns(s.sorted, s.sent)
	}
	for shard, n := range counts {
		if n > 0 {
			j.pending.Add(1)
			s.queues[shard] <- j
		}
	}
}

// replay gives a job one result, as if a single worker had done here what the cluster did.
func (m *merger) replay(j *job) {
	j.results = []*result{results.Get().(*result)}
	(&worker{seriesNode: m.seriesNode}).work(j)
}

// planRemote prepares a node to run on the cluster.
func (n *seriesNode) planRemote() (err error) {
	node := n.link.node
	for i, field := range node.inputs[0].schema.Fields {
		if _, used := node.uses[0][field.Name]; used || i == n.time {
			n.sent = append(n.sent, i)
		}
	}
	if n.key < 0 {
		n.link.Warn("its rows are one series, which is sequential, so only one of the cluster's workers can be busy with it")
	}
	n.brief, err = n.link.run.brief(node.step)
	return err
}
