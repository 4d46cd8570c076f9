// Package parquet reads and writes flat Parquet files.
package parquet

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"

	"github.com/parquet-go/parquet-go"
	codec "github.com/parquet-go/parquet-go/encoding/thrift"
	thrift "github.com/parquet-go/parquet-go/format"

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
	signature    = "PAR1"
)

type writer struct {
	*format.Chunks
	out     io.Writer
	written int64
	footer  thrift.FileMetaData
	chunks  []chunk
	page    page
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
	w := &writer{out: out}
	if w.footer, err = emptyFooter(parquet.NewSchema("schema", root), note); err != nil {
		return nil, err
	}
	for i, field := range schema.Fields {
		w.chunks = append(w.chunks, chunk{field: field, kind: w.footer.Schema[1+i].Type.V})
	}
	w.Chunks = format.NewChunks(len(schema.Fields), w.put)
	return w, nil
}

// emptyFooter has the library describe a file with no rows.
func emptyFooter(schema *parquet.Schema, note string) (footer thrift.FileMetaData, err error) {
	var empty bytes.Buffer
	if err := parquet.NewWriter(&empty, schema, parquet.KeyValueMetadata(format.NoteKey, note), parquet.PageBufferSize(1)).Close(); err != nil {
		return footer, err
	}
	file, err := openFile(bytes.NewReader(empty.Bytes()), int64(empty.Len()))
	if err != nil {
		return footer, err
	}
	return *file.Metadata(), nil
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

// put adds a page to each column.
func (w *writer) put(parts []*pipeline.Batch) error {
	var held int64
	for i := range w.chunks {
		c := &w.chunks[i]
		for _, part := range parts {
			c.gather(&w.page, &part.Columns()[i])
		}
		if err := c.add(&w.page); err != nil {
			return err
		}
		held += max(int64(len(c.pages))+c.saved, 8*c.rows)
	}
	// A file has at most 32,767 row groups, so they double after every 128 GB or more.
	if held < groupBytes<<(len(w.footer.RowGroups)/8192) {
		return nil
	}
	return w.endGroup()
}

func (w *writer) endGroup() error {
	if len(w.chunks) == 0 || w.chunks[0].rows == 0 {
		return nil
	}
	if len(w.footer.RowGroups) == parquet.MaxRowGroups {
		return fmt.Errorf("a Parquet file is full after %d row groups; write fewer rows to each file, or write Arrow", parquet.MaxRowGroups)
	}
	group := thrift.RowGroup{NumRows: w.chunks[0].rows, FileOffset: w.offset(), Ordinal: int16(len(w.footer.RowGroups))}
	for i := range w.chunks {
		c := &w.chunks[i]
		meta := c.describe(w.offset())
		if err := w.write(c.pages); err != nil {
			return err
		}
		c.pages, c.tally = c.pages[:0], tally{}
		group.Columns = append(group.Columns, thrift.ColumnChunk{MetaData: meta})
		group.TotalByteSize += meta.TotalUncompressedSize
		group.TotalCompressedSize += meta.TotalCompressedSize
	}
	w.footer.RowGroups = append(w.footer.RowGroups, group)
	w.footer.NumRows += group.NumRows
	return nil
}

// offset is where the next write will go.
func (w *writer) offset() int64 { return int64(len(signature)) + w.written }

func (w *writer) write(data []byte) error {
	if w.written == 0 {
		if _, err := io.WriteString(w.out, signature); err != nil {
			return err
		}
	}
	w.written += int64(len(data))
	_, err := w.out.Write(data)
	return err
}

func (w *writer) Finish() error {
	if err := w.Flush(); err != nil {
		return err
	}
	if err := w.endGroup(); err != nil {
		return err
	}
	footer, err := encodeFooter(&w.footer)
	if err != nil {
		return err
	}
	return w.write(footer)
}

// encodeFooter returns the end of a file.
func encodeFooter(meta *thrift.FileMetaData) ([]byte, error) {
	footer, err := codec.Marshal(new(codec.CompactProtocol), meta)
	return append(binary.LittleEndian.AppendUint32(footer, uint32(len(footer))), signature...), err
}
