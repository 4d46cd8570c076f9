// Package interrupt stops waiting for calls that nothing portable can end, such as reads and writes of a pipe.
package interrupt

import (
	"context"
	"io"
	"time"
)

// Call waits for a call, or until a grace after ctx is done. In the second case the call's goroutine stays until it returns.
func Call[T any](ctx context.Context, grace time.Duration, call func() (T, error)) (T, error) {
	var value, none T
	if grace == 0 && ctx.Err() != nil {
		return none, context.Cause(ctx)
	}
	done := make(chan error, 1)
	go func() {
		var err error
		value, err = call()
		done <- err
	}()
	select {
	case err := <-done:
		return value, err
	case <-ctx.Done():
	}
	select {
	case err := <-done:
		return value, err
	case <-time.After(grace):
		return none, context.Cause(ctx)
	}
}

// Writer gives up on a write that is still blocked shortly after ctx is done. Others are
// waited for, so that they leave whole rows and do not outlive the run.
func Writer(ctx context.Context, w io.Writer) io.Writer { return &writer{ctx: ctx, to: w} }

type writer struct {
	ctx    context.Context
	to     io.Writer
	buffer []byte // a write that is given up on keeps it
	err    error
}

func (w *writer) Write(p []byte) (n int, _ error) {
	if w.err == nil {
		w.buffer = append(w.buffer[:0], p...)
		n, w.err = Call(w.ctx, 250*time.Millisecond, func() (int, error) { return w.to.Write(w.buffer) })
	}
	return n, w.err
}
