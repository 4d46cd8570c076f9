package csv

import (
	"io"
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
			if c := &columns[i]; c.Type == pipeline.Text {
				line = appendText(line, c.Text(row))
			} else {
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
	if text == "" || isDecimal(text) {
		return append(dst, text...)
	}
	guard := needsGuard(text)
	if !guard && text[0] != '#' && len(trim(text)) == len(text) && !strings.ContainsAny(text, ",;|\t\"\r\n") {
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
