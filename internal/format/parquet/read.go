package parquet

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/parquet-go/parquet-go"

	"github.com/poissonpipe/poissonpipe/internal/format"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

const kind = "Parquet"

type reader struct {
	name        string
	stored      format.Stored
	note        format.Note
	columns     []*column
	selected    []int
	rows, total int64
	buffer      []parquet.Value
}

func open(in format.Input) (_ format.Reader, err error) {
	defer format.Catch(in.Name, kind, &err)
	if in.File == nil {
		return nil, fmt.Errorf(`%s cannot be read as Parquet, whose index is at its end; set "path" to a file`, in.Name)
	}
	file, err := parquet.OpenFile(in.File, in.File.Size(), parquet.SkipPageIndex(true), parquet.SkipBloomFilters(true))
	if err != nil {
		return nil, format.Damaged(in.Name, kind, err)
	}
	r := &reader{name: in.Name, total: file.NumRows()}
	var grouped int64
	for _, group := range file.RowGroups() {
		grouped += group.NumRows()
	}
	if grouped != r.total {
		return nil, format.Damaged(in.Name, kind, fmt.Errorf("its footer counts %d rows, but its row groups %d", r.total, grouped))
	}
	note, _ := file.Lookup(format.NoteKey)
	if r.note, err = format.DecodeNote(in.Name, note); err != nil {
		return nil, err
	}
	for i, source := range file.Root().Columns() {
		c, refusal := newColumn(source, r.note.Columns[source.Name()])
		r.stored.Add(c.field, refusal)
		c.field, r.columns = r.stored.Fields[i], append(r.columns, c)
	}
	return r, nil
}

func (r *reader) Schema() pipeline.Schema { return r.note.Schema(r.stored.Fields) }

func (r *reader) Select(_ context.Context, want format.Selection) ([]pipeline.Field, error) {
	r.selected = want.Columns
	return r.stored.Select(r.name, want)
}

func (r *reader) Progress() float64 { return float64(r.rows) / float64(max(r.total, 1)) }

func (r *reader) Read(limit int) (_ *pipeline.Batch, err error) {
	defer format.Catch(r.name, kind, &err)
	rows := int(min(int64(limit), r.total-r.rows, int64(max(1<<19/len(r.selected), 1))))
	if rows <= 0 {
		return nil, io.EOF
	}
	r.buffer = slices.Grow(r.buffer[:0], rows)[:rows]
	columns := make([]pipeline.Column, len(r.selected))
	for i, index := range r.selected {
		if columns[i], err = r.columns[index].read(r.buffer); errors.Is(err, errTooLarge) {
			return nil, fmt.Errorf("%s, %w", r.name, err)
		} else if err != nil {
			return nil, format.Damaged(r.name, kind, err)
		}
	}
	batch, err := pipeline.NewBatch(columns...)
	if err != nil {
		return nil, err
	}
	places := format.Places(r.name+" row", r.rows, rows)
	r.rows += int64(rows)
	return batch.WithPlaces(places), nil
}
