package parquet

import (
	"cmp"
	"context"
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
	columns     []column // being read
	unread      []column // the same, at their starts
	selected    []int
	rows, total int64
	buffer      []parquet.Value
}

func open(in format.Input) (format.Reader, error) { return format.Indexed(in, newReader) }

func openFile(data io.ReaderAt, size int64) (*parquet.File, error) {
	return parquet.OpenFile(data, size, parquet.SkipPageIndex(true), parquet.SkipBloomFilters(true))
}

func newReader(in format.Input) (_ format.Reader, err error) {
	defer format.Catch(in.Name, kind, &err)
	magic := make([]byte, 4)
	if _, _ = in.File.ReadAt(magic, 0); string(magic) == "PARE" {
		return nil, fmt.Errorf("%s is encrypted, and cannot be read; write it without encryption", in.Name)
	}
	file, err := openFile(in.File, in.File.Size())
	if err != nil {
		return nil, format.Damaged(in.Name, kind, err)
	}
	r := &reader{name: in.Name, total: file.NumRows()}
	var grouped int64
	for _, group := range file.RowGroups() {
		grouped += max(group.NumRows(), -group.NumRows())
	}
	if grouped != r.total {
		return nil, format.Damaged(in.Name, kind, fmt.Errorf("its footer counts %d rows, but its row groups %d", r.total, grouped))
	}
	note, _ := file.Lookup(format.NoteKey)
	if r.note, err = format.DecodeNote(in.Name, note); err != nil {
		return nil, err
	}
	groups, err := rowGroups(file, in.File)
	if err != nil {
		return nil, format.Damaged(in.Name, kind, err)
	}
	r.stored = format.Stored{File: in.Name, Options: in.Options, Scan: r.scan}
	for i, source := range file.Root().Columns() {
		c, refusal := newColumn(file, source, r.note.Columns[source.Name()])
		if refusal == nil {
			c.groups = groups(c.leaf)
		}
		r.stored.Add(c.field, c.long, refusal)
		c.field = r.stored.Fields[i]
		r.unread = append(r.unread, c)
	}
	r.columns = slices.Clone(r.unread)
	return r, r.stored.Check()
}

func (r *reader) scan(index int, visit func(*pipeline.Column) bool) (err error) {
	defer format.Catch(r.name, kind, &err)
	c, buffer := r.unread[index], make([]parquet.Value, 1024)
	for left := r.total; left > 0; left -= int64(len(buffer)) {
		values, fault, err := c.read(buffer[:min(left, int64(len(buffer)))])
		if err != nil {
			return format.Damaged(r.name, kind, err)
		}
		if values.Len() == 0 || !visit(&values) || fault != nil { // reading reports a fault in its turn
			break
		}
	}
	return nil
}

func (r *reader) Schema() pipeline.Schema { return r.note.Schema(r.stored.Fields) }

func (r *reader) Select(ctx context.Context, want format.Selection) ([]pipeline.Field, error) {
	r.selected = want.Columns
	return r.stored.Select(ctx, want)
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
	var earliest error
	for i, index := range r.selected {
		var fault error
		if columns[i], fault, err = r.columns[index].read(r.buffer[:rows]); err != nil {
			return nil, format.Damaged(r.name, kind, err)
		} else if fault != nil {
			rows = columns[i].Len()
			earliest = fmt.Errorf("%s row %d, %w", r.name, r.rows+int64(rows)+1, fault)
		}
	}
	for i := 0; earliest != nil && i < len(columns); i++ {
		alone, _ := pipeline.NewBatch(columns[i]) // one column always makes a batch
		columns[i] = alone.Slice(0, rows).Columns()[0]
	}
	batch, err := r.stored.Batch(columns, r.rows)
	r.rows += int64(rows)
	return batch, cmp.Or(err, earliest)
}
