package model

import (
	"fmt"
	"math"
	"slices"

	"github.com/poissonpipe/poissonpipe/internal/random"
	"github.com/poissonpipe/poissonpipe/internal/system"
	"github.com/poissonpipe/poissonpipe/internal/vec"
)

// funcsEvaluator is the [system.Evaluator] of a model of Go functions. Its methods that have no
// error to return panic with a [system.Fault].
type funcsEvaluator struct {
	funcs    *Funcs
	columns  [][]float64
	row      Moment
	expected []float64
	spread   [1]float64
}

func (f *Funcs) evaluator(members int) system.Evaluator {
	return &funcsEvaluator{funcs: f, columns: make([][]float64, len(f.States)), expected: vec.Make(members), row: Moment{Inputs: make([]float64, len(f.Inputs))}}
}

// view is x as the functions see it.
func (e *funcsEvaluator) view(x system.Ensemble) [][]float64 {
	for i := range e.columns {
		e.columns[i] = slices.Clip(x.State(i))
	}
	return e.columns
}

// call runs one of the user's functions, which gives the values of name.
func call(what, name string, function func()) (err error) {
	defer func() {
		if r := recover(); r != nil {
			err = fmt.Errorf("the model's function %s%s panicked: %v", what, of(name), r)
		}
	}()
	function()
	return nil
}

func of(name string) string {
	if name == "" {
		return ""
	}
	return " of " + name
}

// move calls a function that changes x.
func (e *funcsEvaluator) move(what string, x system.Ensemble, function func(columns [][]float64)) error {
	columns := e.view(x)
	if err := call(what, "", func() { function(columns) }); err != nil {
		return err
	}
	for i, name := range e.funcs.States {
		if len(columns[i]) != x.Members || &columns[i][0] != &x.State(i)[0] {
			return fmt.Errorf("the model's function %s replaced the slice of state %s; write into it instead", what, name)
		}
		if hasNaN(columns[i]) {
			return fmt.Errorf("the model's function %s leaves state %s as NaN for some members", what, name)
		}
	}
	return nil
}

// read calls a function that fills dst.
func (e *funcsEvaluator) read(what, name string, function func([]float64, [][]float64, Moment), dst []float64, x system.Ensemble) {
	vec.Fill(dst, 0)
	must(call(what, name, func() { function(slices.Clip(dst), e.view(x), e.row) }))
	if hasNaN(dst) {
		must(fmt.Errorf("the model's function %s of %s gives NaN for some members", what, name))
	}
}

func hasNaN(values []float64) bool {
	return math.IsNaN(vec.Sum(values)) && slices.ContainsFunc(values, math.IsNaN)
}

func must(err error) {
	if err != nil {
		panic(system.Fault{Err: err})
	}
}

func (e *funcsEvaluator) Prior(x system.Ensemble, t, dt float64, inputs []float64, rng *random.Stream) {
	clear(x.Data)
	must(e.move("Prior", x, func(columns [][]float64) { e.funcs.Prior(columns, Moment{t, dt, inputs}, Rand{rng}) }))
	e.Clamp(x)
}

func (e *funcsEvaluator) Advance(x system.Ensemble, from, to float64, inputs []float64, rng *random.Stream) error {
	if to == from {
		return nil
	}
	if _, err := countSteps(from, to, 0); err != nil || e.funcs.Advance == nil {
		return err
	}
	if err := e.move("Advance", x, func(columns [][]float64) { e.funcs.Advance(columns, Moment{to, to - from, inputs}, Rand{rng}) }); err != nil {
		return err
	}
	e.Clamp(x)
	return nil
}

func (e *funcsEvaluator) Clamp(x system.Ensemble) {
	if e.funcs.Clamp != nil {
		must(e.move("Clamp", x, e.funcs.Clamp))
	}
}

func (e *funcsEvaluator) At(t, dt float64, inputs []float64) {
	e.row.T, e.row.DT = t, dt
	copy(e.row.Inputs, inputs)
}

func (e *funcsEvaluator) Expected(channel int, x system.Ensemble) []float64 {
	if c := &e.funcs.Observe[channel]; c.Rate == nil {
		e.read("Mean", c.Name, c.Mean, e.expected, x)
	} else {
		e.read("Rate", c.Name, c.Rate, e.expected, x)
		vec.Affine(e.expected, e.expected, e.Exposure(channel), 0)
	}
	return e.expected
}

func (e *funcsEvaluator) Spread(channel int, _ system.Ensemble) []float64 {
	c := &e.funcs.Observe[channel]
	if e.spread[0] = max(c.SD, c.Size); e.spread[0] == 0 {
		e.spread[0] = math.Inf(1) // a Poisson count
	}
	return e.spread[:]
}

func (e *funcsEvaluator) Exposure(channel int) float64 {
	if exposure := e.funcs.Observe[channel].Exposure; exposure > 0 {
		return exposure
	}
	return e.row.DT
}

func (e *funcsEvaluator) Outputs(dst, x system.Ensemble) {
	for i, o := range e.funcs.Outputs {
		e.read("Value", o.Name, o.Value, dst.State(i), x)
	}
}
