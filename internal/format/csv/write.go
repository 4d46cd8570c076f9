package csv

import (
	"io"
	"math"
	"strconv"
	"strings"

	"github.com/poissonpipe/poissonpipe/pipeline"
)

// writer holds nothing back between batches, so that a live stream's rows appear at once.
type writer struct {
	out       io.Writer
	buffer    []byte
	separator byte
}

func newWriter(out io.Writer, schema pipeline.Schema, separator byte) *writer {
	w := &writer{out: out, separator: separator}
	for _, field := range schema.Fields {
		w.buffer = append(appendText(w.buffer, field.Name), separator)
	}
	if len(w.buffer) > 0 {
		w.buffer[len(w.buffer)-1] = '\n'
	}
	return w
}

func (w *writer) Write(b *pipeline.Batch) error {
	columns := b.Columns()
	for row := range b.Len() {
		line := w.buffer
		for i := range columns {
			switch c := &columns[i]; {
			case c.Type == pipeline.Text:
				line = appendText(line, c.Text(row))
			case c.Type == pipeline.Float && fractional(c.Float(row)):
				line = appendFraction(line, c.Float(row))
			default:
				line = c.Spell(line, row)
			}
			line = append(line, w.separator)
		}
		line[len(line)-1] = '\n'
		if w.buffer = line; len(line) >= bufferBytes {
			if err := w.flush(); err != nil {
				return err
			}
		}
	}
	return w.flush()
}

func (w *writer) Finish() error { return w.flush() }

func (w *writer) flush() error {
	if len(w.buffer) == 0 {
		return nil
	}
	_, err := w.out.Write(w.buffer)
	w.buffer = w.buffer[:0]
	return err
}

// appendText appends a cell, guarded and in quotes if it needs to be.
func appendText(dst []byte, text string) []byte {
	guard := needsGuard(text)
	if text == "" || !guard && text[0] != '#' && len(trim(text)) == len(text) && !strings.ContainsAny(text, ",;|\t\"\r\n") {
		return append(dst, text...)
	}
	if dst = append(dst, '"'); guard {
		dst = append(dst, '\'')
	}
	for i := range len(text) {
		if dst = append(dst, text[i]); text[i] == '"' {
			dst = append(dst, '"')
		}
	}
	return append(dst, '"')
}

// fractional reports whether x is spelt with a point and no exponent.
func fractional(x float64) bool { return math.Abs(x) >= 1e-6 && x != math.Trunc(x) }

// appendFraction spells a fractional number as [pipeline.Column.Spell] does. It moves the
// point of strconv's 'e' form, since the 'f' form copies digits one by one and is slower.
func appendFraction(dst []byte, x float64) []byte {
	if x < 0 {
		dst = append(dst, '-')
	}
	start := len(dst)
	dst = strconv.AppendFloat(dst, math.Abs(x), 'e', -1, 64)
	end := len(dst) - len("e+00")
	text, power := dst[start:], int(dst[end+2]-'0')*10+int(dst[end+3]-'0')
	if dst[end+1] == '+' {
		copy(text[1:], text[2:2+power])
		text[1+power] = '.'
		return dst[:end]
	}
	first, more := text[0], max(end-start-2, 0)
	dst = append(dst, "0000"...) // room for the zeros
	text = dst[start:]
	copy(text[power+2:], text[2:2+more])
	copy(text[:power+1], "0.00000")
	text[power+1] = first
	return dst[:start+power+2+more]
}
