package gochan

import (
	"context"
	"errors"
	"reflect"
	"sync/atomic"

	"github.com/poissonpipe/poissonpipe/pipeline"
)

// To returns a sink that sends each row on a channel, with just the columns that Row has fields for.
// It closes the channel as Run returns, whether or not the run succeeded, so nothing else may close it
// or send on it. A slow receiver slows the pipeline, but does not delay cancelling it.
func To[Row any](rows chan<- Row) pipeline.Stage {
	return toRows(rows, func(row Row) Row { return row })
}

// ToInlet is [To] for anything with the method In, such as a sink or a flow of go-streams.
func ToInlet[Row any](inlet interface{ In() chan<- any }) pipeline.Stage {
	return toRows(inlet.In(), func(row Row) any { return row })
}

// ToBatches is [To] for batches, with all their columns.
func ToBatches(batches chan<- *pipeline.Batch) pipeline.Stage {
	return newSink(batches, func(p *pipeline.Planner) (deliver, error) {
		for _, name := range p.Input().Names() {
			if _, err := p.Use(0, name, pipeline.AsTyped); err != nil {
				return nil, err
			}
		}
		return func(ctx context.Context, b *pipeline.Batch) error { return send(ctx, batches, b) }, nil
	})
}

func toRows[Item, Row any](items chan<- Item, convert func(Row) Item) pipeline.Stage {
	return newSink(items, func(p *pipeline.Planner) (deliver, error) {
		fields, err := fieldsOf(reflect.TypeFor[Row]())
		mistakes, columns := []error{pipeline.Mistake("", err)}, make([]int, len(fields))
		for i, f := range fields {
			columns[i], err = p.Use(0, f.Name, useOf(f.Type))
			mistakes = append(mistakes, err)
		}
		return func(ctx context.Context, b *pipeline.Batch) error {
			var row Row
			v := reflect.ValueOf(&row).Elem()
			for r := range b.Len() {
				for i := range fields {
					if err := fields[i].unpack(v.FieldByIndex(fields[i].index), &b.Columns()[columns[i]], r); err != nil {
						return err
					}
				}
				if err := send(ctx, items, convert(row)); err != nil {
					return err
				}
			}
			return nil
		}, errors.Join(mistakes...)
	})
}

func useOf(t pipeline.Type) pipeline.Use {
	switch t {
	case pipeline.Text:
		return pipeline.AsIs
	case pipeline.Time:
		return pipeline.AsTyped
	}
	return pipeline.AsNumber
}

func send[Item any](ctx context.Context, items chan<- Item, item Item) error {
	select {
	case items <- item:
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

// deliver sends the rows of a batch.
type deliver func(context.Context, *pipeline.Batch) error

// sink is a stage whose copies share one channel.
type sink struct {
	bind   func(*pipeline.Planner) (deliver, error)
	close  func() // nil if the channel is
	closed *atomic.Bool
}

func newSink[Item any](items chan<- Item, bind func(*pipeline.Planner) (deliver, error)) sink {
	s := sink{bind: bind, closed: new(atomic.Bool)}
	if items != nil {
		s.close = func() { close(items) }
	}
	return s
}

func (sink) Describe() pipeline.Description {
	return pipeline.Description{Kind: "drain", Summary: "Sends rows on a Go channel", Sink: true}
}

func (s sink) Plan(p *pipeline.Planner) (pipeline.Plan, error) {
	switch {
	case s.close == nil:
		return nil, pipeline.Mistake("", errNil)
	case s.closed.Load():
		return nil, pipeline.Mistake("", errors.New("an earlier run has closed its channel; give each run a new channel and sink"))
	}
	deliver, err := s.bind(p)
	return pipeline.Stream{Open: func(ctx context.Context, _ *pipeline.Link) (pipeline.Processor, error) {
		return sender{ctx, deliver}, nil
	}}, err
}

// Close follows a run, however that ended.
func (s sink) Close() error {
	if s.close != nil && !s.closed.Swap(true) {
		s.close()
	}
	return nil
}

type sender struct {
	ctx     context.Context
	deliver deliver
}

func (s sender) Process(_ int, b *pipeline.Batch) error { return s.deliver(s.ctx, b) }
func (sender) End(int) error                            { return nil }
func (sender) Close(bool) error                         { return nil }
