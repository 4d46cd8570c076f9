package control

import (
	"errors"
	"slices"
	"strconv"

	"github.com/poissonpipe/poissonpipe/internal/bind"
	"github.com/poissonpipe/poissonpipe/internal/mistake"
	"github.com/poissonpipe/poissonpipe/internal/random"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// Control chooses a model's forces, row by row.
//
// With a Plant it closes the loop: a row has the plant's states and outputs, the forces that led
// to them, and their cost. Without one, a row gives each state x as x_mean, or failing that as x,
// and gains the forces to hold for the next spacing. If the rows have a force u already, as those
// of a filter of the same model do, the new column is u_next.
type Control struct {
	Model   string `yaml:"model" required:"true" ref:"model" help:"The name of the model that predicts what a force will do"`
	Options `yaml:",inline"`
	Spacing float64 `yaml:"spacing" above:"0" help:"How far ahead of a row to look; by default the step of the simulate or bin before, or else the first gap"`
	Plant   *Plant  `yaml:"plant" help:"Closes the loop on a simulated plant. Without it, rows give each state x as x_mean or else x, and gain each force u (as u_next if they have a u)"`
}

// Describe implements [pipeline.Stage].
func (c Control) Describe() pipeline.Description {
	about := pipeline.Description{
		Kind:     "control",
		Summary:  "Chooses the forces that keep a cost small one step ahead",
		Example:  "use: control\nmodel: duffing\nforce: u\ncost: 100 * x^2 + 100 * v^2 + 0.01 * u^2\ngain: 1e4\nwalk: 50\nplant: {step: 0.01, end: 10}",
		Portable: true,
	}
	if c.Plant != nil && c.Plant.timed() {
		about.Inputs = pipeline.NoInput
	}
	return about
}

// Plan implements [pipeline.Stage].
func (c Control) Plan(p *pipeline.Planner) (pipeline.Plan, error) {
	m, err := p.Model(c.Model)
	if err != nil {
		return nil, err
	}
	s, err := newSettings(m, c.Options)
	if err != nil {
		return nil, err
	}
	plan := pipeline.PerSeries{NeedsSpacing: true, Spacing: c.Spacing, Bytes: int64(8*s.Members*len(s.Force) + 2*random.Size)}
	if c.Plant != nil {
		err = c.planLoop(p, s, &plan)
	} else {
		err = c.planFed(p, s, &plan)
	}
	if err != nil {
		return nil, err
	}
	return plan, nil
}

// bindInputs finds the columns of those inputs of a model that are not forces.
func bindInputs(p *pipeline.Planner, model string, inputs, forces []string) (bind.Inputs, error) {
	var columns bind.Inputs
	var mistakes []error
	for i, name := range inputs {
		if !slices.Contains(forces, name) {
			column, err := p.Number(name)
			columns, mistakes = append(columns, column), append(mistakes, mistake.Under(err, "models", model, "inputs", strconv.Itoa(i)))
		}
	}
	return columns, errors.Join(mistakes...)
}
