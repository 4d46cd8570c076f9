// Package jsonl reads and writes JSON Lines: an object on each line, with a key for each column.
// [Decoder] and [Encoder] serve any other carrier of such objects.
package jsonl

import (
	"context"
	"errors"
	"fmt"
	"io"
	"unsafe"

	"golang.org/x/text/unicode/norm"

	"github.com/poissonpipe/poissonpipe/internal/format"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// Format describes JSON Lines.
func Format() format.Format {
	return format.Format{Name: "jsonl", Extensions: []string{".jsonl", ".ndjson"}, Typed: true, Open: open, Create: create}
}

// batchBytes ends a batch of long rows early, to bound its memory.
const batchBytes = 4 << 20

type reader struct {
	in    format.Input
	lines *lines
	first []byte // a stream's first row, until it is read
	keys  finder
	seen  []evidence // of each key
	rows  *Decoder

	spelling format.Spelling
}

// open learns the keys from the whole of a file, and from the first row of a stream.
func open(in format.Input) (_ format.Reader, err error) {
	r := &reader{in: in, lines: newLines(in.Name, in.Stream)}
	if r.spelling, err = format.NewSpelling(in.Options); err != nil {
		return nil, err
	}
	survey := r.lines
	if in.Reopen != nil {
		survey = newLines(in.Name, in.Reopen())
	}
	var s scanner
	for rows := 0; rows == 0 || in.Reopen != nil; rows++ {
		line, err := survey.next(true)
		if errors.Is(err, io.EOF) && rows > 0 {
			break
		} else if errors.Is(err, io.EOF) {
			err = fmt.Errorf("%s %w", in.Name, format.ErrEmpty)
		}
		if err != nil {
			return nil, err
		}
		members, err := s.split(unsafe.String(unsafe.SliceData(line), len(line)))
		if err != nil && rows > 0 {
			continue // reading reports it in its turn
		} else if err == nil {
			err = r.note(members)
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %w", survey.place, err)
		}
		if in.Reopen == nil {
			r.first = line
		}
	}
	return r, nil
}

func (r *reader) note(members []member) error {
	for position := range members {
		i := r.keys.find(position, members[position].key)
		if i == maxKeys {
			return errKeys
		} else if i == len(r.seen) {
			r.seen = append(r.seen, evidence{})
		}
		if m := &members[position]; m.kind != quoted || !r.spelling.Missing(m.text) {
			r.seen[i].add(m)
		}
	}
	return nil
}

func (r *reader) Schema() pipeline.Schema {
	schema := pipeline.Schema{Open: r.in.Reopen == nil}
	for i := range r.keys.keys {
		schema.Fields = append(schema.Fields, pipeline.Field{Name: r.name(i), Type: pipeline.Text})
	}
	return schema
}

func (r *reader) name(index int) string {
	if r.keys.keys[index] == "" {
		return fmt.Sprint("column", index+1)
	}
	return r.keys.keys[index]
}

// Expect implements [format.Opener].
func (r *reader) Expect(name string) {
	r.keys.find(len(r.keys.keys), name)
	r.seen = append(r.seen, evidence{})
	r.in.Warn(fmt.Sprintf("the first row of %s has no key %q, which counts as missing until a row has it; check its spelling", r.in.Name, name))
}

func (r *reader) Select(_ context.Context, want format.Selection) ([]pipeline.Field, error) {
	fields, exact := make([]pipeline.Field, len(want.Columns)), make([]bool, len(want.Columns))
	for i, index := range want.Columns {
		seen, use, stream := &r.seen[index], want.Uses[i], r.in.Reopen == nil
		field := seen.field()
		switch {
		case index == want.Time:
			dated := want.Calendar && (!want.Counter || field.Type > pipeline.Int)
			field, r.spelling.Time = r.spelling.TimeField(seen.first, dated), r.name(index)
		case index == want.Key && (stream || field.Type != pipeline.Int):
			field = pipeline.Field{Type: pipeline.Text}
		case use&pipeline.AsNumber != 0 && (stream || field.Type > pipeline.Bool):
			field = pipeline.Field{Type: pipeline.Float}
		case stream && use&pipeline.AsTyped == 0:
			field = pipeline.Field{Type: pipeline.Text}
		case stream:
			field = seen.guess()
			exact[i] = field.Type == pipeline.Float
		}
		field.Name = r.name(index)
		fields[i] = field
	}
	r.rows = NewDecoder(fields)
	r.rows.exact, r.rows.spelling = exact, r.spelling
	for i, index := range want.Columns {
		r.rows.finder.index[r.keys.keys[index]] = i // the key of an unnamed column
	}
	strays := 0
	r.rows.Stray = func(key string) {
		if _, known := r.keys.index[norm.NFC.String(key)]; !known && strays < 10 {
			strays++
			r.in.Warn(fmt.Sprintf("%s brings the key %q, which is left out since the first row lacks it; to keep it, put it there as null", r.lines.place, key))
		}
	}
	return fields, nil
}

func (r *reader) Read(limit int) (*pipeline.Batch, error) {
	var err error
	limit = min(limit, max(1<<19/max(len(r.rows.fields), 1), 1))
	for size := 0; err == nil && r.rows.Len() < limit && size < batchBytes; {
		line := r.first
		if r.first = nil; line == nil {
			line, err = r.lines.next(r.rows.Len() == 0 || r.in.Reopen != nil)
		}
		if size += len(line); err == nil {
			err = r.rows.Append(line, r.lines.place)
		}
	}
	if errors.Is(err, errWait) {
		err = nil
	}
	if r.rows.Len() == 0 {
		return nil, err
	}
	return r.rows.Batch(), err
}

func (r *reader) Progress() float64 {
	if r.in.File == nil {
		return 0
	}
	return float64(r.lines.read-int64(len(r.lines.rest))) / float64(r.in.File.Size())
}
