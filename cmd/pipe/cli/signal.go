package cli

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"sync/atomic"
	"syscall"
	"time"
)

// drainPatience is how long a service may take to stop. It is within the 30 seconds that Kubernetes allows.
const drainPatience = 25 * time.Second

var errUndrained = errors.New("the service could not finish its rows and save in 25 seconds; the next run will carry on from its last checkpoint")

// stopper turns the first Ctrl-C or SIGTERM into a request to drain. A second ends the process at once.
type stopper struct {
	drain      chan struct{}
	terminated atomic.Bool // it was SIGTERM
}

// newStopper watches until the context that it returns is done, which it is if draining takes too long.
func newStopper(ctx context.Context) (*stopper, context.Context, func()) {
	s, signals := &stopper{drain: make(chan struct{})}, make(chan os.Signal, 1)
	ctx, cancel := context.WithCancelCause(ctx)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	go func() {
		select {
		case got := <-signals:
			s.terminated.Store(got == syscall.SIGTERM)
			close(s.drain)
		case <-ctx.Done():
		}
		signal.Stop(signals)
		select {
		case <-time.After(drainPatience):
			cancel(errUndrained)
		case <-ctx.Done():
		}
	}()
	return s, ctx, func() { cancel(nil) }
}

func (s *stopper) asked() bool {
	select {
	case <-s.drain:
		return true
	default:
		return false
	}
}
