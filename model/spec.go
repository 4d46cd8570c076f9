package model

import (
	"encoding/json"
	"fmt"
	"slices"
)

// Spec describes a model. Its strings are expressions, and it survives encoding/json unchanged.
// That of a model from [FromFuncs] only stands for the functions: it cannot be changed or encoded.
//
// In YAML, a list whose items have a ",key" field is written as a mapping from that field
// to the rest, and a bare scalar stands for an item's ",short" field.
type Spec struct {
	Params     []Param   `yaml:"params" help:"Constants: a number, a list, a list of lists, or {file: table.csv}"`
	Inputs     []string  `yaml:"inputs" help:"Columns that expressions may read; a step uses the row it leads to"`
	Let        []Formula `yaml:"let" help:"Named expressions, each evaluated once a step"`
	States     []State   `yaml:"states" help:"The hidden quantities to estimate"`
	Observe    []Channel `yaml:"observe" help:"The columns that depend on the states: counts and readings"`
	Outputs    []Formula `yaml:"outputs" help:"Named expressions of the state, summarised like states"`
	Step       float64   `yaml:"step" above:"0" help:"The longest integration step; by default one step a row"`
	Integrator string    `yaml:"integrator" choices:"euler,rk4" default:"euler" help:"How the drift is integrated"`

	funcs *Funcs
}

// MarshalJSON implements [json.Marshaler].
func (s Spec) MarshalJSON() ([]byte, error) {
	if s.funcs != nil {
		return nil, fmt.Errorf("model %q is made of Go functions, which cannot be sent to a cluster or stored; run it locally, or write it as expressions", s.funcs.Name)
	}
	type plain Spec
	return json.Marshal(plain(s))
}

func (s Spec) clone() Spec {
	s.Params, s.Inputs, s.Let = slices.Clone(s.Params), slices.Clone(s.Inputs), slices.Clone(s.Let)
	s.States, s.Observe, s.Outputs = slices.Clone(s.States), slices.Clone(s.Observe), slices.Clone(s.Outputs)
	for i, p := range s.Params {
		s.Params[i].Values, s.Params[i].Shape = slices.Clone(p.Values), slices.Clone(p.Shape)
	}
	for i, state := range s.States {
		s.States[i].Diffusion = slices.Clone(state.Diffusion)
	}
	return s
}

// Param is a named constant.
type Param struct {
	Name string `yaml:",key"`
	// Values holds the numbers, a table's row by row.
	Values []float64 `yaml:",values"`
	// Shape is nil for a number, {n} for a list and {rows, columns} for a table.
	Shape []int `yaml:",shape"`
}

// Formula is a named expression: a let or an output.
type Formula struct {
	Name   string `yaml:",key"`
	Length int    `yaml:"length" min:"1" help:"Makes it a vector, in which i runs from 1 to this"`
	Value  string `yaml:"value,short" help:"The expression"`
}

// State is a hidden quantity. It follows a stochastic differential equation (Drift,
// Diffusion or both) or a map (Next), or with none of these is a constant to estimate.
type State struct {
	Name      string  `yaml:",key"`
	Length    int     `yaml:"length" min:"1" help:"Makes it a vector, in which i runs from 1 to this"`
	Prior     string  `yaml:"prior" help:"Its value at the start, such as normal(0, 1)"`
	Drift     string  `yaml:"drift" help:"Its rate of change"`
	Diffusion []Noise `yaml:"diffusion" help:"The coefficient of its own Brownian motion, or a map from shared motions to coefficients"`
	Next      string  `yaml:"next" help:"Its value after one step, in place of drift and diffusion"`
	Min       string  `yaml:"min" help:"Members are kept at or above this"`
	Max       string  `yaml:"max" help:"Members are kept at or below this"`
}

// Noise is one term of a state's diffusion.
type Noise struct {
	// Motion names a Brownian motion, shared by all states that name it.
	// If it is empty, the state has a motion of its own.
	Motion      string `yaml:",key" optional:"true"`
	Coefficient string `yaml:"coefficient,short" help:"What the motion's increment is multiplied by"`
}

// Channel is an observed column: a count if it has a Rate, a reading if it has a Mean.
type Channel struct {
	Name       string `yaml:",key"`
	Length     int    `yaml:"length" min:"1" help:"Makes it a vector, in which i runs from 1 to this"`
	Rate       string `yaml:"rate" help:"For a count: the events expected in a unit of exposure"`
	Exposure   string `yaml:"exposure" help:"For a count: what the rate is multiplied by; by default the time since the previous row"`
	Size       string `yaml:"size" help:"For a count: makes it negative binomial, with variance m + m²/size"`
	Cumulative bool   `yaml:"cumulative" help:"For a count: the column is a running total"`
	Mean       string `yaml:"mean" help:"For a reading: its value without noise"`
	SD         string `yaml:"sd" help:"For a reading: the standard deviation of its noise"`
	Angle      bool   `yaml:"angle" help:"For a reading: it is in radians, and wraps round"`
}
