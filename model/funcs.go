package model

import (
	"errors"
	"math"
	"slices"
	"strconv"

	"github.com/poissonpipe/poissonpipe/internal/mistake"
	"github.com/poissonpipe/poissonpipe/internal/system"
)

// Funcs describes a model by Go functions, for dynamics that expressions cannot state.
//
// Each function sees the whole ensemble, a state at a time: x[i][j] is state i of member j. It may
// be called from several goroutines at once, on different ensembles. It must keep none of its
// arguments, and its result must depend on them alone. A panic or a NaN in it becomes an error.
type Funcs struct {
	// Name stands for the functions, which cannot be compared, in saved states and checkpoints.
	// Change it when they change so much that an old state should be refused.
	Name           string
	States, Inputs []string

	// Prior fills x, which is all zeros, with draws from the prior.
	Prior func(x [][]float64, at Moment, rng Rand)
	// Advance moves x from time at.T − at.DT to at.T. If it is nil, the states are constants.
	Advance func(x [][]float64, at Moment, rng Rand)
	// Clamp, if it is set, brings members back within bounds after Prior, Advance and each update.
	Clamp func(x [][]float64)

	Observe []ChannelFunc
	Outputs []OutputFunc
}

// Moment is the row that a function of [Funcs] is called for.
type Moment struct {
	T, DT  float64   // the time, and the time since the previous row
	Inputs []float64 // in the order of [Funcs.Inputs]; not to be changed
}

// ChannelFunc is an observed column: a count if it has a Rate, a reading if it has a Mean.
// Its fields mean what those of a [Channel] do, and a zero leaves one out.
type ChannelFunc struct {
	Name string
	// Rate and Mean set dst[j] for each member j, and must not change x.
	Rate, Mean         func(dst []float64, x [][]float64, at Moment)
	Exposure, Size, SD float64
	Cumulative, Angle  bool
}

// OutputFunc is a function of the state that is summarised like one.
type OutputFunc struct {
	Name string
	// Value sets dst[j] for each member j, and must not change x.
	Value func(dst []float64, x [][]float64, at Moment)
}

// FromFuncs builds a model from Go functions. Its [Model.Spec] can go among a pipeline's models,
// but not to a cluster or a controller, which need expressions.
func FromFuncs(f Funcs) (*Model, error) {
	f.States, f.Inputs, f.Observe, f.Outputs = slices.Clone(f.States), slices.Clone(f.Inputs), slices.Clone(f.Observe), slices.Clone(f.Outputs)
	if err := f.check(); err != nil {
		return nil, err
	}
	return f.model(), nil
}

func (f *Funcs) check() error {
	var mistakes []error
	require := func(holds bool, at, format string, args ...any) {
		if !holds {
			mistakes = append(mistakes, mistake.At(at, format, args...))
		}
	}
	taken := map[string]bool{}
	define := func(at, name string) {
		require(name != "", at, "a name is empty")
		require(name == "" || !taken[name], at, "%q is used twice; rename one", name)
		taken[name] = true
	}
	require(f.Name != "", "Name", "give the model a name, by which its saved states are known")
	require(len(f.States) > 0, "States", "a model needs a state")
	require(f.Prior != nil, "Prior", "a model needs a prior")
	for _, name := range f.States {
		define("States", name)
	}
	for _, name := range f.Inputs {
		define("Inputs", name)
	}
	for i, o := range f.Outputs {
		at := "Outputs." + strconv.Itoa(i)
		define(at, o.Name)
		require(o.Value != nil, at, "an output needs a Value")
	}
	clear(taken) // a channel may have the name of the state that it reads
	for i, c := range f.Observe {
		at := "Observe." + strconv.Itoa(i)
		define(at, c.Name)
		require((c.Rate == nil) != (c.Mean == nil), at, "give either a Rate, for a count, or a Mean, for a reading")
		require(min(c.Exposure, c.Size, c.SD) >= 0 && max(c.Exposure, c.Size, c.SD) <= math.MaxFloat64, at, "Exposure, Size and SD must be finite, and not negative")
		require(c.Rate == nil || c.SD == 0 && !c.Angle, at, "SD and Angle are for a reading, and this is a count")
		require(c.Mean == nil || c.Exposure == 0 && c.Size == 0 && !c.Cumulative, at, "Exposure, Size and Cumulative are for a count, and this is a reading")
		require(c.Mean == nil || c.SD != 0, at, "a reading needs the SD of its noise")
	}
	return errors.Join(mistakes...)
}

func (f *Funcs) model() *Model {
	layout := system.Layout{States: f.States, Inputs: f.Inputs, InGo: true}
	for _, o := range f.Outputs {
		layout.Outputs = append(layout.Outputs, o.Name)
	}
	for _, c := range f.Observe {
		layout.Channels = append(layout.Channels, system.Channel{
			Name: c.Name, Group: c.Name, Count: c.Rate != nil, Cumulative: c.Cumulative, Angle: c.Angle, HasExposure: c.Exposure > 0, HasSize: c.Size > 0,
		})
	}
	return (*Model)(system.New(layout, f.evaluator).Described(f.spec()))
}

// spec says all that can be said without the functions, for checkpoints and reports.
func (f *Funcs) spec() Spec {
	spec, inGo := Spec{Inputs: slices.Clone(f.Inputs), funcs: f}, "Go function of "+f.Name
	spell := func(x float64) string {
		if x == 0 {
			return ""
		}
		return strconv.FormatFloat(x, 'g', -1, 64)
	}
	for _, name := range f.States {
		spec.States = append(spec.States, State{Name: name, Prior: inGo, Next: inGo})
	}
	for _, o := range f.Outputs {
		spec.Outputs = append(spec.Outputs, Formula{Name: o.Name, Value: inGo})
	}
	for _, c := range f.Observe {
		channel := Channel{Name: c.Name, Rate: inGo, Exposure: spell(c.Exposure), Size: spell(c.Size), SD: spell(c.SD), Cumulative: c.Cumulative, Angle: c.Angle}
		if c.Rate == nil {
			channel.Rate, channel.Mean = "", inGo
		}
		spec.Observe = append(spec.Observe, channel)
	}
	return spec
}
