package filter

import (
	"github.com/poissonpipe/poissonpipe/internal/mistake"
	"github.com/poissonpipe/poissonpipe/internal/system"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// EKSPF is the ensemble Kushner-Stratonovich-Poisson filter of Venugopal, Vasu and Roy (2014).
// It takes counts and readings, and moves its members without ever weighting them.
type EKSPF struct {
	Options `yaml:",inline"`
	Update  string `yaml:"update" choices:"sqrt,paper" default:"sqrt" help:"How the gain is integrated: in closed form, or by the published single step"`

	Dispersion *bool              `yaml:"dispersion" default:"true" help:"Allows for a reading's own noise in its virtual count; false takes the count as purely Poisson, as published"`
	Gain       map[string]float64 `yaml:"gain" above:"0" help:"For virtual counts from a file that cannot carry it, such as CSV: each reading's gain, as it was on poissonize"`
	Offset     map[string]float64 `yaml:"offset" help:"With gain: each reading's offset, as it was on poissonize"`
}

// Describe implements [pipeline.Stage].
func (EKSPF) Describe() pipeline.Description {
	return pipeline.Description{
		Kind:     "ekspf",
		Summary:  "Estimates a model's states from counts, and from readings too",
		Example:  "use: ekspf\nmodel: traffic\nmembers: 500\nquantiles: [0.05, 0.95]",
		Portable: true,
	}
}

// Plan implements [pipeline.Stage].
func (f EKSPF) Plan(p *pipeline.Planner) (pipeline.Plan, error) { return plan(p, f.Model, f) }

func (f EKSPF) settings(m *system.Model, input pipeline.Schema) (*settings, error) {
	s, err := newSettings(m, f.Options, map[string]func(*stepper) update{"sqrt": newSqrt, "paper": newPaper}[f.Update])
	if err == nil {
		err = f.findVirtual(s, input)
	}
	for _, c := range s.channels {
		if err == nil && f.Update == "paper" && !c.counted() && !input.Open {
			err = mistake.At("update", `the published update takes only counts, and %s is a reading; put a poissonize stage first, or use "update: sqrt"`, c.Name)
		}
	}
	return s, err
}
