package control

import (
	"errors"
	"math"
	"slices"
	"strconv"

	"github.com/poissonpipe/poissonpipe/internal/machine"
	"github.com/poissonpipe/poissonpipe/internal/mistake"
	"github.com/poissonpipe/poissonpipe/internal/system"
	"github.com/poissonpipe/poissonpipe/model"
)

// Options are those that the [Control] stage and a [Controller] share.
// Walk, Min and Max each take one value for all forces, or one for each.
type Options struct {
	Force      []string  `yaml:"force" required:"true" help:"The input of the model to choose, or a list of them"`
	Cost       string    `yaml:"cost" required:"true" help:"What to keep small: an expression of the model's names and the forces, never negative"`
	Gain       float64   `yaml:"gain" required:"true" above:"0" help:"The virtual counts in a unit of time for a cost of 1; more gives a sharper choice"`
	Walk       []float64 `yaml:"walk" required:"true" above:"0" help:"How far candidate forces wander in a unit of time: one value, or one for each force"`
	Iterations int       `yaml:"iterations" default:"5" min:"1" max:"1000000" help:"How many times the candidates are updated for each row"`
	Members    int       `yaml:"members" default:"200" min:"2" max:"100000000" help:"The number of candidate forces"`
	Min        []float64 `yaml:"min" help:"The least force allowed: one value, or one for each force"`
	Max        []float64 `yaml:"max" help:"The greatest force allowed: one value, or one for each force"`
}

// settings is what all series of one controller share. Its Walk, Min and Max have a value for each force.
type settings struct {
	Options
	// ahead is the model with the forces as its last states, and the cost as its last output.
	ahead          *system.Model
	states, inputs []string // without the forces
}

// newSettings takes options with their defaults filled in.
func newSettings(m *model.Model, options Options) (*settings, error) {
	if (*system.Model)(m).InGo() {
		return nil, mistake.At("model", "this model is made of Go functions, and a controller needs one of expressions, to join its cost to")
	}
	s, spec := &settings{Options: options}, m.Spec()
	if err := errors.Join(s.checkForces(spec.Inputs), s.expandLists()); err != nil {
		return nil, err
	}
	var err error
	if s.ahead, err = lookAhead(spec, s.Force, s.Cost); err != nil {
		return nil, err
	}
	all := s.ahead.States()
	s.states, s.inputs = all[:len(all)-len(s.Force)], s.ahead.Inputs()
	need := 8 * float64(s.Members) * float64(len(all)+len(s.Force)+len(s.ahead.Outputs()))
	if have := float64(machine.Memory()); 2*need > have {
		return nil, mistake.At("members", "an ensemble of %s is too much for this machine's %s of memory; use fewer members",
			machine.Size(need), machine.Size(have))
	}
	return s, nil
}

func (s *settings) checkForces(inputs []string) error {
	var mistakes []error
	for i, name := range s.Force {
		at := "force." + strconv.Itoa(i)
		switch {
		case len(inputs) == 0:
			mistakes = append(mistakes, mistake.At(at, `the model has no inputs; list %q under its "inputs"`, name))
		case !slices.Contains(inputs, name):
			mistakes = append(mistakes, mistake.At(at, "%s", mistake.Unknown("input", name, inputs)))
		case slices.Index(s.Force, name) < i:
			mistakes = append(mistakes, mistake.At(at, "%q is listed twice; remove one", name))
		}
	}
	return errors.Join(mistakes...)
}

func (s *settings) expandLists() error {
	var mistakes []error
	expand := func(name string, values []float64, otherwise float64) []float64 {
		switch len(values) {
		case len(s.Force):
			return values
		case 0:
		case 1:
			otherwise = values[0]
		default:
			mistakes = append(mistakes, mistake.At(name, `%d values, where "force" lists %d; give one, or one each`, len(values), len(s.Force)))
		}
		return slices.Repeat([]float64{otherwise}, len(s.Force))
	}
	s.Walk, s.Min, s.Max = expand("walk", s.Walk, 0), expand("min", s.Min, math.Inf(-1)), expand("max", s.Max, math.Inf(1))
	for i, name := range s.Force {
		if s.Min[i] > s.Max[i] {
			mistakes = append(mistakes, mistake.At("min", "min %v is above max %v for %s; swap them", s.Min[i], s.Max[i], name))
		}
	}
	return errors.Join(mistakes...)
}

// costOutput is not a name that an expression could use, so it hides none of the model's.
const costOutput = "the cost to control"

// lookAhead makes the forces constant states, so that each member can have its own.
func lookAhead(spec model.Spec, forces []string, cost string) (*system.Model, error) {
	spec.Observe = nil
	spec.Inputs = slices.DeleteFunc(slices.Clone(spec.Inputs), func(name string) bool { return slices.Contains(forces, name) })
	spec.Outputs = append(slices.Clip(spec.Outputs), model.Formula{Name: costOutput, Value: cost})
	spec.States = slices.Clip(spec.States)
	for _, name := range forces {
		spec.States = append(spec.States, model.State{Name: name, Prior: "0"})
	}
	m, err := model.Compile(spec)
	var mistakes []error
	for _, e := range mistake.List(err) {
		if slices.Contains(e.Path, costOutput) {
			mistakes = append(mistakes, &mistake.Error{Path: []string{"cost"}, Offset: e.Offset, Message: e.Message})
		} else {
			mistakes = append(mistakes, mistake.At("force", "a force must be usable as a state of the model, but then: %v", &e))
		}
	}
	return (*system.Model)(m), errors.Join(mistakes...)
}
