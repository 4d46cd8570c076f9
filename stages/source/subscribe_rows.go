package source

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/poissonpipe/poissonpipe/internal/format"
	"github.com/poissonpipe/poissonpipe/internal/format/arrowipc"
	"github.com/poissonpipe/poissonpipe/internal/format/jsonl"
	"github.com/poissonpipe/poissonpipe/internal/live"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// messages is a [live.Reader] that sets aside what it cannot read: a line of JSON, or a whole Arrow message.
type messages struct {
	Subscribe
	schema   pipeline.Schema
	most     int
	setAside func(error)

	objects     *jsonl.Decoder
	parts       []*pipeline.Batch // the rows before those in objects
	rows, bytes int
}

func (s Subscribe) newMessages(schema pipeline.Schema, most int, setAside func(error)) *messages {
	return &messages{Subscribe: s, schema: schema, most: most, setAside: setAside, objects: jsonl.NewDecoder(schema.Fields).Exactly()}
}

func (s Subscribe) place(m live.Message) pipeline.Place {
	return pipeline.Place{Source: s.Subject + " message", Number: int64(m.Sequence)}
}

func (s Subscribe) isArrow(message []byte) bool {
	return s.Format == "arrow" || s.Format == "" && (bytes.HasPrefix(message, []byte("\xff\xff\xff\xff")) || bytes.HasPrefix(message, []byte("ARROW1")))
}

// isOneValue tells an object that is spread over lines from lines that hold an object each.
func isOneValue(message []byte) bool {
	return bytes.IndexByte(bytes.TrimSpace(message), '\n') < 0 || json.Valid(message)
}

func (r *messages) warnOfStrays(known pipeline.Schema, warn func(string)) {
	strays, names := 0, known.Names()
	r.objects.Stray = func(key string) {
		if !slices.Contains(names, key) && strays < 10 {
			strays++
			warn(fmt.Sprintf(`a message brings the key %s, which is left out since the first lacked it; to keep it, list it under "columns"`, format.Excerpt(key)))
		}
	}
}

// Add implements [live.Reader].
func (r *messages) Add(m live.Message) (full bool) {
	const mostBytes = 4 << 20
	report := func(err error) {
		if err != nil {
			r.setAside(err)
		}
	}
	switch place := r.place(m); {
	case r.isArrow(m.Data):
		report(r.addArrow(m.Data, place))
	case isOneValue(m.Data):
		report(r.objects.Append(m.Data, place))
	default:
		for line := range bytes.Lines(m.Data) {
			if line = bytes.TrimSpace(line); len(line) > 0 {
				report(r.objects.Append(line, place))
			}
		}
	}
	r.bytes += len(m.Data) + 64
	return r.rows+r.objects.Len() >= r.most || r.bytes >= mostBytes
}

func (r *messages) addArrow(message []byte, place pipeline.Place) error {
	reader, err := arrowipc.StreamFormat().Open(format.Input{
		Name: place.String(), Stream: bytes.NewReader(message), File: io.NewSectionReader(bytes.NewReader(message), 0, int64(len(message))), Warn: func(string) {},
	})
	if err != nil {
		return err
	}
	stored := reader.Schema()
	want, at := format.Selection{Time: stored.Index(r.schema.Time), Key: stored.Index(r.schema.Key)}, make([]int, len(r.schema.Fields))
	if want.Time < 0 {
		return fmt.Errorf("%s has no column %q; every row needs a time", place, r.schema.Time)
	}
	for i, field := range r.schema.Fields {
		if at[i] = -1; stored.Index(field.Name) >= 0 {
			at[i], want.Columns, want.Uses = len(want.Columns), append(want.Columns, stored.Index(field.Name)), append(want.Uses, pipeline.AsIs)
		}
	}
	if _, err := reader.Select(context.Background(), want); err != nil { // nothing is scanned
		return err
	}
	var parts []*pipeline.Batch
	for {
		b, err := reader.Read(1 << 16)
		if err == io.EOF { //nolint:errorlint // a wrapped EOF is a message that was cut short
			break
		} else if err == nil {
			b, err = r.conform(b, at, place)
		}
		if err != nil {
			return err
		}
		parts = append(parts, b)
	}
	r.endObjects()
	for _, b := range parts {
		r.parts, r.rows = append(r.parts, b), r.rows+b.Len()
	}
	return nil
}

// conform gives rows the stream's columns, of which the ith is b's column at[i], or missing.
func (r *messages) conform(b *pipeline.Batch, at []int, place pipeline.Place) (*pipeline.Batch, error) {
	columns := make([]pipeline.Column, len(at))
	for i, index := range at {
		if index >= 0 {
			columns[i] = b.Columns()[index]
			continue
		}
		absent := pipeline.NewBuilder(r.schema.Fields[i], b.Len())
		for range b.Len() {
			absent.AppendMissing()
		}
		columns[i] = absent.Column()
	}
	whole, err := pipeline.NewBatch(columns...)
	if err != nil {
		return nil, err
	}
	return new(format.Spelling).Convert(whole.WithPlaces(slices.Repeat([]pipeline.Place{place}, b.Len())), r.schema.Fields)
}

func (r *messages) endObjects() {
	if n := r.objects.Len(); n > 0 {
		r.parts, r.rows = append(r.parts, r.objects.Batch()), r.rows+n
	}
}

// Batch implements [live.Reader].
func (r *messages) Batch() *pipeline.Batch {
	r.endObjects()
	parts, rows := r.parts, r.rows
	r.parts, r.rows, r.bytes = nil, 0, 0
	if len(parts) == 1 && allTimed(parts[0].Column(r.schema.Time)) {
		return parts[0]
	}
	builders, places := make([]*pipeline.Builder, len(r.schema.Fields)), make([]pipeline.Place, 0, rows)
	for i, field := range r.schema.Fields {
		builders[i] = pipeline.NewBuilder(field, rows)
	}
	for _, b := range parts {
		times := b.Column(r.schema.Time)
		for row := range b.Len() {
			if !timed(times, row) {
				r.setAside(fmt.Errorf("%s, column %s: the time is missing or infinite; every row needs one", b.Place(row), times.Name))
				continue
			}
			for i, builder := range builders {
				builder.AppendFrom(&b.Columns()[i], row)
			}
			places = append(places, b.Place(row))
		}
	}
	columns := make([]pipeline.Column, len(builders))
	for i, builder := range builders {
		columns[i] = builder.Column()
	}
	b, _ := pipeline.NewBatch(columns...) // they are built, and of one length
	return b.WithPlaces(places)
}

func timed(times *pipeline.Column, row int) bool {
	return !times.Missing(row) && !math.IsInf(times.Float(row), 0)
}

func allTimed(times *pipeline.Column) bool {
	for row := range times.Len() {
		if !timed(times, row) {
			return false
		}
	}
	return true
}
