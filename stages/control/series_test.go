package control_test

import (
	"testing"

	"github.com/poissonpipe/poissonpipe/internal/stagetest"
	"github.com/poissonpipe/poissonpipe/pipeline"
	"github.com/poissonpipe/poissonpipe/stages/control"
)

// forgetful is a control stage that is saved, and restored into a series with another seed, before every row.
type forgetful struct {
	control.Control `yaml:",inline"`
}

func (f forgetful) Plan(p *pipeline.Planner) (pipeline.Plan, error) {
	plan, err := f.Control.Plan(p)
	perSeries, ok := plan.(pipeline.PerSeries)
	if !ok {
		return plan, err
	}
	start := perSeries.New
	perSeries.New = func(info pipeline.SeriesInfo) (pipeline.Series, error) {
		first, err := start(info)
		info.Seed++
		return &restarting{first, func() (pipeline.Series, error) { return start(info) }}, err
	}
	return perSeries, err
}

type restarting struct {
	pipeline.Series
	fresh func() (pipeline.Series, error)
}

func (r *restarting) Row(row *pipeline.Row, out *pipeline.Output) error {
	b, err := r.AppendBinary(nil)
	if err != nil {
		return err
	}
	if r.Series, err = r.fresh(); err != nil {
		return err
	}
	if err := r.UnmarshalBinary(b); err != nil {
		return err
	}
	return r.Series.Row(row, out)
}

func TestSeriesSurviveSaving(t *testing.T) {
	const model = "inputs: [u]\nstates: {x: {prior: 1, drift: u, diffusion: 1}}"
	for column, stage := range map[string]control.Control{"x": cancel(nil), "unused": cancel(&control.Plant{})} {
		rows := stagetest.Rows(stagetest.Counting(4), pipeline.Floats(column, 1, 2, 0, -1))
		want := stagetest.Run(t, stagetest.Chain(model, rows, stage)).CSV()
		if got := stagetest.Run(t, stagetest.Chain(model, rows, forgetful{stage})).CSV(); got != want {
			t.Errorf("got\n%swant\n%s", got, want)
		}
	}
}
