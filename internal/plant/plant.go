// Package plant simulates one true path of a model, for the stages that need one.
package plant

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/poissonpipe/poissonpipe/internal/mistake"
	"github.com/poissonpipe/poissonpipe/internal/random"
	"github.com/poissonpipe/poissonpipe/internal/system"
	"github.com/poissonpipe/poissonpipe/internal/wire"
)

// Plant is a model with the states that start from given values.
type Plant struct {
	Model   *system.Model
	Names   []string // the states, then the outputs
	states  int
	initial map[int]float64
}

// New checks the option "initial", which gives a state or a vector of states one value, or a vector one each.
func New(m *system.Model, initial map[string][]float64) (*Plant, error) {
	p := &Plant{Model: m, Names: append(m.States(), m.Outputs()...), states: len(m.States()), initial: map[int]float64{}}
	var mistakes []error
	for _, name := range slices.Sorted(maps.Keys(initial)) { // x before x3, which so overrides it
		values := initial[name]
		first, length, ok := m.StateGroup(name)
		path := []string{"initial", name}
		switch {
		case !ok:
			mistakes = append(mistakes, &mistake.Error{Path: path, InName: true, Message: mistake.Unknown("state", name, m.States())})
		case len(values) != 1 && len(values) != length:
			mistakes = append(mistakes, &mistake.Error{Path: path, Message: fmt.Sprintf("%d values for the %d of %s; give one, or one each", len(values), length, name)})
		default:
			for i := range length {
				p.initial[first+i] = values[i%len(values)]
			}
		}
	}
	pinned, err := m.Pinned(p.initial)
	if err != nil {
		return p, errors.Join(append(mistakes, mistake.At("initial", "these values make a prior that uses them unusable: %v", err))...)
	}
	p.Model = pinned
	return p, errors.Join(append(mistakes, p.checkBounds())...)
}

func (p *Plant) checkBounds() error {
	x := system.NewEnsemble(p.states, 1)
	for i, value := range p.initial {
		x.Data[i] = value
	}
	p.Model.Evaluator(1).Clamp(x)
	for i, bounded := range x.Data {
		if value, given := p.initial[i]; given && value != bounded {
			return mistake.At("initial", `state %s starts at %v, past its bound of %v; change one or the other`, p.Names[i], value, bounded)
		}
	}
	return nil
}

// Path is the state of one simulation.
type Path struct {
	X       system.Ensemble // of one member
	T       float64
	Started bool
	Noise   random.Stream
}

// NewPath returns a path that has not started.
func (p *Plant) NewPath(seed uint64) Path {
	return Path{X: system.NewEnsemble(p.states, 1), Noise: random.New(seed, "plant")}
}

// Append saves the path.
func (path *Path) Append(b []byte) ([]byte, error) {
	return path.Noise.AppendBinary(wire.Bool(wire.Float(wire.Floats(b, path.X.Data), path.T), path.Started))
}

// Restore reads what Append saved.
func (path *Path) Restore(r *wire.Reader) {
	r.Fill(path.X.Data)
	path.T, path.Started = r.Float(), r.Bool()
	if path.Noise.UnmarshalBinary(r.Take(random.Size)) != nil {
		r.Fail()
	}
}

// Mover moves paths. It is scratch space for one goroutine.
type Mover struct {
	*Plant
	Evaluator system.Evaluator
	Inputs    []float64 // for the caller to fill in
	outputs   system.Ensemble
}

// NewMover returns a mover with inputs of zero.
func (p *Plant) NewMover() *Mover {
	return &Mover{
		Plant: p, Evaluator: p.Model.Evaluator(1), Inputs: make([]float64, len(p.Model.Inputs())),
		outputs: system.NewEnsemble(len(p.Names)-p.states, 1),
	}
}

// Start puts a path that has not started one spacing before t.
func (m *Mover) Start(path *Path, t, spacing float64) {
	if path.Started {
		return
	}
	path.T, path.Started = t-spacing, true
	m.Evaluator.Prior(path.X, path.T, spacing, m.Inputs, &path.Noise)
	for i, value := range m.initial {
		path.X.Data[i] = value
	}
}

// Move takes a started path to time t, and writes the value of each of Names to dst.
// It leaves the evaluator at that row.
func (m *Mover) Move(dst []float64, path *Path, t float64) error {
	if err := m.Evaluator.Advance(path.X, path.T, t, m.Inputs, &path.Noise); err != nil {
		return err
	}
	m.Evaluator.At(t, t-path.T, m.Inputs)
	path.T = t
	copy(dst, path.X.Data[:m.states])
	if len(m.Names) > m.states {
		m.Evaluator.Outputs(m.outputs, path.X)
		copy(dst[m.states:len(m.Names)], m.outputs.Data)
	}
	for i, value := range dst[:len(m.Names)] {
		if math.Abs(value) <= math.MaxFloat64 {
			continue
		}
		if i >= m.states {
			return fmt.Errorf("output %s overflows or is not a number; check its expression", m.Names[i])
		}
		return fmt.Errorf(`state %s overflows or is not a number; if its dynamics are stiff, give the model a shorter "step", or else give the state a "min" and "max"`, m.Names[i])
	}
	return nil
}
