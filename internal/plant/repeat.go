package plant

import (
	"context"
	"slices"

	"github.com/poissonpipe/poissonpipe/internal/mistake"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// Repeat begins a stage with each of its input's rows once for each trial, keyed by "trial".
func Repeat(p *pipeline.Planner, trials int) error {
	schema := p.Input()
	if schema.Key != "" {
		return mistake.At("trials", `the rows already have the key %q, and each key gets a path of its own; remove "trials"`, schema.Key)
	}
	schema.Fields, schema.Key = append(slices.Clone(schema.Fields), trialField), trialField.Name
	return p.Begin(pipeline.Stream{Schema: schema, Open: func(_ context.Context, link *pipeline.Link) (pipeline.Processor, error) {
		return repeater{link, trials}, nil
	}})
}

type repeater struct {
	link   *pipeline.Link
	trials int
}

func (r repeater) Process(_ int, b *pipeline.Batch) error {
	for from, rows := 0, b.Len()*r.trials; from < rows; from += r.link.BatchRows() {
		n := min(r.link.BatchRows(), rows-from)
		var columns []pipeline.Column
		for _, column := range b.Columns() {
			builder := pipeline.NewBuilder(column.Field, n)
			for i := range n {
				builder.AppendFrom(&column, (from+i)/r.trials)
			}
			columns = append(columns, builder.Column())
		}
		trial, places := make([]int64, n), make([]pipeline.Place, n)
		for i := range n {
			trial[i], places[i] = int64((from+i)%r.trials+1), b.Place((from+i)/r.trials)
		}
		repeated, err := pipeline.NewBatch(append(columns, pipeline.Ints(trialField.Name, trial...))...)
		if err != nil {
			return err
		}
		if err := r.link.Emit(repeated.WithPlaces(places)); err != nil {
			return err
		}
	}
	return nil
}

func (repeater) End(int) error                         { return nil }
func (repeater) Close(bool) error                      { return nil }
func (repeater) AppendBinary(b []byte) ([]byte, error) { return b, nil }
func (repeater) UnmarshalBinary([]byte) error          { return nil }
