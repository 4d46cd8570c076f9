package plant

import (
	"context"

	"github.com/poissonpipe/poissonpipe/internal/grid"
	"github.com/poissonpipe/poissonpipe/internal/mistake"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// Times plans rows with t from step to end. With trials, each time has a row for each, keyed by "trial".
func Times(step, end float64, trials int) (pipeline.Plan, error) {
	if step == 0 {
		return nil, mistake.At("end", `"end" needs "step", the time between rows`)
	}
	if end == 0 {
		return nil, mistake.At("step", `"step" needs "end", the time of the last row`)
	}
	times, each := grid.New(0, step), int64(max(trials, 1))
	steps, ok := times.Last(end)
	switch {
	case !ok || float64(steps)*float64(each) > 1e15:
		return nil, mistake.At("end", "this makes more than 1e15 rows; check the step and the end")
	case steps < 1:
		return nil, mistake.At("end", "the end comes before the first row, which is at t = %v; raise it", step)
	}
	schema := pipeline.Schema{Fields: []pipeline.Field{{Name: "t"}}, Time: "t", Spacing: step, Ordered: true}
	if trials > 0 {
		schema.Fields, schema.Key = append(schema.Fields, trialField), trialField.Name
	}
	return pipeline.Source{Schema: schema, Run: func(_ context.Context, link *pipeline.Link) error {
		for row, rows := int64(0), steps*each; row < rows; {
			n := min(int64(link.BatchRows()), rows-row)
			t, trial := make([]float64, n), make([]int64, n)
			for i := range t {
				t[i], trial[i] = times.At(row/each+1), row%each+1
				row++
			}
			b, err := pipeline.NewBatch([]pipeline.Column{pipeline.Floats("t", t...), pipeline.Ints(trialField.Name, trial...)}[:len(schema.Fields)]...)
			if err != nil {
				return err
			}
			link.Progress(float64(row) / float64(rows))
			if err := link.Emit(b); err != nil {
				return err
			}
		}
		return nil
	}}, nil
}

var trialField = pipeline.Field{Name: "trial", Type: pipeline.Int}
