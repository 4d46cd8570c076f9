package source

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/poissonpipe/poissonpipe/internal/format"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// input is an open table. It lasts through both plannings and the run.
type input struct {
	format.Input
	rows   format.Reader
	file   *os.File // nil for standard input
	stream *stream  // nil for a regular file

	warnings []string // not yet passed on
}

// isStream reports whether a path is standard input, a pipe or a device.
func isStream(path string) bool {
	if path == "-" {
		return true
	}
	info, err := os.Stat(path)
	return err == nil && !info.Mode().IsRegular() && !info.IsDir()
}

func openInput(p *pipeline.Planner, name string, kind format.Format, options format.Options) (*input, error) {
	in := &input{Input: format.Input{Name: name, Options: options}}
	in.Warn = func(message string) { in.warnings = append(in.warnings, message) }
	err := in.open(p)
	if err == nil {
		in.rows, err = kind.Open(in.Input)
	}
	if err != nil {
		_ = in.Close() // nothing was written to it
		return nil, err
	}
	return in, nil
}

func (in *input) open(p *pipeline.Planner) error {
	if in.Name == "-" {
		in.stream = &stream{ctx: p.Context(), in: p.Stdin()}
		in.Name, in.Stream = "standard input", in.stream
		return nil
	}
	path := p.Path(in.Name)
	// Opening a named pipe waits for its writer.
	file, err := unlessDone(p.Context(), func() (*os.File, error) { return os.Open(path) })
	if errors.Is(err, fs.ErrNotExist) {
		folder, _ := filepath.Abs(filepath.Dir(path))
		return fmt.Errorf(`%s: %w in %s; correct "path", which starts from the pipeline file's folder`, in.Name, fs.ErrNotExist, folder)
	} else if err != nil {
		return fmt.Errorf("cannot read %s: %w", in.Name, err)
	}
	in.file = file
	info, err := file.Stat()
	switch {
	case err != nil:
		return fmt.Errorf("cannot read %s: %w", in.Name, err)
	case info.IsDir():
		return fmt.Errorf(`%s is a folder; set "path" to a file in it`, in.Name)
	case info.Mode().IsRegular():
		// Rows that a logger adds during the run are left out, so that every pass sees the same file.
		in.File, in.Stream = io.NewSectionReader(file, 0, info.Size()), io.NewSectionReader(file, 0, info.Size())
		in.Reopen = func() io.Reader { return io.NewSectionReader(file, 0, info.Size()) }
	default:
		in.stream = &stream{ctx: p.Context(), in: file}
		in.Stream = in.stream
	}
	return nil
}

func (in *input) Close() error {
	if in.file == nil {
		return nil
	}
	return in.file.Close()
}

// stream reads what may block for ever, and gives up when its context is done.
type stream struct {
	ctx    context.Context
	in     io.Reader
	buffer []byte // its own, since a read that was given up may still fill it
}

func (s *stream) Read(p []byte) (int, error) {
	if s.buffer == nil {
		s.buffer = make([]byte, 256<<10)
	}
	buffer := s.buffer[:min(len(p), len(s.buffer))]
	n, err := unlessDone(s.ctx, func() (int, error) { return s.in.Read(buffer) })
	return copy(p, buffer[:n]), err
}

// unlessDone waits for a call that cannot be interrupted, or for ctx. In the second case the
// call's goroutine stays until the call returns: nothing portable can end a read of standard input.
func unlessDone[T any](ctx context.Context, call func() (T, error)) (T, error) {
	var value, none T
	if ctx.Err() != nil {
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
		return none, context.Cause(ctx)
	}
}
