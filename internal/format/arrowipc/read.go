package arrowipc

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/apache/arrow/go/v15/arrow/ipc"

	"github.com/poissonpipe/poissonpipe/internal/format"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

const (
	kind        = "Arrow"
	fileMagic   = "ARROW1\x00\x00"
	streamMagic = "\xff\xff\xff\xff"
)

var errPiped = errors.New(`is in Arrow's file format, whose index is at its end; set "path" to the file, or send Arrow's stream format`)

type reader struct {
	name    string
	records interface {
		Schema() *arrow.Schema
		Read() (arrow.Record, error)
	}
	done   func() float64 // the part of the input that the records so far make up
	stored format.Stored
	note   format.Note

	columns  []int
	selected *arrow.Schema

	record   arrow.Record
	used     int64   // of its rows
	rows     int64   // read in all
	taken    int     // records
	from, to float64 // done, before and after record
}

func open(in format.Input) (_ format.Reader, err error) {
	defer format.Catch(in.Name, kind, &err)
	r := &reader{name: in.Name}
	if err := r.start(in); errors.Is(err, errPiped) {
		return nil, fmt.Errorf("%s %w", in.Name, err)
	} else if err != nil {
		return nil, format.Damaged(in.Name, kind, err)
	}
	for _, field := range r.records.Schema().Fields() {
		r.stored.Add(pipeline.FieldFromArrow(field))
	}
	note, _ := r.records.Schema().Metadata().GetValue(format.NoteKey)
	r.note, err = format.DecodeNote(in.Name, note)
	return r, err
}

func (r *reader) start(in format.Input) (err error) {
	stream := &tally{in: bufio.NewReader(in.Stream)}
	head, err := stream.in.Peek(len(fileMagic))
	switch {
	case err != nil:
		return err
	case string(head) == fileMagic && in.File != nil:
		file, err := ipc.NewFileReader(in.File)
		r.records, r.done = file, func() float64 { return float64(r.taken) / float64(file.NumRecords()) }
		return err
	case string(head) == fileMagic:
		return errPiped
	case !bytes.HasPrefix(head, []byte(streamMagic)):
		return errors.New("it starts with neither of Arrow's marks")
	}
	r.done = func() float64 {
		if in.File == nil {
			return 0
		}
		return float64(stream.bytes) / float64(in.File.Size())
	}
	r.records, err = ipc.NewReader(stream)
	return err
}

// tally counts the bytes that are read.
type tally struct {
	in    *bufio.Reader
	bytes int64
}

func (t *tally) Read(p []byte) (int, error) {
	n, err := t.in.Read(p)
	t.bytes += int64(n)
	return n, err
}

func (r *reader) Schema() pipeline.Schema { return r.note.Schema(r.stored.Fields) }

func (r *reader) Select(_ context.Context, want format.Selection) ([]pipeline.Field, error) {
	fields := make([]arrow.Field, len(want.Columns))
	for i, index := range want.Columns {
		fields[i] = r.records.Schema().Field(index)
		fields[i].Name = r.stored.Fields[index].Name
	}
	r.columns, r.selected = want.Columns, arrow.NewSchema(fields, nil)
	return r.stored.Select(r.name, want)
}

func (r *reader) Progress() float64 {
	if r.used == 0 {
		return r.to
	}
	return r.from + (r.to-r.from)*float64(r.used)/float64(r.record.NumRows())
}

func (r *reader) Read(limit int) (_ *pipeline.Batch, err error) {
	defer format.Catch(r.name, kind, &err)
	for r.record == nil || r.used == r.record.NumRows() {
		r.used = 0
		if r.record, err = r.records.Read(); errors.Is(err, io.EOF) {
			return nil, io.EOF
		} else if err != nil {
			return nil, format.Damaged(r.name, kind, err)
		}
		r.taken++
		r.from, r.to = r.to, r.done()
	}
	rows := min(int64(limit), r.record.NumRows()-r.used)
	arrays := make([]arrow.Array, len(r.columns))
	for i, index := range r.columns {
		arrays[i] = array.NewSlice(r.record.Column(index), r.used, r.used+rows)
	}
	batch, err := pipeline.FromArrow(array.NewRecord(r.selected, arrays, rows))
	if err != nil {
		return nil, fmt.Errorf("%s, %w", r.name, err)
	}
	places := format.Places(r.name+" row", r.rows, int(rows))
	r.used, r.rows = r.used+rows, r.rows+rows
	return batch.WithPlaces(places), nil
}
