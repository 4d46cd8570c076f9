// Package control chooses the forces that keep a cost small one step ahead, by the iterative
// method of Venugopal, Vasu and Roy (2014). [Control] is the stage; a [Controller] is the same
// method for a loop of your own.
package control

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/poissonpipe/poissonpipe/internal/envelope"
	"github.com/poissonpipe/poissonpipe/internal/option"
	"github.com/poissonpipe/poissonpipe/internal/wire"
	"github.com/poissonpipe/poissonpipe/model"
)

// Controller chooses forces a step at a time, with no pipeline. Only one goroutine at a time may use it.
type Controller struct {
	chooser    *chooser
	candidates candidates
	forces     []float64
	labels     []envelope.Label
}

// New returns a controller for a model of expressions that has the forces among its inputs.
// The same seed and the same steps give the same forces.
func New(m *model.Model, options Options, seed uint64) (*Controller, error) {
	if m == nil {
		return nil, errors.New("a controller needs a model")
	}
	if err := option.Complete(&options); err != nil {
		return nil, err
	}
	s, err := newSettings(m, options)
	if err != nil {
		return nil, err
	}
	labels := []envelope.Label{
		{What: "kind", Value: "control"}, envelope.Model(m),
		{What: "number of members", Value: strconv.Itoa(s.Members)}, {What: "list of forces", Value: strings.Join(s.Force, " ")},
	}
	return &Controller{s.newChooser(), s.newCandidates(seed), make([]float64, len(s.Force)), labels}, nil
}

// States names the states, in the order that [Controller.Step] takes them.
func (c *Controller) States() []string { return slices.Clone(c.chooser.states) }

// Inputs names the model's inputs other than the forces, in the order that [Controller.Step] takes them.
func (c *Controller) Inputs() []string { return slices.Clone(c.chooser.inputs) }

// Step takes the state at time t, and returns the forces to hold until t + dt, in the order of
// [Options.Force]. The next step that succeeds overwrites them. Step allocates nothing, and
// after an error the controller is as it was.
func (c *Controller) Step(t, dt float64, state, inputs []float64) ([]float64, error) {
	e := c.chooser
	if !(finite(t+dt) && t+dt > t) {
		return nil, fmt.Errorf("cannot step by %v from t = %v; both must be finite, and the step must move time forward", dt, t)
	}
	if err := take(e.state, state, "state", e.states, t); err != nil {
		return nil, err
	}
	if err := take(e.given, inputs, "input", e.inputs, t); err != nil {
		return nil, err
	}
	if err := e.choose(&c.candidates, t, t+dt); err != nil {
		return nil, err
	}
	copy(c.forces, e.chosen)
	return c.forces, nil
}

func take(dst, values []float64, noun string, names []string, t float64) error {
	if len(values) != len(names) {
		return fmt.Errorf("%d values for the %ss %v; give one each", len(values), noun, names)
	}
	for i, value := range values {
		if !finite(value) {
			return fmt.Errorf("%s %s is %v at t = %v; it must be finite", noun, names[i], value, t)
		}
	}
	copy(dst, values)
	return nil
}

// AppendBinary saves what the controller has learnt, which does not include its model or options.
func (c *Controller) AppendBinary(b []byte) ([]byte, error) {
	return envelope.Seal(b, c.labels, c.candidates.append)
}

// MarshalBinary is [Controller.AppendBinary] to a new slice.
func (c *Controller) MarshalBinary() ([]byte, error) { return c.AppendBinary(nil) }

// UnmarshalBinary restores what a controller with the same model, members and forces saved.
// After an error the controller is as it was.
func (c *Controller) UnmarshalBinary(b []byte) error {
	if c.labels == nil {
		return errors.New("a saved state has no model; make the controller with New, and then restore it")
	}
	body, err := envelope.Open(b, c.labels)
	if err != nil {
		return err
	}
	r, trial := wire.NewReader(body), &c.chooser.trial
	trial.restore(r)
	if slices.ContainsFunc(trial.forces.Data, func(x float64) bool { return !finite(x) }) {
		r.Fail()
	}
	if err := r.Close(); err != nil {
		clear(trial.forces.Data)
		return err
	}
	c.candidates.set(trial)
	return nil
}
