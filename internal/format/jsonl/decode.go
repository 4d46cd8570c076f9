package jsonl

import (
	"fmt"
	"slices"
	"strings"
	"unsafe"

	"github.com/poissonpipe/poissonpipe/internal/format"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// maxKeys bounds the keys of an input, which could otherwise bring a new one in every row.
const maxKeys = 100_000

var errKeys = fmt.Errorf("the rows have over %d different keys; a key must name a column, and not a row", maxKeys)

// Decoder gathers JSON objects as the rows of columns that are known in advance.
//
// A key that is absent, null or NaN is a missing value. Text takes any value, as it was written.
// The other types take their own values, in quotes or not; times follow ISO 8601.
type Decoder struct {
	// Stray, if it is set, is told once of each key that is not a column. Its values are passed over.
	Stray func(key string)

	spelling format.Spelling
	fields   []pipeline.Field
	exact    []bool // a whole number must not be rounded
	scanner  scanner
	finder   finder
	row      []format.Value
	filled   []bool
	columns  []*pipeline.Builder
	places   []pipeline.Place
}

// NewDecoder returns a decoder of those columns, whose names must differ.
func NewDecoder(fields []pipeline.Field) *Decoder {
	n := len(fields)
	d := &Decoder{fields: slices.Clone(fields), exact: make([]bool, n), row: make([]format.Value, n), filled: make([]bool, n)}
	for i, field := range fields {
		d.finder.find(i, field.Name)
		d.columns = append(d.columns, pipeline.NewBuilder(field, 0))
	}
	return d
}

// Exactly makes the decoder refuse a whole number that a column of floats would round, and returns it.
func (d *Decoder) Exactly() *Decoder {
	for i, field := range d.fields {
		d.exact[i] = field.Type == pipeline.Float
	}
	return d
}

// Append adds one object as a row, and does not keep it. After an error, which starts with the
// place, no part of the row has been added and the decoder may go on.
func (d *Decoder) Append(object []byte, place pipeline.Place) error {
	members, err := d.scanner.split(unsafe.String(unsafe.SliceData(object), len(object)))
	if err != nil {
		return fmt.Errorf("%s: %w", place, err)
	}
	clear(d.row)
	clear(d.filled)
	for position := range members {
		m := &members[position]
		i := d.find(position, m.key)
		if i >= len(d.fields) {
			continue
		}
		if err := d.parse(i, m); err != nil {
			return fmt.Errorf("%s, %w", place, err)
		}
	}
	for i := range d.row {
		d.spelling.Place(&d.row[i], place)
		d.row[i].AppendTo(d.columns[i])
	}
	d.places = append(d.places, place)
	return nil
}

func (d *Decoder) find(position int, key string) int {
	known := len(d.finder.keys)
	if known > maxKeys { // remember no more
		if i, ok := d.finder.index[key]; ok {
			return i
		}
		return known
	}
	i := d.finder.find(position, key)
	if i == known && d.Stray != nil {
		d.Stray(strings.Clone(key))
	}
	return i
}

func (d *Decoder) parse(i int, m *member) error {
	field := &d.fields[i]
	if d.filled[i] {
		return fmt.Errorf("column %s: the key comes twice; keep one", field.Name)
	}
	switch d.filled[i] = true; {
	case m.kind == null:
		return nil
	case m.kind == whole && d.exact[i] && !format.FloatHolds(m.text):
		return fmt.Errorf("column %s: %s would be rounded; put it in quotes in every row, or read from a file", field.Name, m.text)
	}
	return d.spelling.Parse(&d.row[i], field, m.text)
}

// Len counts the rows that have been added since the last batch.
func (d *Decoder) Len() int { return len(d.places) }

// Batch takes those rows.
func (d *Decoder) Batch() *pipeline.Batch {
	columns, rows := make([]pipeline.Column, len(d.columns)), d.Len()
	for i, b := range d.columns {
		columns[i], d.columns[i] = b.Column(), pipeline.NewBuilder(d.fields[i], rows)
	}
	batch, _ := pipeline.NewBatch(columns...) // they are built, and of one length
	batch, d.places = batch.WithPlaces(d.places), make([]pipeline.Place, 0, rows)
	return batch
}
