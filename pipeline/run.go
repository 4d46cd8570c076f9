package pipeline

import (
	"context"
	"errors"
	"math"
	"sync"
	"sync/atomic"
	"time"
)

// run is a graph in motion.
type run struct {
	*graph
	flow
	ctx     context.Context
	cancel  context.CancelCauseFunc
	start   time.Time
	links   map[*node]*Link
	saver   *saver // nil if there are no checkpoints
	resumed int64
	sources context.Context // done when the sources are to stop
	cutOff  atomic.Int64    // the stages that are not [Link.Connected]
}

// upstream wraps a failure that has come down a stream, and already names its stage.
type upstream struct{ error }

func (g *graph) run(start time.Time) (Summary, error) {
	r := &run{graph: g, start: start, links: map[*node]*Link{}}
	r.changed.L = &r.mu
	r.ctx, r.cancel = context.WithCancelCause(g.ctx)
	defer r.cancel(nil)
	defer context.AfterFunc(r.ctx, r.wake)()

	for _, n := range g.nodes {
		r.links[n] = &Link{run: r, node: n, clock: n.schema.Clock, done: -1}
		r.links[n].count(0)
		r.links[n].setBusy(len(n.inputs) > 0)
		r.connect(n)
	}
	defer r.awaitDrain()()
	if err := r.openCheckpoint(); err != nil {
		return Summary{}, err
	}
	if r.saver == nil || r.saver.folder == nil {
		err := r.runNodes()
		return r.summary(), err
	}
	defer r.saver.folder.Close()
	err := r.runNodes()
	summary := r.summary()
	if err == nil {
		var outputs []string
		for _, stage := range summary.Stages {
			outputs = append(outputs, stage.Files...)
		}
		err = r.saver.folder.Clear(outputs)
	}
	return summary, err
}

func (r *run) runNodes() error {
	processors := make([]Processor, len(r.nodes))
	var stages sync.WaitGroup
	start := func(sources bool) {
		for i, n := range r.nodes {
			if sources == (len(n.inputs) == 0) {
				stages.Go(func() { r.finish(n, r.runNode(n, &processors[i])) })
			}
		}
	}
	start(false)
	r.checkpointFirst()
	start(true)
	stopReports, stopCheckpoints := r.reportProgress(), r.takeCheckpoints()
	stages.Wait()
	stopReports()
	stopCheckpoints()

	err := context.Cause(r.ctx)
	if err == nil && r.saver != nil && r.saver.store != nil {
		_, err = r.checkpoint()
	}
	for i, processor := range processors {
		if processor == nil {
			continue
		}
		if failure := closeProcessor(processor, err == nil); err == nil && failure != nil {
			err = &StageError{r.nodes[i].step.ID, failure}
		}
	}
	return err
}

func (r *run) runNode(n *node, opened *Processor) (err error) {
	defer catch(&err)
	link := r.links[n]
	switch plan := n.plan.(type) {
	case Source:
		if link.finished {
			return nil
		}
		if err = plan.Run(r.sources, link); errors.Is(context.Cause(r.sources), errDrained) {
			link.halted = r.saver != nil
			return nil
		}
		return err
	case PerSeries:
		if !link.finished {
			return runSeries(link, plan)
		}
	case Stream:
		if link.finished && r.service != nil {
			return nil // an earlier run has closed it
		}
		processor, err := plan.Open(r.ctx, link)
		if err != nil {
			return err
		}
		*opened = processor
		chooser, _ := processor.(Chooser)
		if r.saver != nil {
			if processor, err = r.keep(link, processor); err != nil {
				return err
			}
		}
		return runStream(link, processor, chooser)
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
	r.change(func() {
		r.failed = r.failed || err != nil
		for _, q := range link.inputs {
			q.messages, q.dropped = nil, true
		}
		for _, q := range link.outputs {
			if !link.finished {
				q.messages = append(q.messages, message{end: true, halt: link.halted, err: err})
			}
		}
		link.finished = !link.halted
		link.setBusy(false)
	})
}

func runStream(link *Link, processor Processor, chooser Chooser) error {
	for link.open() {
		wanted := anyInput
		if chooser != nil {
			wanted = chooser.Choose()
		}
		input, m, err := link.next(link.run.ctx, wanted, math.MaxInt)
		switch {
		case err != nil:
			return err
		case m.halt && !link.node.step.about.Sink:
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
			r.options.Progress(r.summary())
			select {
			case <-ticker.C:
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
	summary := Summary{Done: 1, Resumed: r.resumed, CutOff: r.cutOff.Load() > 0, Elapsed: time.Since(r.start)}
	for _, s := range r.steps {
		link := r.links[s.output]
		stage := s.tally.read()
		stage.ID, stage.Kind, stage.Rows, stage.Keys = s.ID, s.about.Kind, link.rows.Load(), link.keys.Load()
		summary.Stages = append(summary.Stages, stage)
		if len(link.outputs) == 0 {
			summary.Rows = max(summary.Rows, stage.Rows)
			summary.Done = min(summary.Done, math.Float64frombits(link.reached.Load()))
		}
	}
	return summary
}
