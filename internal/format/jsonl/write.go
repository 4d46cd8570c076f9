package jsonl

import (
	"bytes"
	"io"
	"math"
	"unicode/utf8"

	"github.com/poissonpipe/poissonpipe/internal/format"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// Encoder spells rows as JSON objects. Missing values are null, times follow ISO 8601, and
// numbers read back to the same bits: a float always has a point or an exponent, and infinity is 1e999.
type Encoder struct {
	keys [][]byte // each with the marks before and after it
}

// NewEncoder returns an encoder of rows with those columns.
func NewEncoder(fields []pipeline.Field) *Encoder {
	e := &Encoder{keys: make([][]byte, len(fields))}
	for i, field := range fields {
		if i > 0 {
			e.keys[i] = []byte{','}
		}
		e.keys[i] = append(appendQuoted(e.keys[i], field.Name), ':')
	}
	return e
}

// Append appends a row to dst, with no line end.
func (e *Encoder) Append(dst []byte, b *pipeline.Batch, row int) []byte {
	dst = append(dst, '{')
	for i, key := range e.keys {
		dst = append(dst, key...)
		switch c := &b.Columns()[i]; {
		case c.Missing(row):
			dst = append(dst, "null"...)
		case c.Type == pipeline.Float:
			dst = appendFloat(dst, c, row)
		case c.Type == pipeline.Text:
			dst = appendQuoted(dst, c.Text(row))
		case c.Type == pipeline.Time:
			dst = append(c.Spell(append(dst, '"'), row), '"')
		default:
			dst = c.Spell(dst, row)
		}
	}
	return append(dst, '}')
}

func appendFloat(dst []byte, c *pipeline.Column, row int) []byte {
	x, start := c.Float(row), len(dst)
	switch {
	case math.IsInf(x, 1):
		return append(dst, "1e999"...)
	case math.IsInf(x, -1):
		return append(dst, "-1e999"...)
	}
	if dst = c.Spell(dst, row); x == math.Trunc(x) && bytes.IndexByte(dst[start:], 'e') < 0 {
		dst = append(dst, ".0"...)
	}
	return dst
}

func appendQuoted(dst []byte, text string) []byte {
	const hex = "0123456789abcdef"
	dst = append(dst, '"')
	for _, r := range text {
		switch {
		case r == '"' || r == '\\':
			dst = append(dst, '\\', byte(r))
		case r == '\n':
			dst = append(dst, '\\', 'n')
		case r < ' ' || r == '\u0085' || r == '\u2028' || r == '\u2029': // some readers end lines at the last three
			dst = append(dst, '\\', 'u', hex[r>>12], hex[r>>8&15], hex[r>>4&15], hex[r&15])
		default:
			dst = utf8.AppendRune(dst, r)
		}
	}
	return append(dst, '"')
}

// writer holds nothing back between batches, so that a live stream's rows appear at once.
type writer struct {
	out    io.Writer
	rows   *Encoder
	buffer []byte
}

func create(out io.Writer, schema pipeline.Schema) (format.Writer, error) {
	return &writer{out: out, rows: NewEncoder(schema.Fields)}, nil
}

func (w *writer) Write(b *pipeline.Batch) error {
	for row := range b.Len() {
		if w.buffer = append(w.rows.Append(w.buffer, b, row), '\n'); len(w.buffer) >= bufferBytes || row == b.Len()-1 {
			if _, err := w.out.Write(w.buffer); err != nil {
				return err
			}
			w.buffer = w.buffer[:0]
		}
	}
	return nil
}

func (*writer) Finish() error { return nil }
