package model_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/poissonpipe/poissonpipe/internal/stagetest"
	"github.com/poissonpipe/poissonpipe/model"
	"github.com/poissonpipe/poissonpipe/pipeline"
	"github.com/poissonpipe/poissonpipe/stages/control"
	"github.com/poissonpipe/poissonpipe/stages/source"
)

// capped climbs from 1 to a bound of 3 in its first step.
func capped() model.Funcs {
	state := func(dst []float64, x [][]float64, _ model.Moment) { copy(dst, x[0]) }
	return model.Funcs{
		Name: "capped", States: []string{"x"},
		Prior:   func(x [][]float64, _ model.Moment, _ model.Rand) { x[0][0]++ },
		Advance: func(x [][]float64, _ model.Moment, _ model.Rand) { x[0][0] += 10 },
		Clamp:   func(x [][]float64) { x[0][0] = min(x[0][0], 3) },
		Observe: []model.ChannelFunc{{Name: "n", Rate: state}, {Name: "wide", Rate: state, Exposure: 1, Size: 9}},
	}
}

func chainOf(t *testing.T, f model.Funcs, stage pipeline.Stage) *pipeline.Pipeline {
	t.Helper()
	m, err := model.FromFuncs(f)
	if err != nil {
		t.Fatal(err)
	}
	p := stagetest.Chain("", stage)
	p.Models = map[string]model.Spec{"m": m.Spec()}
	return p
}

func TestCountsOfFunctionsHaveTheirMoments(t *testing.T) {
	const n = 20000
	got := stagetest.Run(t, chainOf(t, capped(), source.Simulate{Model: "m", Step: 2, End: 2 * n}))
	for name, want := range map[string][2]float64{"n": {6, 6}, "wide": {3, 4}} {
		mean, variance := stat.MeanVariance(got.Floats(name), nil)
		stagetest.Near(t, name+"'s mean", mean, want[0], 4*math.Sqrt(want[1]/n))
		stagetest.Near(t, name+"'s variance", variance, want[1], 4*want[1]*math.Sqrt(3.0/n)) // the excess kurtosis is under 1
	}
}

func TestFunctionsAreRefusedWhereTheyCannotWork(t *testing.T) {
	f := capped()
	f.Advance = func(x [][]float64, _ model.Moment, _ model.Rand) { x[0] = slices.Clone(x[0]) }
	stagetest.Fails(t, chainOf(t, f, source.Simulate{Model: "m", Step: 1, End: 2}), "replaced the slice of state x")
	options := control.Options{Force: []string{"u"}, Cost: "x", Gain: 1, Walk: []float64{1}}
	p := chainOf(t, capped(), source.Simulate{Model: "m", Step: 1, End: 2})
	p.Steps = append(p.Steps, pipeline.Step{Stage: control.Control{Model: "m", Options: options}})
	stagetest.Fails(t, p, "a controller needs one of expressions")
}

func TestAModelSharesNothingWithItsSpec(t *testing.T) {
	spec := model.Spec{Params: []model.Param{{Name: "a", Values: []float64{1}}}, States: []model.State{{Name: "x", Prior: "a"}}}
	m, err := model.Compile(spec)
	if err != nil {
		t.Fatal(err)
	}
	spec.Params[0].Values[0], m.Spec().Params[0].Values[0] = 2, 3
	if got := m.Spec().Params[0].Values[0]; got != 1 {
		t.Errorf("the param became %v", got)
	}
}
