package pipeline

import (
	"fmt"
	"slices"
)

// Batch is an immutable run of rows, stored by column.
type Batch struct {
	columns []Column
	rows    int
	places  []Place // nil if unknown

	// The runner sets these as the batch enters a stream.
	clock Clock
	times []float64
}

// Place says where a row came from, for messages.
type Place struct {
	Source string // such as "regions.csv line"
	Number int64
}

func (p Place) String() string { return fmt.Sprintf("%s %d", p.Source, p.Number) }

// NewBatch joins columns of one length.
func NewBatch(columns ...Column) (*Batch, error) {
	b := &Batch{columns: slices.Clone(columns)}
	for i := range columns {
		c := &columns[i]
		if c.array == nil {
			return nil, fmt.Errorf("column %d of a batch was never built, or got a value of another type than its field's, %s", i+1, c.Type)
		}
		if i > 0 && c.Len() != b.rows {
			return nil, fmt.Errorf("column %s has %d rows, but %s has %d", c.Name, c.Len(), columns[0].Name, b.rows)
		}
		b.rows = c.Len()
	}
	return b, nil
}

// Len counts the rows.
func (b *Batch) Len() int { return b.rows }

// Columns returns the columns in order. The caller must not change them.
func (b *Batch) Columns() []Column { return b.columns }

// Column returns the column with that name, or nil.
func (b *Batch) Column(name string) *Column {
	for i := range b.columns {
		if b.columns[i].Name == name {
			return &b.columns[i]
		}
	}
	return nil
}

// T returns a row's time as a model sees it, for a batch that came through a pipeline.
func (b *Batch) T(row int) float64 { return b.times[row] }

// Clock returns the clock of the stream that the batch came through, with its origin settled.
func (b *Batch) Clock() Clock { return b.clock }

// Place says where a row came from. Its Source is empty if that is unknown.
func (b *Batch) Place(row int) Place {
	if row >= len(b.places) {
		return Place{}
	}
	return b.places[row]
}

// WithPlaces returns the same rows with a place for each.
func (b *Batch) WithPlaces(places []Place) *Batch {
	placed := *b
	placed.places = nil
	if len(places) >= b.rows {
		placed.places = places[:b.rows]
	}
	return &placed
}

// Slice returns the rows from one index up to another, sharing their memory.
func (b *Batch) Slice(from, to int) *Batch {
	if from == 0 && to == b.rows {
		return b
	}
	part := &Batch{columns: make([]Column, len(b.columns)), rows: to - from, clock: b.clock}
	for i := range b.columns {
		part.columns[i] = b.columns[i].slice(from, to)
	}
	if b.places != nil {
		part.places = b.places[from:to]
	}
	if b.times != nil {
		part.times = b.times[from:to]
	}
	return part
}

// rowRef points at a row.
type rowRef struct {
	batch *Batch
	index int
}

// gather copies rows, of which there is at least one, from batches of one stream.
func gather(rows []rowRef) *Batch {
	columns := make([]int, len(rows[0].batch.columns))
	for c := range columns {
		columns[c] = c
	}
	b := gatherColumns(rows, columns)
	b.places = make([]Place, len(rows))
	for i, row := range rows {
		b.places[i] = row.batch.Place(row.index)
	}
	return b
}

// gatherColumns is gather for some columns, with no places.
func gatherColumns(rows []rowRef, columns []int) *Batch {
	first := rows[0].batch
	b := &Batch{rows: len(rows), clock: first.clock, times: make([]float64, len(rows))}
	for _, c := range columns {
		builder := NewBuilder(first.columns[c].Field, len(rows))
		for _, row := range rows {
			builder.AppendFrom(&row.batch.columns[c], row.index)
		}
		b.columns = append(b.columns, builder.Column())
	}
	for i, row := range rows {
		b.times[i] = row.batch.times[row.index]
	}
	return b
}
