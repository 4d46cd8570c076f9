package pipeline

import (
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

// task is a shard's share of some jobs.
type task struct {
	jobs   []*job
	number map[*series]int
	series []*series
	rows   []rowRef
	steps  []byte
	count  int
	bytes  int64 // of the rows, there and back
}

// serveRemotely is serve for a shard whose series run on the cluster. It keeps their states,
// and replays what they did there as if they had done it here.
func (w *worker) serveRemotely(jobs <-chan *job) {
	for j := range jobs {
		t := &task{number: map[*series]int{}}
		for j != nil {
			before := len(t.series)
			w.include(t, j)
			// More rows for the same series only spread the cost of sending their states.
			crowded := before > 0 && len(t.series) > before && int64(len(t.series))*w.plan.Bytes >= taskBytes
			if j = nil; !crowded && t.bytes < taskBytes && len(t.jobs) < remoteJobs/2 {
				select {
				case j = <-jobs:
				case <-time.After(taskPatience):
				}
			}
		}
		if !w.broken {
			w.traced, w.unsent = w.send(t)
		}
		for _, j := range t.jobs {
			if !w.broken {
				w.work(j)
			}
			j.pending.Done()
		}
		w.traced = nil
	}
}

func (w *worker) include(t *task, j *job) {
	t.jobs = append(t.jobs, j)
	for i, s := range j.series {
		if s.worker != w.index {
			continue
		}
		number, known := t.number[s]
		if !known {
			number, t.number[s], t.series = len(t.series), len(t.series), append(t.series, s)
		}
		t.steps, t.count = wire.Bool(wire.Int(t.steps, number), j.batch == nil), t.count+1
		if j.batch != nil {
			t.rows = append(t.rows, rowRef{j.batch, i})
			t.bytes += int64(8 * (len(w.sent) + len(w.plan.Add)))
		}
	}
}

// send has a task carried out, takes the series' new states, and returns the trace.
func (w *worker) send(t *task) (trace *wire.Reader, err error) {
	defer catch(&err)
	size := len(w.brief) + len(t.rows)*8*(len(w.sent)+1) + len(t.steps) + 1024
	for _, s := range t.series {
		size += len(s.saved) + 128
	}
	b := wire.Int(wire.Bytes(wire.Int(make([]byte, 0, size), taskVersion), w.brief), len(t.series))
	var record []byte
	for _, s := range t.series {
		bare := series{key: s.key, clock: s.clock, spacing: s.spacing, saved: s.saved}
		if record, err = bare.append(wire.Int(record[:0], len(s.held))); err != nil {
			return nil, err
		}
		b = wire.Bytes(b, record)
	}
	rows := &Batch{}
	if len(t.rows) > 0 {
		rows = gatherColumns(t.rows, w.sent)
	}
	result, err := w.link.run.options.Cluster.Execute(w.ctx, append(wire.Int(rows.append(b), t.count), t.steps...))
	if err != nil {
		return nil, err
	}
	r := wire.NewReader(result)
	trace = wire.NewReader(r.Take(int(r.Uint())))
	whole := r.Bool()
	for _, s := range t.series {
		if whole && r.Bool() {
			s.saved = append(s.saved[:0], r.Bytes()...)
			if s.saved == nil {
				s.saved = []byte{} // an empty state is still a state
			}
		} else {
			s.saved = nil
		}
	}
	if r.Close() != nil {
		return nil, errResult
	}
	return trace, nil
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
