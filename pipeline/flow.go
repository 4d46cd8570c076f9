package pipeline

import (
	"cmp"
	"context"
	"slices"
	"sync"
)

const (
	// queued is how many batches may wait between two stages.
	queued = 2
	// crowd is how many may wait during a pause, which lets a stage finish what it has in hand.
	crowd = 64

	anyInput = -1
)

// flow guards the queues between nodes. They are not Go channels because a checkpoint must
// bring every node to rest, even one that is waiting to send, and then read what is queued.
type flow struct {
	mu      sync.Mutex
	changed sync.Cond
	busy    int // nodes and jobs that are between two points of rest
	pausing bool
	failed  bool
	moved   bool // since the last pause
}

// queue carries one node's messages to another.
type queue struct {
	messages []message
	ended    bool // its end has been taken
	halted   bool // and that was a halt
	// eager is set where the graph forks and joins again. Such a queue grows while its reader is
	// starved of another input, or the fork could block on it for ever.
	eager, starved bool
	dropped        bool // its reader has failed
}

// message is rows, or the end of them.
type message struct {
	batch *Batch
	done  float64 // the part of the source that these rows complete, or -1
	// err ends a stream that failed. It travels behind the good rows, so that a stage further
	// on can find a fault in an earlier row, and be the one to report.
	err  error
	end  bool
	halt bool // with end: the rows stop here, but have not ended
	// A tick is never queued. It is idle if no rows are.
	tick, idle bool
}

func (f *flow) change(change func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	change()
	f.changed.Broadcast()
}

// wait holds mu, and returns once ready or ctx is done. Whoever cancels ctx must call wake.
func (f *flow) wait(ctx context.Context, ready func() bool) error {
	for ctx.Err() == nil && !ready() {
		f.changed.Wait()
	}
	return context.Cause(ctx)
}

func (f *flow) wake() { f.change(func() {}) }

// pause calls still while every node is at rest, unless one has failed or nothing has moved.
func (f *flow) pause(ctx context.Context, still func()) {
	f.change(func() {
		if !f.moved {
			return
		}
		f.pausing = true
		f.changed.Broadcast()
		if f.wait(ctx, func() bool { return f.busy == 0 || f.failed }) == nil && !f.failed {
			still()
		}
		f.pausing, f.moved = false, false
	})
}

func (r *run) connect(n *node) {
	for i, from := range n.inputs {
		q := &queue{eager: len(n.inputs) > 1 && r.onCycle(n, i)}
		r.links[from].outputs = append(r.links[from].outputs, q)
		r.links[n].inputs = append(r.links[n].inputs, q)
	}
}

// onCycle reports whether a node and one of its inputs are also connected some other way.
func (g *graph) onCycle(n *node, input int) bool {
	reached := map[*node]bool{n: true}
	for grown := true; grown; {
		grown = false
		for _, to := range g.nodes {
			for i, from := range to.inputs {
				if (to != n || i != input) && reached[to] != reached[from] {
					reached[to], reached[from], grown = true, true, true
				}
			}
		}
	}
	return reached[n.inputs[input]]
}

// setBusy holds mu.
func (l *Link) setBusy(busy bool) {
	switch {
	case busy && !l.busy:
		l.run.busy++
	case l.busy && !busy:
		l.run.busy--
	}
	l.busy = busy
	l.run.changed.Broadcast()
}

// hasRoom holds mu, and reports whether every output can take another message.
func (l *Link) hasRoom() bool {
	return !slices.ContainsFunc(l.outputs, func(q *queue) bool { return len(q.messages) > queued && (!q.eager || !q.starved) })
}

// open reports whether an input has yet to end. Only the node's own goroutine may ask.
func (l *Link) open() bool {
	return slices.ContainsFunc(l.inputs, func(q *queue) bool { return !q.ended })
}

// begin ends a source's rest.
func (l *Link) begin() (err error) {
	l.run.change(func() {
		err = l.run.wait(l.run.ctx, func() bool { return !l.run.pausing && l.hasRoom() })
		l.setBusy(true)
		l.run.moved = true
	})
	return cmp.Or(err, context.Cause(l.run.sources))
}

func (l *Link) rest() { l.run.change(func() { l.setBusy(false) }) }

// next rests until there is a message of the wanted input, or of any if that one has ended,
// and takes at most that many of its rows. During a pause it takes any input that is crowded.
func (l *Link) next(ctx context.Context, wanted, most int) (input int, m message, err error) {
	if wanted < 0 || wanted >= len(l.inputs) || l.inputs[wanted].ended {
		wanted = anyInput
	}
	l.run.change(func() {
		l.setBusy(false)
		err = l.run.wait(ctx, func() bool {
			input, m.tick = l.choose(wanted), l.due && !l.run.pausing && l.hasRoom()
			return input >= 0 || m.tick
		})
		switch l.setBusy(true); {
		case err != nil:
		case m.tick:
			l.due, m.idle = false, input < 0
		default:
			m, l.run.moved = l.take(l.inputs[input], most), true
		}
	})
	if m.err != nil {
		err = upstream{m.err}
	}
	return input, m, err
}

func (l *Link) choose(wanted int) int {
	if l.run.pausing {
		return slices.IndexFunc(l.inputs, func(q *queue) bool { return len(q.messages) > crowd })
	}
	if !l.hasRoom() {
		return -1
	}
	for i, q := range l.inputs {
		if len(q.messages) > 0 && (wanted == anyInput || wanted == i) {
			return i
		}
	}
	for _, q := range l.inputs {
		if q.eager && !q.starved {
			q.starved = true
			l.run.changed.Broadcast()
		}
	}
	return -1
}

func (l *Link) take(q *queue, most int) message {
	for _, q := range l.inputs {
		q.starved = false
	}
	m := q.messages[0]
	if m.end || m.batch.rows <= most {
		q.messages[0], q.messages, q.ended = message{}, q.messages[1:], m.end
		l.taken, q.halted, l.halted = m.done, m.halt, l.halted || m.halt
		return m
	}
	if m.done >= 0 {
		m.done = l.taken + (m.done-l.taken)*float64(most)/float64(m.batch.rows)
	}
	l.taken = m.done
	m.batch, q.messages[0].batch = m.batch.Slice(0, most), m.batch.Slice(most, m.batch.rows)
	return m
}

// send queues a message, and waits until there is room for another.
func (l *Link) send(m message) (err error) {
	l.run.change(func() {
		for _, q := range l.outputs {
			if !q.dropped {
				q.messages = append(q.messages, m)
			}
		}
		l.run.changed.Broadcast()
		err = l.run.wait(l.run.ctx, func() bool {
			return l.hasRoom() || l.run.pausing && !slices.ContainsFunc(l.outputs, func(q *queue) bool { return len(q.messages) > crowd })
		})
	})
	return err
}
