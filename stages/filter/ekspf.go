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
	Update  string `yaml:"update" choices:"sqrt,moment,paper" default:"sqrt" help:"How members move: by the gain in closed form; to the weighted mean and covariance, for a few states; or by the published single step"`
	Virtual `yaml:",inline"`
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
	s, err := newSettings(m, f.Options, map[string]func(*stepper) update{"sqrt": newSqrt, "moment": newMoment, "paper": newPaper}[f.Update])
	if s.linear = f.Update != "moment"; err == nil {
		err = f.find(s, input)
	}
	for _, c := range s.channels {
		if err == nil && f.Update == "paper" && !c.counted() && !input.Open {
			err = mistake.At("update", `the published update takes only counts, and %s is a reading; put a poissonize stage first, or use "update: sqrt"`, c.Name)
		}
	}
	return s, err
}
