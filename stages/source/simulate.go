package source

import (
	"errors"
	"fmt"
	"math"

	"github.com/poissonpipe/poissonpipe/internal/bind"
	"github.com/poissonpipe/poissonpipe/internal/mistake"
	"github.com/poissonpipe/poissonpipe/internal/plant"
	"github.com/poissonpipe/poissonpipe/internal/random"
	"github.com/poissonpipe/poissonpipe/internal/system"
	"github.com/poissonpipe/poissonpipe/internal/wire"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// Simulate draws a true path of a model, and the counts and readings that go with it.
// Without Step and End it takes its times and the model's inputs from the rows before it.
type Simulate struct {
	Model   string               `yaml:"model" required:"true" ref:"model" help:"The name of a model"`
	Step    float64              `yaml:"step" above:"0" help:"The time between rows; leave it and end out to take times and inputs from another stage"`
	End     float64              `yaml:"end" above:"0" help:"The time of the last row"`
	Initial map[string][]float64 `yaml:"initial" help:"Values of states at the start; the rest are drawn from the prior"`
	Trials  int                  `yaml:"trials" min:"1" max:"100000000" help:"Makes this many independent paths, keyed by a column trial"`
}

// Describe implements [pipeline.Stage].
func (s Simulate) Describe() pipeline.Description {
	about := pipeline.Description{
		Kind:     "simulate",
		Summary:  "Draws true states, counts and readings from a model",
		Example:  "use: simulate\nmodel: traffic\nstep: 1\nend: 1000\ninitial: {level: 2}",
		Portable: true,
	}
	if s.Step != 0 || s.End != 0 {
		about.Inputs = pipeline.NoInput
	}
	return about
}

// Plan implements [pipeline.Stage].
func (s Simulate) Plan(p *pipeline.Planner) (pipeline.Plan, error) {
	m, err := p.Model(s.Model)
	if err != nil {
		return nil, err
	}
	simulated, err := plant.New((*system.Model)(m), s.Initial)
	if err = errors.Join(err, s.begin(p, m.Inputs())); err != nil {
		return nil, err
	}
	inputs, err := bind.NewInputs(p, s.Model, m.Inputs())
	if err != nil {
		return nil, err
	}
	var added []pipeline.Field
	for _, name := range simulated.Names {
		added = append(added, pipeline.Field{Name: name})
	}
	channels := simulated.Model.Channels()
	for _, c := range channels {
		field := pipeline.Field{Name: c.Name}
		if c.Count {
			field.Type = pipeline.Int
		}
		added = append(added, field)
	}
	workers := make([]*simulator, p.Workers())
	return pipeline.PerSeries{
		Add: added, NeedsSpacing: true, Bytes: int64(8*len(added) + 2*random.Size),
		New: func(info pipeline.SeriesInfo) (pipeline.Series, error) {
			if workers[info.Worker] == nil {
				workers[info.Worker] = &simulator{simulated.NewMover(), inputs, channels}
			}
			return &simulation{
				simulator: workers[info.Worker], path: simulated.NewPath(info.Seed), spacing: info.Spacing,
				noise: random.New(info.Seed, "channels"), totals: make([]float64, len(channels)),
			}, nil
		},
	}, nil
}

// begin plans the rows that the simulation runs over.
func (s Simulate) begin(p *pipeline.Planner, inputs []string) error {
	if len(p.Inputs()) > 0 && s.Trials > 0 {
		return plant.Repeat(p, s.Trials)
	}
	if len(p.Inputs()) > 0 {
		return nil
	}
	if len(inputs) > 0 {
		return mistake.At("model", `this model reads the input %q; replace "step" and "end" by "from", naming a stage whose rows have it`, inputs[0])
	}
	times, err := plant.Times(s.Step, s.End, s.Trials)
	if err != nil {
		return err
	}
	return p.Begin(times)
}

// simulator is what the series of one worker share.
type simulator struct {
	*plant.Mover
	inputs   bind.Inputs
	channels []system.Channel
}

type simulation struct {
	*simulator
	path    plant.Path
	spacing float64
	noise   random.Stream // apart from the path's, so that the path does not depend on the channels
	totals  []float64     // of cumulative channels
}

func (s *simulation) Row(row *pipeline.Row, out *pipeline.Output) error {
	if err := s.inputs.Read(s.Inputs, row); err != nil {
		return err
	}
	values := out.Pass()
	s.Start(&s.path, row.T(), s.spacing)
	if err := s.Move(values, &s.path, row.T()); err != nil {
		return err
	}
	for i := range s.channels {
		value, err := s.draw(i)
		if err != nil {
			return fmt.Errorf("channel %s: %w", s.channels[i].Name, err)
		}
		if s.channels[i].Cumulative {
			s.totals[i] += value
			value = s.totals[i]
		}
		values[len(s.Names)+i] = value
	}
	return nil
}

// largestCount keeps counts among the whole numbers that a float64 holds exactly.
const largestCount = 1e15

func (s *simulation) draw(channel int) (float64, error) {
	c := &s.channels[channel]
	mean := s.Evaluator.Expected(channel, s.path.X)[0]
	switch {
	case c.Count && mean < 0:
		return 0, fmt.Errorf(`its rate is negative (it expects %.4g events); write it as exp(…) or softplus(…), or give the state a "min"`, mean)
	case c.Count && !(mean <= largestCount):
		return 0, fmt.Errorf("it expects %.4g events, and the most that can be counted is %g; check its rate", mean, largestCount)
	case c.Count && !c.HasSize:
		return s.noise.Poisson(mean), nil
	}
	spread := s.Evaluator.Spread(channel, s.path.X)[0]
	if c.Count {
		if !(spread > 0) {
			return 0, fmt.Errorf("its size is %.4g, but must be above 0; check the model", spread)
		}
		return s.noise.NegativeBinomial(mean, spread), nil
	}
	value := mean + spread*s.noise.Normal()
	if spread < 0 || !(math.Abs(value) <= math.MaxFloat64) {
		return 0, fmt.Errorf("its mean is %.4g and its sd %.4g, but both must be finite, and the sd 0 or more; check the model", mean, spread)
	}
	if c.Angle {
		value = math.Remainder(value, 2*math.Pi)
	}
	return value, nil
}

func (s *simulation) End(*pipeline.Output) error { return nil }

func (s *simulation) AppendBinary(b []byte) ([]byte, error) {
	b, err := s.path.Append(wire.Floats(b, s.totals))
	if err != nil {
		return nil, err
	}
	return s.noise.AppendBinary(b)
}

func (s *simulation) UnmarshalBinary(b []byte) error {
	r := wire.NewReader(b)
	r.Fill(s.totals)
	s.path.Restore(r)
	if s.noise.UnmarshalBinary(r.Take(random.Size)) != nil {
		r.Fail()
	}
	return r.Close()
}
