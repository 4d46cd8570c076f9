package format

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"strings"

	"github.com/klauspost/compress/flate"
	"github.com/klauspost/compress/gzip"

	"github.com/poissonpipe/poissonpipe/pipeline"
)

// GzipMagic starts every gzip file.
const GzipMagic = "\x1f\x8b"

// CutGzip returns a path without an extension that stands for gzip, and whether it had one.
func CutGzip(path string) (string, bool) {
	if extension := filepath.Ext(path); strings.EqualFold(extension, ".gz") || strings.EqualFold(extension, ".gzip") {
		return strings.TrimSuffix(path, extension), true
	}
	return path, false
}

// Gunzip unpacks in, which may be several gzip files joined. It reads nothing until it is read.
func Gunzip(in io.Reader) io.Reader { return &gunzip{in: in} }

type gunzip struct {
	in       io.Reader
	unpacked *gzip.Reader
	err      error
}

func (g *gunzip) Read(p []byte) (n int, err error) {
	if g.unpacked == nil && g.err == nil {
		g.unpacked, g.err = gzip.NewReader(bufio.NewReaderSize(g.in, 64<<10))
	}
	if err = g.err; err == nil {
		n, err = g.unpacked.Read(p)
	}
	_, corrupt := errors.AsType[flate.CorruptInputError](err)
	if corrupt || errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, gzip.ErrChecksum) || errors.Is(err, gzip.ErrHeader) {
		err = fmt.Errorf("its gzip is damaged or cut short (%s); get a whole copy", err.Error()) // not wrapped, or it might pass for an end
	}
	return n, err
}

// Gzipped returns a format that writes f in gzip.
func Gzipped(f Format) Format {
	create := f.Create
	f.Create = func(out io.Writer, schema pipeline.Schema) (Writer, error) {
		packed, err := gzip.NewWriterLevel(out, 3) // the digits of estimates gain little from more effort
		if err != nil {
			return nil, err
		}
		blocks := &blocks{out: packed, held: make([]byte, 0, 256<<10)}
		rows, err := create(blocks, schema)
		return gzipWriter{rows, blocks}, err
	}
	return f
}

type gzipWriter struct {
	Writer
	blocks *blocks
}

func (w gzipWriter) Finish() error {
	if err := w.Writer.Finish(); err != nil {
		return err
	}
	if _, err := w.blocks.out.Write(w.blocks.held); err != nil {
		return err
	}
	return w.blocks.out.Close()
}

// blocks passes bytes on in pieces of one size, so that what is made of them cannot depend on how they came.
type blocks struct {
	out  *gzip.Writer
	held []byte
}

func (b *blocks) Write(p []byte) (int, error) {
	for rest := p; len(rest) > 0; {
		n := min(len(rest), cap(b.held)-len(b.held))
		if b.held, rest = append(b.held, rest[:n]...), rest[n:]; len(b.held) == cap(b.held) {
			if _, err := b.out.Write(b.held); err != nil {
				return 0, err
			}
			b.held = b.held[:0]
		}
	}
	return len(p), nil
}
