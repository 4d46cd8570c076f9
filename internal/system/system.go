// Package system is a model as the stages see it: the names of its columns, and an
// evaluator that moves an ensemble through time and says what each member expects to see.
package system

import (
	"slices"

	"github.com/poissonpipe/poissonpipe/internal/random"
)

// Model is immutable, and safe for concurrent use.
type Model struct {
	layout    Layout
	evaluator func(members int) Evaluator
	spec      any // a model.Spec, whose package imports this one
}

// Layout names a model's columns, with vectors expanded to x1 … xn.
type Layout struct {
	States, Outputs, Inputs []string
	Channels                []Channel
	// Vectors finds each vector state in States.
	Vectors map[string]Span
	// OnlyInNoise names the uncertain states that bear on the channels only through an sd, a size or a diffusion.
	OnlyInNoise []string
	// Pin, if it is set, gives the same model with some states' priors replaced by numbers.
	Pin func(values map[int]float64) (*Model, error)
	// InGo says that the model is made of Go functions, and not of expressions.
	InGo bool
}

// Span is a run of states.
type Span struct{ First, Length int }

// Channel is one observed column.
type Channel struct {
	Name  string
	Group string // the name as written, before a vector is expanded

	Count, Cumulative, Angle, HasExposure, HasSize bool
}

// New returns a model whose evaluators come from a function that is safe for concurrent use.
func New(layout Layout, evaluator func(members int) Evaluator) *Model {
	return &Model{layout: layout, evaluator: evaluator}
}

// Described returns the same model with its description.
func (m *Model) Described(spec any) *Model { return &Model{m.layout, m.evaluator, spec} }

// Description returns what [Model.Described] was given.
func (m *Model) Description() any { return m.spec }

// InGo reports whether the model is made of Go functions.
func (m *Model) InGo() bool { return m.layout.InGo }

// OnlyInNoise is [Layout.OnlyInNoise].
func (m *Model) OnlyInNoise() []string { return m.layout.OnlyInNoise }

// Pinned returns a model whose other priors see these values of some states, where it can.
func (m *Model) Pinned(values map[int]float64) (*Model, error) {
	if m.layout.Pin == nil || len(values) == 0 {
		return m, nil
	}
	return m.layout.Pin(values)
}

// States names the states, in the order of an ensemble's.
func (m *Model) States() []string { return slices.Clone(m.layout.States) }

// Outputs names the outputs, in the order that [Evaluator.Outputs] writes them.
func (m *Model) Outputs() []string { return slices.Clone(m.layout.Outputs) }

// Inputs names the columns whose values an evaluator is given, in that order.
func (m *Model) Inputs() []string { return slices.Clone(m.layout.Inputs) }

// Channels lists the channels, in the order that an evaluator numbers them.
func (m *Model) Channels() []Channel { return slices.Clone(m.layout.Channels) }

// StateGroup finds a scalar state, a vector state, or one element such as x3.
func (m *Model) StateGroup(name string) (first, length int, ok bool) {
	if span, ok := m.layout.Vectors[name]; ok {
		return span.First, span.Length, true
	}
	if i := slices.Index(m.layout.States, name); i >= 0 {
		return i, 1, true
	}
	return 0, 0, false
}

// Evaluator returns a new evaluator for ensembles of that many members.
func (m *Model) Evaluator(members int) Evaluator { return m.evaluator(members) }

// Evaluator is scratch space for one goroutine, which many series may share: it keeps
// nothing between rows, and allocates nothing after it is made.
type Evaluator interface {
	// Prior fills x with draws from the prior, kept within min and max.
	Prior(x Ensemble, t, dt float64, inputs []float64, rng *random.Stream)

	// Advance moves x through time, in equal steps no longer than the model's step, and
	// applies min and max. Nothing happens if to == from. A nil rng means no noise:
	// there is no diffusion, normal() is its mean and uniform() its middle.
	Advance(x Ensemble, from, to float64, inputs []float64, rng *random.Stream) error

	// Clamp applies min and max, for after an update.
	Clamp(x Ensemble)

	// At binds the row for the methods below; dt is the time since the previous row.
	At(t, dt float64, inputs []float64)

	// Expected is each member's rate × exposure for a count, and its mean for a reading.
	// The result may be a state's own vector: it must not be written to, and is valid
	// until the next call of Expected.
	Expected(channel int, x Ensemble) []float64

	// Spread is the sd of a reading, or the size of a count that has one. It has length 1
	// if it is the same for all members. It must follow Expected for the same channel and
	// ensemble, whose result it leaves valid.
	Spread(channel int, x Ensemble) []float64

	// Exposure is the row's exposure of a count channel.
	Exposure(channel int) float64

	// Outputs writes output i to dst.State(i).
	Outputs(dst, x Ensemble)
}
