package pipeline

import (
	"context"
	"errors"
	"math"
	"sync"
	"time"
)

// queued is how many batches may wait between two stages.
const queued = 2

// run is a graph in motion.
type run struct {
	*graph
	ctx    context.Context
	cancel context.CancelCauseFunc
	start  time.Time
	links  map[*node]*Link
}

// upstream wraps a failure that has come down a stream, and already names its stage.
type upstream struct{ error }

func (g *graph) run(start time.Time) (Summary, error) {
	r := &run{graph: g, start: start, links: map[*node]*Link{}}
	r.ctx, r.cancel = context.WithCancelCause(g.ctx)
	defer r.cancel(nil)

	inboxes := make([]*inbox, len(g.nodes))
	for i, n := range g.nodes {
		r.links[n] = &Link{run: r, node: n, clock: n.schema.Clock, done: -1}
		r.links[n].count(0)
		inboxes[i] = r.connect(n)
	}
	processors := make([]Processor, len(g.nodes))
	var stages sync.WaitGroup
	for i, n := range g.nodes {
		stages.Go(func() { r.finish(n, r.runNode(n, inboxes[i], &processors[i])) })
	}
	stop := r.reportProgress()
	stages.Wait()
	stop()

	err := context.Cause(r.ctx)
	for i, processor := range processors {
		if processor == nil {
			continue
		}
		if failure := closeProcessor(processor, err == nil); err == nil && failure != nil {
			err = &StageError{g.nodes[i].step.ID, failure}
		}
	}
	return r.summary(), err
}

func (r *run) runNode(n *node, in *inbox, opened *Processor) (err error) {
	defer catch(&err)
	link := r.links[n]
	switch plan := n.plan.(type) {
	case Source:
		return plan.Run(r.ctx, link)
	case PerSeries:
		return runSeries(link, plan, in)
	case Stream:
		processor, err := plan.Open(r.ctx, link)
		if err != nil {
			return err
		}
		*opened = processor
		return runStream(link, processor, in)
	}
	return nil
}

// finish tells the next stages that a node has stopped. A failure that has nowhere further to go ends the run.
func (r *run) finish(n *node, err error) {
	if passed, ok := errors.AsType[upstream](err); ok {
		err = passed.error
	} else if err != nil {
		err = &StageError{n.step.ID, err}
	}
	link := r.links[n]
	if err != nil && len(link.outputs) == 0 {
		r.cancel(err)
	}
	_ = link.send(message{end: true, err: err}) // it fails only if the run has already ended
}

func runStream(link *Link, processor Processor, in *inbox) error {
	chooser, _ := processor.(Chooser)
	for in.open() {
		wanted := anyInput
		if chooser != nil {
			wanted = chooser.Choose()
		}
		input, m, err := in.next(wanted)
		switch {
		case err != nil:
			return err
		case m.end:
			err = processor.End(input)
		default:
			if input == 0 {
				link.done = m.done
				if link.clock.Origin.IsZero() {
					link.clock.Origin = m.batch.clock.Origin
				}
			}
			err = processor.Process(input, m.batch)
			if err == nil && link.node.step.about.Sink {
				link.count(m.batch.rows)
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func closeProcessor(processor Processor, succeeded bool) (err error) {
	defer catch(&err)
	return processor.Close(succeeded)
}

func (r *run) reportProgress() (stop func()) {
	if r.options.Progress == nil {
		return func() {}
	}
	stopped := make(chan struct{})
	var reporter sync.WaitGroup
	reporter.Go(func() {
		ticker := time.NewTicker(100 * time.Millisecond)
		defer ticker.Stop()
		for {
			select {
			case <-ticker.C:
				r.options.Progress(r.summary())
			case <-stopped:
				return
			}
		}
	})
	return func() {
		close(stopped)
		reporter.Wait()
	}
}

func (r *run) summary() Summary {
	summary := Summary{Done: 1, Elapsed: time.Since(r.start)}
	for _, s := range r.steps {
		link := r.links[s.output]
		stage := s.tally.read()
		stage.ID, stage.Kind, stage.Rows = s.ID, s.about.Kind, link.rows.Load()
		summary.Stages = append(summary.Stages, stage)
		if len(link.outputs) == 0 {
			summary.Rows = max(summary.Rows, stage.Rows)
			summary.Done = min(summary.Done, math.Float64frombits(link.reached.Load()))
		}
	}
	return summary
}
