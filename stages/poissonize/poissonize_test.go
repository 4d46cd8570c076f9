package poissonize_test

import (
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/poissonpipe/poissonpipe/internal/stagetest"
	"github.com/poissonpipe/poissonpipe/pipeline"
	"github.com/poissonpipe/poissonpipe/stages/poissonize"
)

func gain(a float64) map[string]float64 { return map[string]float64{"m": a} }

func TestCountsArePoissonInTheModulus(t *testing.T) {
	const n = 20000
	rows := stagetest.Rows(stagetest.Counting(n), pipeline.Floats("m", slices.Repeat([]float64{-5}, n)...))
	got := stagetest.Run(t, stagetest.Chain("", rows, poissonize.Poissonize{Gain: gain(4), Offset: gain(2)}))
	mean, variance := stat.MeanVariance(got.Floats("m_count"), nil)
	stagetest.Near(t, "the mean", mean, 12, 4*math.Sqrt(12.0/n))
	stagetest.Near(t, "the variance", variance, 12, 4*math.Sqrt((12+2*144.0)/n))
	if got.Warnings() != "" {
		t.Errorf("got warnings %q", got.Warnings())
	}
}

func TestExposureMissingReadingsAndSigns(t *testing.T) {
	rows := stagetest.Rows(pipeline.Floats("t", 1, 3, 4, 4.5, 5), pipeline.Floats("m", 1, math.NaN(), -1, 1, -1))
	got := stagetest.Run(t, stagetest.Chain("", rows, poissonize.Poissonize{Gain: gain(1e12)}))
	for i, exposure := range map[int]float64{0: 2, 2: 1, 3: 0.5} {
		stagetest.Near(t, "a count", got.Floats("m_count")[i], 1e12*exposure, 4*math.Sqrt(1e12*exposure))
	}
	if !math.IsNaN(got.Floats("m_count")[1]) || !strings.HasPrefix(got.Warnings(), "row at t = 4: m changes sign") || strings.Contains(got.Warnings(), "\n") {
		t.Errorf("got\n%sand warnings %q", got.CSV(), got.Warnings())
	}
	stagetest.Fails(t, stagetest.Chain("", rows, poissonize.Poissonize{Gain: gain(1e20)}), "column m", "lower the gain")
	stagetest.Fails(t, stagetest.Chain("", rows, poissonize.Poissonize{Gain: gain(1), Offset: map[string]float64{"n": 1}}), `"n" has no gain`)
}
