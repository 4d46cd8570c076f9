package filter_test

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/poissonpipe/poissonpipe/internal/stagetest"
	"github.com/poissonpipe/poissonpipe/pipeline"
	"github.com/poissonpipe/poissonpipe/stages/filter"
	"github.com/poissonpipe/poissonpipe/stages/poissonize"
	"github.com/poissonpipe/poissonpipe/stages/shape"
)

func TestVirtualCountsOfHighGainGiveTheKalmanFilter(t *testing.T) {
	const members = 40000
	rows := stagetest.Rows(pipeline.Floats("t", walkTimes[:2]...), pipeline.Floats("n", walkReadings[:2]...))
	virtual := poissonize.Poissonize{Gain: map[string]float64{"n": 1e9}, Offset: map[string]float64{"n": 1000}}
	f := ekspf(filter.Options{Members: members, Start: "-20"})
	got := stagetest.Run(t, stagetest.Chain(randomWalk, rows, virtual, f))
	means, sds, _ := kalman(-20, 1)
	for i := range 2 {
		stagetest.Near(t, "a mean", got.Floats("x_mean")[i], means[i], 8*sds[i]/math.Sqrt(members))
		stagetest.Near(t, "an sd", got.Floats("x_sd")[i], sds[i], 4*sds[i]/math.Sqrt(members))
	}
	f.Dispersion = new(false)
	stagetest.Near(t, "the sd of a purely Poisson count", stagetest.Run(t, stagetest.Chain(randomWalk, rows, virtual, f)).Floats("x_sd")[0], 1e-3, 1e-5)
}

func TestAGainIsNeverGuessed(t *testing.T) {
	virtual := poissonize.Poissonize{Gain: map[string]float64{"n": 100}, Offset: map[string]float64{"n": 5}}
	f := ekspf(filter.Options{})
	want := stagetest.Run(t, stagetest.Chain(randomWalk, counts(1, 2), virtual, f))
	bare := stagetest.Rows(stagetest.Counting(2), pipeline.Floats("n_count", want.Floats("n_count")...))
	stagetest.Fails(t, stagetest.Chain(randomWalk, bare, f), "n_count does not carry the gain", `"gain: {n: …}"`)

	f.Gain = virtual.Gain
	stagetest.Fails(t, stagetest.Chain(randomWalk, counts(1, 2), virtual, f), "made with gain 100 and offset 5")
	f.Offset = virtual.Offset
	if got := stagetest.Run(t, stagetest.Chain(randomWalk, bare, f)); !slices.Equal(got.Floats("x_mean"), want.Floats("x_mean")) {
		t.Errorf("got %v, want %v", got.Floats("x_mean"), want.Floats("x_mean"))
	}
}

func TestAnglesMeetAcrossTheCut(t *testing.T) {
	const members = 10000
	const model = `states: {x: {prior: "normal(pi - 0.05, 0.1)"}}
		observe: {n: {mean: "atan2(sin(x), cos(x))", sd: 0.1, angle: true}}`
	options := filter.Options{Model: "m", Members: members}
	virtual := poissonize.Poissonize{Gain: map[string]float64{"n": 1e9}, Offset: map[string]float64{"n": math.Pi}}
	for _, stages := range [][]pipeline.Stage{{filter.PUESRF{Options: options}}, {ekspf(options)}, {virtual, ekspf(options)}} {
		got := stagetest.Run(t, stagetest.Chain(model, append([]pipeline.Stage{counts(-math.Pi + 0.15)}, stages...)...))
		stagetest.Near(t, "the angle", got.Floats("x_mean")[0], math.Pi+0.05, 4*0.1/math.Sqrt(members))
		stagetest.Near(t, "its sd", got.Floats("x_sd")[0], 0.1/math.Sqrt2, 4*0.05/math.Sqrt(members))
	}
}

func TestPUESRFPointsCountsToEKSPF(t *testing.T) {
	stagetest.Fails(t, stagetest.Chain(logRate(1), counts(1), filter.PUESRF{Options: filter.Options{Model: "m"}}), "n is a count; use ekspf")
}

func TestACountOfAnotherExposureIsNoticed(t *testing.T) {
	virtual, f := poissonize.Poissonize{Gain: map[string]float64{"n": 1000}}, ekspf(filter.Options{})
	uneven := stagetest.Rows(pipeline.Floats("t", 1, 2, 7, 8), pipeline.Floats("n", 1, 2, 1, 2))
	shared := stagetest.Rows(pipeline.Floats("t", 1, 2, 2), pipeline.Floats("n", 1, 2, 1))
	for want, stages := range map[string][]pipeline.Stage{
		"":                      {uneven, virtual, f},
		"row at t = 7: n_count": {uneven, virtual, shape.Derive{Where: "t != 2"}, ekspf(filter.Options{Spacing: 1})},
		"row at t = 1: n_count": {uneven, virtual, ekspf(filter.Options{Spacing: 2})},
		"its readings are lost": {shared, virtual, f},
	} {
		if got := stagetest.Run(t, stagetest.Chain(randomWalk, stages...)).Warnings(); !strings.Contains(got, want) || want == "" && got != "" {
			t.Errorf("got warnings %q, want %q", got, want)
		}
	}
}
