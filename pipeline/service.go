package pipeline

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/rs/zerolog"
)

// Service marks a [Source] whose pipeline must keep running. A row that a series refuses, or that
// comes before its key's latest, is then set aside and not the end of the run.
type Service struct {
	// Store, if it is set, keeps the pipeline's state from one run to the next. The source must use [Link.Mark].
	Store Store
	// Expire, if it is above 0, ends a series once it has had no row for that many of the time
	// column's units, and forgets it. A later row starts it afresh.
	Expire float64
}

// Store keeps a service's latest checkpoint. Its calls are not concurrent with each other.
type Store interface {
	// Load returns the latest state, or nil if there is none.
	Load(ctx context.Context) ([]byte, error)
	// Save replaces the state, whole or not at all. After that the rows up to the source's mark
	// are safe, and Save may acknowledge them. An error ends the run.
	Save(ctx context.Context, state, mark []byte) error
}

// Service returns what makes the pipeline a service, or nil.
func (p *Planner) Service() *Service { return p.graph.service }

// Log returns the run's logger, for a source that has to wait for its input as it plans.
func (p *Planner) Log() *zerolog.Logger {
	return new(p.graph.options.Logger.With().Str("stage", p.step.ID).Logger())
}

// errDrained is what stops the sources of a service.
var errDrained = errors.New("the service is stopping")

// errDrainedEarly cancels a run that is drained while it plans.
var errDrainedEarly = fmt.Errorf("%w", context.Canceled)

// awaitDrain stops the sources when [Options.Drain] closes, until stop is called.
func (r *run) awaitDrain() (stop func()) {
	var drain context.CancelCauseFunc
	r.sources, drain = context.WithCancelCause(r.ctx)
	return whenClosed(r.options.Drain, func() {
		if r.service == nil {
			r.cancel(context.Canceled)
		}
		drain(errDrained)
	})
}

// whenClosed calls do if the channel closes before stop is called.
func whenClosed(channel <-chan struct{}, do func()) (stop func()) {
	stopped := make(chan struct{})
	var waiting sync.WaitGroup
	waiting.Go(func() {
		select {
		case <-channel:
			do()
		case <-stopped:
		}
	})
	return func() {
		close(stopped)
		waiting.Wait()
	}
}

// SetAside counts a bad or late row in the total "set aside", and logs why: each of the
// first ten, and then one a second.
func (l *Link) SetAside(why error) {
	const name, always = "set aside", 10
	t := &l.node.step.tally
	t.change(func(s *StageSummary) {
		s.add(name, 1)
		if t.logged < always || time.Since(t.lastLogged) >= time.Second {
			t.logged, t.lastLogged = t.logged+1, time.Now()
			l.run.options.Logger.Warn().Str("stage", l.node.step.ID).Float64("set_aside", s.Totals[name]).Msgf("set aside (%.0f so far): %v", s.Totals[name], why)
		}
	})
}

// Connected says whether a stage can reach what it reads or writes. While one cannot, the
// summary says so, and silence is not taken to mean that nothing happened. Any goroutine may call it.
func (l *Link) Connected(connected bool) {
	switch was := !l.cutOff.Swap(!connected); {
	case was && !connected:
		l.run.cutOff.Add(1)
	case connected && !was:
		l.run.cutOff.Add(-1)
	}
}
