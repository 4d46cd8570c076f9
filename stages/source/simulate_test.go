package source_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/poissonpipe/poissonpipe/internal/stagetest"
	"github.com/poissonpipe/poissonpipe/pipeline"
	"github.com/poissonpipe/poissonpipe/stages/source"
)

func TestSimulatedChannelsHaveTheirMoments(t *testing.T) {
	const n = 20000
	got := stagetest.Run(t, stagetest.Chain(`states: {x: {prior: 8}}
		observe: {poisson: {rate: x}, spread: {rate: x, size: 2}, reading: {mean: x, sd: 3}}`, source.Simulate{Model: "m", Step: 0.5, End: n / 2}))
	for name, want := range map[string][2]float64{"poisson": {4, 4}, "spread": {4, 12}, "reading": {8, 9}} {
		mean, variance := stat.MeanVariance(got.Floats(name), nil)
		stagetest.Near(t, name+"'s mean", mean, want[0], 4*math.Sqrt(want[1]/n))
		stagetest.Near(t, name+"'s variance", variance, want[1], 4*want[1]*math.Sqrt(5.1/n)) // no kurtosis here passes 6.1
	}
}

func TestSimulateStartsFromInitialValuesOnARoundGrid(t *testing.T) {
	got := stagetest.Run(t, stagetest.Chain(`states: {x: {length: 3, prior: 9, next: "x[i] + 1"}}
		outputs: {twice: "2 * x[1]"}`, source.Simulate{Model: "m", Step: 0.1, End: 0.3, Initial: map[string][]float64{"x": {1}, "x3": {5}}}))
	if want := "t,x1,x2,x3,twice\n0.1,2,2,6,4\n0.2,3,3,7,6\n0.3,4,4,8,8\n"; got.CSV() != want {
		t.Errorf("got\n%swant\n%s", got.CSV(), want)
	}
}

func TestSimulateTakesTimesAndInputsFromRows(t *testing.T) {
	rows := stagetest.Rows(pipeline.Floats("t", 1, 2, 5), pipeline.Floats("u", 1, 10, 100))
	got := stagetest.Run(t, stagetest.Chain("inputs: [u]\nstates: {x: {prior: 0, drift: u}}", rows, source.Simulate{Model: "m"}))
	if !slices.Equal(got.Floats("x"), []float64{1, 11, 311}) {
		t.Errorf("got %v", got.Floats("x"))
	}
}

func TestSimulateMistakes(t *testing.T) {
	const model = "states: {x: {prior: 1, drift: -1}}\nobserve: {n: {rate: x}}"
	stagetest.Fails(t, stagetest.Chain(model, source.Simulate{Model: "m", Step: 1, End: 5}), "row at t = 2: channel n: its rate is negative")
	stagetest.Fails(t, stagetest.Chain(model, source.Simulate{Model: "m", Step: 1}), `needs "end"`)
	stagetest.Fails(t, stagetest.Chain(model, source.Simulate{Model: "m", Step: 1, End: 1, Initial: map[string][]float64{"y": {1}}}), `unknown state "y"`)
	stagetest.Fails(t, stagetest.Chain("states: {x: {prior: 9, next: x^99}}", source.Simulate{Model: "m", Step: 1, End: 5}), "state x overflows")
}

func TestSimulateRepeatsGivenRowsForEachTrial(t *testing.T) {
	const model = "inputs: [push]\nstates: {x: {prior: 0, next: x + push}}"
	rows := stagetest.Rows(stagetest.Counting(2), pipeline.Floats("push", 3, 4))
	r, err := stagetest.Try(stagetest.Chain(model, rows, source.Simulate{Model: "m", Trials: 2}), pipeline.Options{BatchRows: 3})
	if want := "t,push,trial,x\n1,3,1,3\n1,3,2,3\n2,4,1,7\n2,4,2,7\n"; err != nil || r.CSV() != want {
		t.Errorf("got %q, %v; want %q", r.CSV(), err, want)
	}
}

func TestOtherPriorsSeeAnInitialValue(t *testing.T) {
	const model = `states: {ill: {prior: "uniform(0, 100)", max: 100}, well: {prior: 1000 - ill}}`
	got := stagetest.Run(t, stagetest.Chain(model, source.Simulate{Model: "m", Step: 1, End: 1, Initial: map[string][]float64{"ill": {10}}}))
	if want := "t,ill,well\n1,10,990\n"; got.CSV() != want {
		t.Errorf("got\n%swant\n%s", got.CSV(), want)
	}
	stagetest.Run(t, stagetest.Chain(`states: {x: {prior: 1}, z: {prior: 1/x}}`, source.Simulate{Model: "m", Step: 1, End: 1, Initial: map[string][]float64{"x": {0}, "z": {1}}}))
	stagetest.Fails(t, stagetest.Chain(model, source.Simulate{Model: "m", Step: 1, End: 1, Initial: map[string][]float64{"ill": {101}}}), "past its bound of 100")
}
