// Package table puts rows in memory at the ends of a pipeline.
package table

import (
	"context"
	"strconv"

	"github.com/poissonpipe/poissonpipe/pipeline"
)

// Table is a whole stream. As a stage, it is a source of its rows.
type Table struct {
	Schema  pipeline.Schema
	Batches []*pipeline.Batch
}

// Describe implements [pipeline.Stage].
func (Table) Describe() pipeline.Description {
	return pipeline.Description{Kind: "table", Inputs: pipeline.NoInput}
}

// Plan implements [pipeline.Stage].
func (t Table) Plan(*pipeline.Planner) (pipeline.Plan, error) {
	return pipeline.Source{Schema: t.Schema, Run: func(_ context.Context, link *pipeline.Link) error {
		for _, b := range t.Batches {
			for from := 0; from < b.Len(); from += link.BatchRows() {
				if err := link.Emit(b.Slice(from, min(b.Len(), from+link.BatchRows()))); err != nil {
					return err
				}
			}
		}
		return nil
	}}, nil
}

// Len counts the rows.
func (t Table) Len() (rows int) {
	for _, b := range t.Batches {
		rows += b.Len()
	}
	return rows
}

// Floats returns a column of numbers, which may have been passed on as text, or nil if there is none of that name.
func (t Table) Floats(name string) []float64 {
	return collect(t, name, func(c *pipeline.Column, row int) float64 {
		if c.Type == pipeline.Text {
			if x, err := strconv.ParseFloat(c.Text(row), 64); err == nil {
				return x
			}
		}
		return c.Float(row)
	})
}

// Texts spells a column, or returns nil if there is none of that name.
func (t Table) Texts(name string) []string { return collect(t, name, (*pipeline.Column).Text) }

func collect[T any](t Table, name string, value func(*pipeline.Column, int) T) (values []T) {
	for _, b := range t.Batches {
		if column := b.Column(name); column != nil {
			for row := range b.Len() {
				values = append(values, value(column, row))
			}
		}
	}
	return values
}

// Collect is a sink that fills a table.
type Collect struct {
	Into *Table
	// Uses says which columns are wanted; by default all, as they are.
	Uses map[string]pipeline.Use
}

// Describe implements [pipeline.Stage].
func (Collect) Describe() pipeline.Description {
	return pipeline.Description{Kind: "collect", Sink: true}
}

// Plan implements [pipeline.Stage].
func (c Collect) Plan(p *pipeline.Planner) (pipeline.Plan, error) {
	uses := c.Uses
	if uses == nil {
		uses = map[string]pipeline.Use{}
		for _, name := range p.Input().Names() {
			uses[name] = pipeline.AsIs
		}
	}
	for name, use := range uses {
		if _, err := p.Use(0, name, use); err != nil {
			return nil, err
		}
	}
	return pipeline.Stream{Open: func(context.Context, *pipeline.Link) (pipeline.Processor, error) {
		*c.Into = Table{Schema: p.Input()}
		return collector{c.Into}, nil
	}}, nil
}

type collector struct{ into *Table }

func (c collector) Process(_ int, b *pipeline.Batch) error {
	c.into.Schema.Clock = b.Clock()
	c.into.Batches = append(c.into.Batches, b)
	return nil
}

func (collector) End(int) error    { return nil }
func (collector) Close(bool) error { return nil }
