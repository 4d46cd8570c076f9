// Package model says how a hidden state moves, and what counts and readings it gives rise to.
package model

import (
	"errors"
	"reflect"

	"github.com/poissonpipe/poissonpipe/internal/system"
)

// Model is ready for a filter or a simulation. It is immutable, and safe for concurrent use.
type Model system.Model

// Compile builds the model that spec describes. Its error joins every mistake found,
// each with its place in spec.
func Compile(spec Spec) (*Model, error) {
	if spec.funcs != nil {
		if !reflect.DeepEqual(spec, spec.funcs.spec()) {
			return nil, errors.New("this model is made of Go functions, so its description cannot be changed; change its Funcs")
		}
		return spec.funcs.model(), nil
	}
	m, err := compile(spec.clone(), nil)
	return (*Model)(m), err
}

// compile gives the states in pinned those values in place of their priors.
func compile(spec Spec, pinned map[int]float64) (*system.Model, error) {
	b := newBuilder()
	b.pinned, b.layout.Pin = pinned, func(values map[int]float64) (*system.Model, error) { return compile(spec, values) }
	b.declare(spec)
	code := b.build(spec)
	if err := b.err(); err != nil {
		return nil, err
	}
	return system.New(b.layout, code.evaluator).Described(spec), nil
}

// Spec returns a copy of the model's description, as a pipeline takes it.
func (m *Model) Spec() Spec {
	spec, _ := (*system.Model)(m).Description().(Spec)
	return spec.clone()
}

// States names the states, with a vector x as x1 … xn.
func (m *Model) States() []string { return (*system.Model)(m).States() }

// Outputs names the outputs, with a vector y as y1 … yn.
func (m *Model) Outputs() []string { return (*system.Model)(m).Outputs() }

// Inputs names the columns that the model's expressions read.
func (m *Model) Inputs() []string { return (*system.Model)(m).Inputs() }

// Channels names the observed columns, with a vector n as n1, n2 and so on.
func (m *Model) Channels() []string {
	var names []string
	for _, channel := range (*system.Model)(m).Channels() {
		names = append(names, channel.Name)
	}
	return names
}
