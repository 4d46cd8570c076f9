// Package parquet reads and writes flat Parquet files.
package parquet

import (
	"io"
	"math"
	"slices"
	"unsafe"

	"github.com/parquet-go/parquet-go"

	"github.com/poissonpipe/poissonpipe/internal/format"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// Format describes Parquet.
func Format() format.Format {
	return format.Format{Name: "parquet", Extensions: []string{".parquet", ".pq"}, Typed: true, Open: open, Create: create}
}

const (
	// groupBytes ends a row group, which is held in memory until then.
	groupBytes   = 16 << 20
	secondsInDay = 24 * 60 * 60
)

type writer struct {
	*format.Chunks
	file   *parquet.GenericWriter[any]
	values []parquet.Value
	held   int // bytes of values in this row group
	groups int
}

// ordered is a group whose columns keep their order; a plain one sorts them by name.
type ordered struct {
	parquet.Group
	fields []parquet.Field
}

func (o ordered) Fields() []parquet.Field { return o.fields }

func create(out io.Writer, schema pipeline.Schema) (format.Writer, error) {
	root, notes := ordered{Group: parquet.Group{}}, map[string]format.ColumnNote{}
	for _, field := range schema.Fields {
		node, note := nodeOf(field)
		if field.Type != pipeline.Float { // the digits of an estimate hardly compress
			node = parquet.Compressed(node, &parquet.Snappy)
		}
		root.Group[field.Name] = parquet.Optional(node)
		root.fields = append(root.fields, parquet.Group{field.Name: root.Group[field.Name]}.Fields()...)
		if note.Grain != "" || note.Zone != "" || len(note.Meta) > 0 {
			notes[field.Name] = note
		}
	}
	note, err := format.EncodeNote(schema, notes)
	if err != nil {
		return nil, err
	}
	w := &writer{file: parquet.NewGenericWriter[any](out, parquet.NewSchema("schema", root),
		parquet.KeyValueMetadata(format.NoteKey, note),
		parquet.DataPageVersion(1),
		parquet.DefaultEncoding(&parquet.Plain),
		parquet.PageBufferSize(min(max(groupBytes/4/len(schema.Fields), 1<<10), 256<<10)),
	)}
	w.Chunks = format.NewChunks(len(schema.Fields), w.put)
	return w, nil
}

// nodeOf returns how a column is stored, and what that leaves unsaid.
func nodeOf(field pipeline.Field) (parquet.Node, format.ColumnNote) {
	note := format.ColumnNote{Meta: field.Meta}
	if field.Type != pipeline.Time {
		return [...]parquet.Node{
			pipeline.Float: parquet.Leaf(parquet.DoubleType), pipeline.Int: parquet.Int(64),
			pipeline.Bool: parquet.Leaf(parquet.BooleanType), pipeline.Text: parquet.String(),
		}[field.Type], note
	}
	unit := parquet.Millisecond
	switch field.Grain {
	case pipeline.Month:
		note.Grain = "month"
		return parquet.Date(), note
	case pipeline.Day:
		return parquet.Date(), note
	case pipeline.Second:
		note.Grain = "second"
	case pipeline.Microsecond:
		unit = parquet.Microsecond
	case pipeline.Nanosecond:
		unit = parquet.Nanosecond
	}
	note.Zone = field.Zone
	return parquet.TimestampAdjusted(unit, field.Zone != ""), note
}

func (w *writer) put(parts []*pipeline.Batch) error {
	for i, column := range w.file.ColumnWriters() {
		w.values = w.values[:0]
		for _, part := range parts {
			w.gather(&part.Columns()[i], i)
		}
		if _, err := column.WriteRowValues(w.values); err != nil {
			return err
		}
		w.held += 8 * len(w.values)
	}
	// A file has at most 32,767 row groups, so they double after every 128 GB or more.
	if w.held < groupBytes<<(w.groups/8192) {
		return nil
	}
	w.held, w.groups = 0, w.groups+1
	return w.file.Flush()
}

// gather appends a column's rows to values.
func (w *writer) gather(c *pipeline.Column, index int) {
	start, null := len(w.values), parquet.Value{}.Level(0, 0, index)
	w.values = slices.Grow(w.values, c.Len())[:start+c.Len()]
	values := w.values[start:]
	for row := range values {
		switch {
		case c.Type == pipeline.Float && !math.IsNaN(c.Float(row)):
			values[row] = parquet.DoubleValue(c.Float(row)).Level(0, 1, index)
		case c.Missing(row):
			values[row] = null
		default:
			values[row] = w.valueOf(c, row).Level(0, 1, index)
		}
	}
}

func (w *writer) valueOf(c *pipeline.Column, row int) parquet.Value {
	switch {
	case c.Type == pipeline.Text:
		text := c.Text(row)
		w.held += len(text)
		return parquet.ByteArrayValue(unsafe.Slice(unsafe.StringData(text), len(text))) // only read
	case c.Type == pipeline.Bool:
		return parquet.BooleanValue(c.Int(row) != 0)
	case c.Type == pipeline.Time && c.Grain >= pipeline.Day:
		return parquet.Int32Value(int32(c.Time(row).Unix() / secondsInDay))
	case c.Type == pipeline.Time && c.Grain == pipeline.Second:
		return parquet.Int64Value(c.Int(row) * 1000)
	}
	return parquet.Int64Value(c.Int(row))
}

func (w *writer) Finish() error {
	if err := w.Flush(); err != nil {
		return err
	}
	return w.file.Close()
}
