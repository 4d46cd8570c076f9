package stages_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/poissonpipe/poissonpipe/internal/stagetest"
	"github.com/poissonpipe/poissonpipe/pipeline"
	"github.com/poissonpipe/poissonpipe/stages"
)

// These tests run pipeline files on public data, and hold them to published or exact answers.

func shared(t *testing.T, name string, settings ...string) *pipeline.Pipeline {
	t.Helper()
	return load(t, stagetest.Shared(t, "pipelines/"+name+".yaml"), settings...)
}

func load(t *testing.T, path string, settings ...string) *pipeline.Pipeline {
	t.Helper()
	var overrides []pipeline.Override
	for _, setting := range settings {
		overrides = append(overrides, pipeline.Set(setting))
	}
	p, err := pipeline.Load(path, stages.Builtin(), overrides...)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func last(values []float64) float64 { return values[len(values)-1] }

func TestCoal(t *testing.T) {
	got := stagetest.Run(t, shared(t, "coal"))
	stagetest.Near(t, "the rows", float64(got.Len()), 112, 0)
	stagetest.Near(t, "the explosions", floats.Sum(got.Floats("count")), 191, 0)
	for year, want := range map[float64]float64{1880: 3.5, 1920: 0.8} {
		i := slices.Index(got.Floats("year"), year)
		stagetest.Near(t, "the rate", got.Floats("rate_mean")[i], want, got.Floats("rate_sd")[i]/2)
	}
}

func TestPolio(t *testing.T) {
	stagetest.Near(t, "the log-likelihood", stagetest.Run(t, shared(t, "polio")).Total("loglik"), -248.273, 1)
}

func TestMotorCortex(t *testing.T) {
	got := stagetest.Run(t, shared(t, "motor"))
	for i, least := range []float64{0.43, 0.78} {
		truth := got.Floats([]string{"x", "y"}[i])
		if r2 := stat.RSquaredFrom(got.Floats(fmt.Sprintf("s%d_mean", i+1)), truth, nil); !(r2 >= least) {
			t.Errorf("R² is %.3f, want at least %v", r2, least)
		}
	}
}

func TestShearFrame(t *testing.T) {
	got := stagetest.Run(t, shared(t, "frame"))
	for floor := 1; floor <= 5; floor++ {
		stagetest.Near(t, "a stiffness", last(got.Floats(fmt.Sprintf("k%d_mean", floor))), 100, 1)
		stagetest.Near(t, "a damping", last(got.Floats(fmt.Sprintf("c%d_mean", floor))), 5, 0.25)
	}
	stagetest.Fails(t, shared(t, "frame", "ekspf.update=paper"), "row at t =", "diverged: channel n", "times its mean", `"update: sqrt"`)
}

// lorenzError is the RMSE over the 40 variables, averaged over the rows after the first 200.
func lorenzError(got stagetest.Result) float64 {
	squares := make([]float64, got.Len())
	for i := 1; i <= 40; i++ {
		truth := got.Floats(fmt.Sprint("x", i))
		for row, mean := range got.Floats(fmt.Sprintf("x%d_mean", i)) {
			squares[row] += (mean - truth[row]) * (mean - truth[row]) / 40
		}
	}
	for row := range squares {
		squares[row] = math.Sqrt(squares[row])
	}
	return stat.Mean(squares[200:], nil)
}

func TestLorenz96ThroughCounts(t *testing.T) {
	// The error has an sd of about 0.03 and a memory of about 20 rows, so its mean over 800 has a standard error near 0.006.
	stagetest.Near(t, "the RMSE", lorenzError(stagetest.Run(t, shared(t, "lorenz96"))), 0.145, 0.02)
}

func TestVanDrivers(t *testing.T) {
	stagetest.Near(t, "the law's effect", last(stagetest.Run(t, shared(t, "van_drivers")).Floats("effect_mean")), -0.278, 0.06)
}

func TestTracking(t *testing.T) {
	got := stagetest.Run(t, shared(t, "tracking"))
	squares, covered := make([]float64, 10), make([]float64, 10)
	times, trials := got.Floats("t"), got.Floats("trial")
	for _, axis := range []string{"x", "y"} {
		means, sds := got.Floats(axis+"_mean"), got.Floats(axis+"_sd")
		for i, truth := range got.Floats(axis) {
			if miss, trial := math.Abs(means[i]-truth), int(trials[i])-1; times[i] > 10 {
				squares[trial] += miss * miss / 900
				if miss < 1.96*sds[i] {
					covered[trial] += 1.0 / 1800
				}
			}
		}
	}
	slices.Sort(squares)
	// Trials' errors have an sd near 0.2 m, so two medians of ten differ with a standard error of 0.11 m.
	stagetest.Near(t, "the median RMSE", (math.Sqrt(squares[4])+math.Sqrt(squares[5]))/2, 3.8, 0.33)
	stagetest.Near(t, "the coverage", stat.Mean(covered, nil), 0.96, 0.03)
}

func TestNile(t *testing.T) {
	got := stagetest.Run(t, shared(t, "nile"))
	stagetest.Near(t, "the log-likelihood", got.Total("loglik"), -641.586, 0.4)
	stagetest.Near(t, "the last level", last(got.Floats("level_mean")), 798.37, 3)
}
