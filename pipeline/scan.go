package pipeline

import (
	"context"
	"errors"
	"slices"
)

// ErrLive is the error of [Planner.Scan] on rows that can be seen only once.
var ErrLive = errors.New("its rows can be read only once")

// Scan shows a column of the first input to each, a batch at a time, for a stage whose columns
// depend on its data. It runs the earlier stages an extra time, so call it through [Once].
func (p *Planner) Scan(column string, each func(*Column) error) error {
	if in := p.Input(); in.Live || in.Open {
		return ErrLive
	}
	needed := []string{p.InputID(0)}
	for i := 0; i < len(needed); i++ {
		for _, id := range p.graph.step(needed[i]).From {
			if !slices.Contains(needed, id) {
				needed = append(needed, id)
			}
		}
	}
	earlier := *p.graph.pipeline
	earlier.explain, earlier.Steps = nil, []Step{{ID: p.ID(), From: needed[:1], Stage: scan{column, each}}}
	for _, id := range needed {
		earlier.Steps = append(earlier.Steps, p.graph.step(id).Step)
	}
	_, err := earlier.Run(p.Context(), Options{Workers: p.Workers()})
	if failure, ok := errors.AsType[*StageError](err); ok && failure.ID == p.ID() {
		return failure.Err
	}
	return err
}

type scan struct {
	column string
	each   func(*Column) error
}

func (scan) Describe() Description { return Description{Kind: "scan", Sink: true} }

func (s scan) Plan(p *Planner) (Plan, error) {
	column, err := p.Use(0, s.column, AsIs)
	return Stream{Open: func(context.Context, *Link) (Processor, error) { return scanner{column, s.each}, nil }}, err
}

type scanner struct {
	column int
	each   func(*Column) error
}

func (s scanner) Process(_ int, b *Batch) error { return s.each(&b.columns[s.column]) }
func (scanner) End(int) error                   { return nil }
func (scanner) Close(bool) error                { return nil }
