// Package arrowipc reads and writes Arrow's IPC formats: the file and the stream.
package arrowipc

import (
	"errors"
	"io"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/apache/arrow/go/v15/arrow/ipc"

	"github.com/poissonpipe/poissonpipe/internal/format"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// Format describes the file format. It reads streams too.
func Format() format.Format {
	return describe(func(out io.Writer, schema *arrow.Schema) (recordWriter, error) {
		return ipc.NewFileWriter(&counter{out: out}, ipc.WithSchema(schema))
	}, ".arrow", ".feather", ".ipc")
}

// StreamFormat describes the stream format. It reads files too.
func StreamFormat() format.Format {
	return describe(func(out io.Writer, schema *arrow.Schema) (recordWriter, error) {
		return ipc.NewWriter(out, ipc.WithSchema(schema)), nil
	}, ".arrows")
}

type recordWriter interface {
	Write(arrow.Record) error
	Close() error
}

type starter func(io.Writer, *arrow.Schema) (recordWriter, error)

func describe(start starter, extensions ...string) format.Format {
	return format.Format{Name: "arrow", Extensions: extensions, Typed: true, Open: open, Create: start.create}
}

type writer struct {
	*format.Chunks
	records recordWriter
}

func (start starter) create(out io.Writer, schema pipeline.Schema) (format.Writer, error) {
	note, err := format.EncodeNote(schema, nil)
	if err != nil {
		return nil, err
	}
	empty, err := pipeline.ToArrow(schema.Fields)
	if err != nil {
		return nil, err
	}
	noted := arrow.NewSchema(empty.Schema().Fields(), new(arrow.NewMetadata([]string{format.NoteKey}, []string{note})))
	records, err := start(out, noted)
	if err != nil {
		return nil, err
	}
	return writer{records: records, Chunks: format.NewChunks(len(schema.Fields), func(parts []*pipeline.Batch) error {
		record, err := pipeline.ToArrow(schema.Fields, parts...)
		if err != nil {
			return err
		}
		return records.Write(array.NewRecord(noted, record.Columns(), record.NumRows()))
	})}, nil
}

func (w writer) Finish() error {
	if err := w.Flush(); err != nil {
		return err
	}
	return w.records.Close()
}

// counter lets a file be written to a pipe: the library seeks only to ask where it is.
type counter struct {
	out     io.Writer
	written int64
}

func (c *counter) Write(p []byte) (int, error) {
	n, err := c.out.Write(p)
	c.written += int64(n)
	return n, err
}

func (c *counter) Seek(offset int64, whence int) (int64, error) {
	if offset != 0 || whence != io.SeekCurrent {
		return 0, errors.ErrUnsupported
	}
	return c.written, nil
}
