package arrowipc

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"strconv"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/apache/arrow/go/v15/arrow/ipc"

	"github.com/poissonpipe/poissonpipe/internal/format"
	"github.com/poissonpipe/poissonpipe/internal/numeral"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

const kind = "Arrow"

type reader struct {
	in       format.Input
	messages *messages
	records  *ipc.Reader
	stored   format.Stored
	note     format.Note
	columns  []int

	record   arrow.Record
	used     int64 // of its rows
	rows     int64 // read in all
	from, to int64 // the bytes of the input that it takes up
}

func open(in format.Input) (format.Reader, error) {
	start, stream := func(in format.Input) (format.Reader, error) { return newReader(in) }, bufio.NewReader(in.Stream)
	in.Stream = stream
	head, err := stream.Peek(len(fileMagic))
	if err != nil {
		return nil, format.Damaged(in.Name, kind, err)
	}
	if string(head) == fileMagic {
		return format.Indexed(in, start)
	}
	return start(in)
}

func newReader(in format.Input) (_ *reader, err error) {
	defer format.Catch(in.Name, kind, &err)
	r := &reader{in: in}
	if r.messages, err = newMessages(in.Stream, in.File); err == nil {
		r.records, err = ipc.NewReaderFromMessageReader(r.messages, ipc.WithAllocator(bounded{}))
	}
	if err != nil {
		return nil, format.Damaged(in.Name, kind, err)
	}
	r.stored = format.Stored{File: in.Name, Options: in.Options, Scan: r.scan}
	for _, stored := range r.records.Schema().Fields() {
		field, refusal := pipeline.FieldFromArrow(stored)
		r.stored.Add(field, long(stored.Type), refusal)
	}
	note, _ := r.records.Schema().Metadata().GetValue(format.NoteKey)
	if r.note, err = format.DecodeNote(in.Name, note); err != nil {
		return nil, err
	}
	return r, r.stored.Check()
}

// long is explained at [format.Stored.Add].
func long(stored arrow.DataType) bool {
	if dictionary, ok := stored.(*arrow.DictionaryType); ok {
		stored = dictionary.ValueType
	}
	return stored.ID() == arrow.UINT64 || arrow.IsDecimal(stored.ID())
}

func (r *reader) Schema() pipeline.Schema { return r.note.Schema(r.stored.Fields) }

func (r *reader) Select(ctx context.Context, want format.Selection) ([]pipeline.Field, error) {
	r.columns, want.Thorough = want.Columns, want.Thorough && r.in.File != nil
	return r.stored.Select(ctx, want)
}

func (r *reader) scan(index int, visit func(*pipeline.Column) bool) (err error) {
	defer format.Catch(r.in.Name, kind, &err)
	scanner, again := r, r.in
	if again.File != nil {
		again.Stream = io.NewSectionReader(again.File, 0, again.File.Size())
		if scanner, err = newReader(again); err != nil {
			return err
		}
	}
	for {
		rows, err := scanner.ready(1024)
		if rows == 0 {
			return err
		}
		values, err := scanner.column(index, rows)
		if err != nil || !visit(&values) || scanner == r {
			return err
		}
		scanner.used += rows
	}
}

func (r *reader) Progress() float64 {
	if r.record == nil || r.messages.size == 0 {
		return 0
	}
	part := float64(r.used) / float64(max(r.record.NumRows(), 1))
	return (float64(r.from) + part*float64(r.to-r.from)) / float64(r.messages.size)
}

// ready loads a record if need be, and counts its unused rows up to limit: none at the end of the input.
func (r *reader) ready(limit int) (rows int64, err error) {
	for r.record == nil || r.used >= r.record.NumRows() {
		r.used = 0
		if r.record, err = r.records.Read(); errors.Is(err, io.EOF) {
			return 0, nil
		} else if err != nil {
			return 0, format.Damaged(r.in.Name, kind, err)
		}
		r.from, r.to = r.to, r.messages.read
	}
	return min(int64(limit), r.record.NumRows()-r.used), nil
}

func (r *reader) Read(limit int) (_ *pipeline.Batch, err error) {
	defer format.Catch(r.in.Name, kind, &err)
	rows, err := r.ready(limit)
	if err != nil {
		return nil, err
	} else if rows == 0 {
		return nil, io.EOF
	}
	columns := make([]pipeline.Column, len(r.columns))
	for i, index := range r.columns {
		if columns[i], err = r.column(index, rows); err != nil {
			return nil, err
		}
	}
	batch, err := r.stored.Batch(columns, r.rows)
	r.used, r.rows = r.used+rows, r.rows+rows
	return batch, err
}

// column copies the next rows of a column.
func (r *reader) column(index int, rows int64) (pipeline.Column, error) {
	values, stored := array.NewSlice(r.record.Column(index), r.used, r.used+rows), r.records.Schema().Field(index)
	if long(stored.Type) {
		b := pipeline.NewBuilder(r.stored.Fields[index], values.Len())
		for row := range values.Len() {
			appendLong(b, values, row)
		}
		return b.Column(), nil
	}
	stored.Name = r.stored.Fields[index].Name
	batch, err := pipeline.FromArrow(array.NewRecord(arrow.NewSchema([]arrow.Field{stored}, nil), []arrow.Array{values}, rows))
	if err != nil {
		return pipeline.Column{}, fmt.Errorf("%s, %w", r.in.Name, err)
	}
	return batch.Columns()[0], nil
}

func appendLong(b *pipeline.Builder, values arrow.Array, row int) {
	if values.IsNull(row) {
		b.AppendMissing()
		return
	}
	switch values := values.(type) {
	case *array.Dictionary:
		appendLong(b, values.Dictionary(), values.GetValueIndex(row))
	case *array.Uint64:
		b.AppendText(strconv.FormatUint(values.Value(row), 10))
	case *array.Decimal128:
		b.AppendText(numeral.Decimal(values.Value(row).BigInt(), int(values.DataType().(arrow.DecimalType).GetScale())))
	case *array.Decimal256:
		b.AppendText(numeral.Decimal(values.Value(row).BigInt(), int(values.DataType().(arrow.DecimalType).GetScale())))
	}
}
