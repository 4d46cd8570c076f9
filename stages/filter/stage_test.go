package filter_test

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/poissonpipe/poissonpipe/internal/stagetest"
	"github.com/poissonpipe/poissonpipe/internal/table"
	"github.com/poissonpipe/poissonpipe/pipeline"
	"github.com/poissonpipe/poissonpipe/stages/filter"
	"github.com/poissonpipe/poissonpipe/stages/source"
)

func counts(values ...float64) table.Table {
	return stagetest.Rows(stagetest.Counting(len(values)), pipeline.Floats("n", values...))
}

func ekspf(options filter.Options) filter.EKSPF {
	options.Model = "m"
	return filter.EKSPF{Options: options}
}

func TestResultsDoNotDependOnWorkersOrBatches(t *testing.T) {
	p := stagetest.Chain(logRate(3), source.Simulate{Model: "m", Step: 1, End: 60, Trials: 7}, ekspf(filter.Options{Quantiles: []float64{0.1}}))
	want := stagetest.Run(t, p)
	for _, options := range []pipeline.Options{{Workers: 1, BatchRows: 1}, {Workers: 3, BatchRows: 11}, {Workers: 16}} {
		if got, err := stagetest.Try(p, options); err != nil || got.CSV() != want.CSV() || got.Total("loglik") != want.Total("loglik") {
			t.Errorf("%+v changes the result; error %v", options, err)
		}
	}
}

func TestAChannelThatIsNotObservedIsAsIfMissing(t *testing.T) {
	const two = `states: {x: {prior: "normal(0, 1)", diffusion: 0.1}}
		observe: {n: {rate: exp(x)}, other: {mean: x, sd: 1}}`
	blank := stagetest.Rows(stagetest.Counting(2), pipeline.Floats("n", 1, 4), pipeline.Floats("other", math.NaN(), math.NaN()))
	want := stagetest.Run(t, stagetest.Chain(two, blank, ekspf(filter.Options{})))
	got := stagetest.Run(t, stagetest.Chain(two, counts(1, 4), ekspf(filter.Options{Observe: []string{"n"}})))
	if !slices.Equal(got.Floats("x_mean"), want.Floats("x_mean")) {
		t.Errorf("got %v, want %v", got.Floats("x_mean"), want.Floats("x_mean"))
	}
}

func TestAGapWarnsOnceUnlessTheExposureIsFixed(t *testing.T) {
	rows := stagetest.Rows(pipeline.Floats("t", 1, 2, 5, 9), pipeline.Floats("n", 1, 1, 1, 1))
	got := stagetest.Run(t, stagetest.Chain(logRate(1), rows, ekspf(filter.Options{}))).Warnings()
	if !strings.HasPrefix(got, "row at t = 5") || !strings.Contains(got, `"exposure: 1"`) || strings.Contains(got, "\n") {
		t.Errorf("got warnings %q", got)
	}
	fixed := strings.Replace(logRate(1), "exp(x)", "exp(x), exposure: 1", 1)
	if got := stagetest.Run(t, stagetest.Chain(fixed, rows, ekspf(filter.Options{}))).Warnings(); got != "" {
		t.Errorf("got warnings %q", got)
	}
}

func TestARunningTotalCountsWhatItGained(t *testing.T) {
	got := stagetest.Run(t, stagetest.Chain("states: {x: {prior: 2}}\nobserve: {n: {rate: x, cumulative: true}}",
		counts(100, 101, math.NaN(), 103, 1), ekspf(filter.Options{})))
	// The first total is the baseline; the fourth row's 2 spans two rows; the last follows a reset.
	for i, want := range []float64{0, math.Log(2) - 2, 0, math.Log(8) - 4, math.Log(2) - 2} {
		stagetest.Near(t, "a row's log-likelihood", got.Floats("loglik")[i], want, 1e-12)
	}
	if !strings.Contains(got.Warnings(), "falls from 103 to 1") {
		t.Errorf("got warnings %q", got.Warnings())
	}
}

func TestInvalidCountsCanBeSkipped(t *testing.T) {
	stagetest.Fails(t, stagetest.Chain(logRate(1), counts(1, 2.5), ekspf(filter.Options{})), "column n: 2.5 is not a count", `"invalid: missing" on stage ekspf`)
	got := stagetest.Run(t, stagetest.Chain(logRate(1), counts(1, -1, math.Inf(1), 2), ekspf(filter.Options{Invalid: "missing"})))
	want := stagetest.Run(t, stagetest.Chain(logRate(1), counts(1, math.NaN(), math.NaN(), 2), ekspf(filter.Options{})))
	if !slices.Equal(got.Floats("x_mean"), want.Floats("x_mean")) || got.Total("invalid") != 2 {
		t.Errorf("got\n%swant\n%s", got.CSV(), want.CSV())
	}
}

func TestBoundsHoldThroughAnUpdate(t *testing.T) {
	got := stagetest.Run(t, stagetest.Chain(`states: {x: {prior: "uniform(0, 4)", diffusion: 1, min: 0}}
		observe: {n: {rate: x + 0.01}}`, counts(0, 0, 0, 9, 0), ekspf(filter.Options{Inflation: 1.5, Quantiles: []float64{1e-9}})))
	if least := slices.Min(got.Floats("x_q000000001")); least < 0 {
		t.Errorf("a member reached %v", least)
	}
}

func TestNumericalFaultsAreExplained(t *testing.T) {
	for model, want := range map[string]string{
		"x: {prior: 'normal(0, 1)'}}\nobserve: {n: {rate: x}":           "rate is negative",
		"x: {prior: 0}}\nobserve: {n: {rate: x}":                        "rate is zero for every member",
		"x: {prior: 'normal(800, 1)'}}\nobserve: {n: {rate: exp(x)}":    "rate overflows",
		"x: {prior: 'normal(0, 1)'}}\nobserve: {n: {rate: sqrt(x)}":     "rate is not a number",
		"x: {prior: 1e200, next: x * x}}\nobserve: {n: {rate: 1}":       "state x overflows",
		"x: {prior: 1e200, next: x * x}}\nobserve: {n: {rate: x}":       "state x overflows",
		"x: {prior: -1}}\noutputs: {y: log(x)}\nobserve: {n: {rate: 1}": "output y overflows or is not a number",
		"x: {prior: 'normal(0, 1)'}}\nobserve: {n: {mean: x, sd: x}":    "must be 0 or more",
		"x: {prior: 1}}\nobserve: {n: {mean: x, sd: 0}":                 "an exact reading of 3",
		"x: {prior: 1}}\nobserve: {n: {rate: x, exposure: t - 1}":       "exposure is zero",
	} {
		stagetest.Fails(t, stagetest.Chain("states: {"+model+"}", counts(3), ekspf(filter.Options{})), want)
	}
	stagetest.Fails(t, stagetest.Chain(logRate(1), counts(3), ekspf(filter.Options{Start: "2"})), `before the filter's "start"`)
	stagetest.Fails(t, stagetest.Chain(logRate(1000), source.Simulate{Model: "m", Step: 1, End: 50}, filter.EKSPF{Options: filter.Options{Model: "m"}, Update: "paper"}),
		"diverged: channel n", "times its mean", `"update: sqrt"`)
}
