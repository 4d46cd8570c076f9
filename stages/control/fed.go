package control

import (
	"errors"
	"fmt"

	"github.com/poissonpipe/poissonpipe/internal/bind"
	"github.com/poissonpipe/poissonpipe/internal/mistake"
	"github.com/poissonpipe/poissonpipe/internal/wire"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// planFed plans a controller whose states come in rows.
func (c Control) planFed(p *pipeline.Planner, s *settings, plan *pipeline.PerSeries) error {
	m, err := p.Model(c.Model)
	if err != nil {
		return err
	}
	states, unfound := bindStates(p, s.states)
	inputs, err := bindInputs(p, c.Model, m.Inputs(), s.Force)
	if err = errors.Join(unfound, err); err != nil {
		return err
	}
	for _, name := range s.Force {
		if p.Input().Index(name) >= 0 {
			// Using the column keeps it, and so the new one's name, the same in both plannings.
			if _, err := p.Use(0, name, pipeline.AsIs); err != nil {
				return err
			}
			name += "_next"
		}
		plan.Add = append(plan.Add, pipeline.Field{Name: name})
	}
	workers := make([]*chooser, p.Workers())
	plan.New = func(info pipeline.SeriesInfo) (pipeline.Series, error) {
		if workers[info.Worker] == nil {
			workers[info.Worker] = s.newChooser()
		}
		return &fed{workers[info.Worker], s.newCandidates(info.Seed), states, inputs, info.Spacing}, nil
	}
	return nil
}

// bindStates prefers an estimate to the truth beside it, which a real controller would not know.
func bindStates(p *pipeline.Planner, names []string) ([]int, error) {
	columns := make([]int, len(names))
	for i, name := range names {
		column := name
		if p.Input().Index(name+"_mean") >= 0 {
			column += "_mean"
		}
		var err error
		if columns[i], err = p.Number(column); err != nil {
			return nil, mistake.At("model", `state %s is read from a column %s_mean or %s, unless there is a "plant"; %v`, name, name, name, err)
		}
	}
	return columns, nil
}

// fed is the [pipeline.Series] of a controller with no plant.
type fed struct {
	chooser    *chooser
	candidates candidates
	states     []int
	inputs     bind.Inputs
	spacing    float64
}

func (f *fed) Row(row *pipeline.Row, out *pipeline.Output) error {
	e, t := f.chooser, row.T()
	for i, column := range f.states {
		if e.state[i] = row.Float(column); !finite(e.state[i]) {
			return row.Errorf(column, `this state is missing or infinite; estimate it with a filter, or drop such rows with a derive stage's "where"`)
		}
	}
	if err := f.inputs.Read(e.given, row); err != nil {
		return err
	}
	if t+f.spacing == t {
		return fmt.Errorf(`a spacing of %v is lost to rounding at t = %v; raise "spacing"`, f.spacing, t)
	}
	if err := e.choose(&f.candidates, t, t+f.spacing); err != nil {
		return err
	}
	copy(out.Pass(), e.chosen)
	return nil
}

func (f *fed) End(*pipeline.Output) error { return nil }

func (f *fed) AppendBinary(b []byte) ([]byte, error) { return f.candidates.append(b) }

func (f *fed) UnmarshalBinary(b []byte) error {
	r := wire.NewReader(b)
	f.candidates.restore(r)
	return r.Close()
}
