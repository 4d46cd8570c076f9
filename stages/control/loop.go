package control

import (
	"cmp"
	"errors"
	"slices"

	"github.com/poissonpipe/poissonpipe/internal/bind"
	"github.com/poissonpipe/poissonpipe/internal/mistake"
	"github.com/poissonpipe/poissonpipe/internal/plant"
	"github.com/poissonpipe/poissonpipe/internal/system"
	"github.com/poissonpipe/poissonpipe/internal/wire"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// Plant is the simulated system that a [Control] stage acts on, and whose true state it sees.
// Without Step and End it takes its times and its other inputs from the rows before it.
type Plant struct {
	Model   string               `yaml:"model" ref:"model" help:"The model that is simulated, if not the controller's; it needs the same forces and states, and may have more"`
	Step    float64              `yaml:"step" above:"0" help:"The time between rows; leave it and end out to take times and inputs from another stage"`
	End     float64              `yaml:"end" above:"0" help:"The time of the last row"`
	Initial map[string][]float64 `yaml:"initial" help:"Values of states at the start; the rest are drawn from the prior"`
	Trials  int                  `yaml:"trials" min:"1" max:"100000000" help:"Makes this many independent paths, keyed by a column trial"`
}

func (o *Plant) timed() bool { return o.Step != 0 || o.End != 0 }

// wiring joins a controller to its plant.
type wiring struct {
	plant  *plant.Plant
	states []int // where the plant has each of the controller's states
	forces []int // where the plant has each force among its inputs
	others []int // where it has the rest
	// The columns of the inputs that are not forces.
	controllerInputs, plantInputs bind.Inputs
}

func (c Control) planLoop(p *pipeline.Planner, s *settings, plan *pipeline.PerSeries) error {
	w, err := c.wire(p, s)
	if err != nil {
		return err
	}
	for _, name := range slices.Concat(w.plant.Names, s.Force, []string{"cost"}) {
		plan.Add = append(plan.Add, pipeline.Field{Name: name})
	}
	plan.Bytes += int64(8 * len(w.plant.Names))
	workers := make([]*rig, p.Workers())
	plan.New = func(info pipeline.SeriesInfo) (pipeline.Series, error) {
		if workers[info.Worker] == nil {
			workers[info.Worker] = &rig{w, s.newChooser(), w.plant.NewMover(), make([]float64, len(w.others))}
		}
		return &loop{workers[info.Worker], s.newCandidates(info.Seed), w.plant.NewPath(info.Seed), info.Spacing}, nil
	}
	return nil
}

func (c Control) wire(p *pipeline.Planner, s *settings) (*wiring, error) {
	own, err := p.Model(c.Model)
	if err != nil {
		return nil, err
	}
	name := cmp.Or(c.Plant.Model, c.Model)
	m, err := p.Model(name)
	if _, located := errors.AsType[*mistake.Error](err); located {
		return nil, mistake.Under(err, "plant")
	} else if err != nil {
		return nil, err
	}
	w := new(wiring)
	var unplanted, noState, noForce error
	w.plant, unplanted = plant.New((*system.Model)(m), c.Plant.Initial)
	w.states, noState = find("state", s.states, m.States())
	w.forces, noForce = find("input", s.Force, m.Inputs())
	needed := slices.Clone(s.inputs)
	for i, input := range m.Inputs() {
		if !slices.Contains(s.Force, input) {
			w.others, needed = append(w.others, i), append(needed, input)
		}
	}
	if err := errors.Join(mistake.Under(errors.Join(unplanted, noState, noForce), "plant"), c.begin(p, needed)); err != nil {
		return nil, err
	}
	if w.controllerInputs, err = bindInputs(p, c.Model, own.Inputs(), s.Force); err != nil {
		return nil, err
	}
	w.plantInputs, err = bindInputs(p, name, m.Inputs(), s.Force)
	return w, err
}

// find returns the place of each of the controller's names among the plant's.
func find(noun string, names, among []string) ([]int, error) {
	index := make(map[string]int, len(among))
	for i, name := range among {
		index[name] = i
	}
	places := make([]int, len(names))
	for i, name := range names {
		var ok bool
		if places[i], ok = index[name]; !ok {
			return nil, mistake.At("model", "the plant has no %s %q, which the controller needs%s", noun, name, mistake.Hint(name, among))
		}
	}
	return places, nil
}

// begin plans the rows that the plant runs over, given the inputs that they must have.
func (c Control) begin(p *pipeline.Planner, inputs []string) error {
	switch {
	case !c.Plant.timed() && c.Plant.Trials > 0:
		return mistake.At("plant.trials", `"trials" needs "step" and "end"; rows from another stage give one path for each of their keys`)
	case !c.Plant.timed():
		return nil
	case c.Spacing != 0 && c.Spacing != c.Plant.Step:
		return mistake.At("spacing", `the plant's "step" is the spacing; remove this`)
	case len(inputs) > 0:
		return mistake.At("plant", `the input %q is not a force; replace "step" and "end" by "from" on this stage, naming a stage whose rows have it`, inputs[0])
	}
	times, err := plant.Times(c.Plant.Step, c.Plant.End, c.Plant.Trials)
	if err != nil {
		return mistake.Under(err, "plant")
	}
	return p.Begin(times)
}

// rig is what the loops of one worker share.
type rig struct {
	*wiring
	chooser *chooser
	mover   *plant.Mover
	given   []float64 // the plant's inputs that are not forces
}

// loop is the [pipeline.Series] of a controller with a plant.
type loop struct {
	*rig
	candidates candidates
	path       plant.Path
	spacing    float64
}

func (l *loop) Row(row *pipeline.Row, out *pipeline.Output) error {
	if err := l.read(row); err != nil {
		return err
	}
	l.mover.Start(&l.path, row.T(), l.spacing)
	e, from, to := l.chooser, l.path.T, row.T()
	l.sense()
	if err := e.choose(&l.candidates, from, to); err != nil {
		return err
	}
	for i, input := range l.forces {
		l.mover.Inputs[input] = e.chosen[i]
	}
	values := out.Pass()
	if err := l.mover.Move(values, &l.path, to); err != nil {
		return err
	}
	copy(values[len(l.plant.Names):], e.chosen)
	l.sense()
	var err error
	values[len(values)-1], err = e.paid(from, to)
	return err
}

// read takes a row's inputs. The forces become 0, so that a prior cannot see those of another series.
func (l *loop) read(row *pipeline.Row) error {
	if err := l.plantInputs.Read(l.given, row); err != nil {
		return err
	}
	clear(l.mover.Inputs)
	for i, input := range l.others {
		l.mover.Inputs[input] = l.given[i]
	}
	return l.controllerInputs.Read(l.chooser.given, row)
}

// sense shows the controller the plant's state.
func (l *loop) sense() {
	for i, state := range l.states {
		l.chooser.state[i] = l.path.X.Data[state]
	}
}

func (l *loop) End(*pipeline.Output) error { return nil }

func (l *loop) AppendBinary(b []byte) ([]byte, error) {
	b, err := l.path.Append(b)
	if err != nil {
		return nil, err
	}
	return l.candidates.append(b)
}

func (l *loop) UnmarshalBinary(b []byte) error {
	r := wire.NewReader(b)
	l.path.Restore(r)
	l.candidates.restore(r)
	return r.Close()
}
