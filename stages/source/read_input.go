package source

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/poissonpipe/poissonpipe/internal/format"
	"github.com/poissonpipe/poissonpipe/internal/interrupt"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// input is an open table: a file, a stream, or several files. It lasts through both plannings and the run.
type input struct {
	format.Input
	rows   format.Reader
	file   *os.File          // nil for standard input, and for several files
	stream *stream           // nil for regular files
	packed *io.SectionReader // what Stream unpacks, for a file in gzip

	time, key int      // positions in a batch; key is -1 if there is none
	warnings  []string // not yet passed on
}

// isStream reports whether a path is standard input, a pipe or a device.
func isStream(path string) bool {
	if path == "-" {
		return true
	}
	info, err := os.Stat(path)
	return err == nil && !info.Mode().IsRegular() && !info.IsDir()
}

// openInput opens what a path stands for.
func openInput(p *pipeline.Planner, path string, parts []part, options format.Options) (_ *input, err error) {
	if options.Zone != "" {
		options.Repeats = format.Repeats{}
	}
	whole := &input{Input: format.Input{Name: path, Options: options}}
	warn := func(message string) {
		if len(whole.warnings) < maxWarnings && !slices.Contains(whole.warnings, message) {
			whole.warnings = append(whole.warnings, message)
		}
	}
	open := func(in *input, from *part) (*input, error) {
		in.Name, in.Options, in.Warn = from.name, options, warn
		err := in.open(p, from)
		if err == nil {
			in.rows, err = from.kind.Open(in.Input)
		}
		if err != nil {
			in.rows = nil
			_ = in.Close() // nothing was written to it
			return nil, cmp.Or(context.Cause(p.Context()), err)
		}
		return in, nil
	}
	if len(parts) == 1 {
		return open(whole, &parts[0])
	}
	whole.rows, err = openMany(parts, func(from *part) (*input, error) { return open(new(input), from) }, warn)
	return whole, err
}

// maxWarnings bounds the warnings that wait to be passed on, of which each of many files may have one.
const maxWarnings = 100

func (in *input) open(p *pipeline.Planner, from *part) error {
	if in.Name == "-" {
		in.Name = "standard input"
		in.useStream(p.Context(), p.Stdin())
		return nil
	}
	path := p.Path(in.Name)
	// Opening a named pipe waits for its writer.
	file, err := interrupt.Call(p.Context(), 0, func() (*os.File, error) { return os.Open(path) })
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
		if from.size < 0 {
			from.size = info.Size()
		}
		in.useFile(p.Context(), from.size)
	default:
		in.useStream(p.Context(), file)
	}
	return nil
}

// useFile and useStream tell gzip by its content: browsers unpack a file and keep its name, and
// Parquet files are often named for the gzip inside them.
func (in *input) useFile(ctx context.Context, size int64) {
	section := func() *io.SectionReader { return io.NewSectionReader(stoppable{ctx, in.file}, 0, size) }
	magic := make([]byte, len(format.GzipMagic))
	if _, _ = in.file.ReadAt(magic, 0); string(magic) != format.GzipMagic { // reading will meet any error again
		in.File, in.Stream, in.Reopen = section(), section(), func() io.Reader { return section() }
		return
	}
	in.packed = section()
	in.Stream, in.Reopen = format.Gunzip(in.packed), func() io.Reader { return format.Gunzip(section()) }
}

func (in *input) useStream(ctx context.Context, from io.Reader) {
	in.stream = &stream{ctx: ctx, in: from}
	buffered := bufio.NewReader(in.stream)
	in.Stream = buffered
	magic, err := buffered.Peek(len(format.GzipMagic))
	if in.stream.err = err; string(magic) == format.GzipMagic {
		in.Stream = format.Gunzip(buffered)
	}
}

// progress is the part of an input that is no stream that has been read.
func (in *input) progress() float64 {
	if in.packed == nil {
		return in.rows.Progress()
	}
	at, _ := in.packed.Seek(0, io.SeekCurrent) // cannot fail
	return float64(at) / float64(in.packed.Size())
}

func (in *input) Close() (err error) {
	if rows, ok := in.rows.(io.Closer); ok {
		err = rows.Close()
	}
	if in.file != nil {
		err = errors.Join(err, in.file.Close())
	}
	return err
}

// stoppable ends a long pass over a file when its context is done.
type stoppable struct {
	ctx  context.Context
	file *os.File
}

func (s stoppable) ReadAt(p []byte, offset int64) (int, error) {
	if err := context.Cause(s.ctx); err != nil {
		return 0, err
	}
	return s.file.ReadAt(p, offset)
}

// stream reads what may block for ever, and gives up when its context is done.
type stream struct {
	ctx    context.Context
	in     io.Reader
	buffer []byte // its own, since a read that was given up may still fill it
	err    error  // what ended it before its format was known
}

func (s *stream) Read(p []byte) (int, error) {
	if s.err != nil {
		return 0, s.err
	}
	if s.buffer == nil {
		s.buffer = make([]byte, 256<<10)
	}
	buffer := s.buffer[:min(len(p), len(s.buffer))]
	n, err := interrupt.Call(s.ctx, 0, func() (int, error) { return s.in.Read(buffer) })
	return copy(p, buffer[:n]), err
}
