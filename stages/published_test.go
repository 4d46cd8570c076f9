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
	p, err := pipeline.Load(path, stages.Builtin(), overrides(settings)...)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func parse(t *testing.T, path, text string, settings ...string) *pipeline.Pipeline {
	t.Helper()
	p, err := pipeline.Parse(path, []byte(text), stages.Builtin(), overrides(settings)...)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func overrides(settings []string) (all []pipeline.Override) {
	for _, setting := range settings {
		all = append(all, pipeline.Set(setting))
	}
	return all
}

// byParticles loads a shared file with a particle filter in place of its ekspf.
func byParticles(t *testing.T, name string, members int) *pipeline.Pipeline {
	t.Helper()
	return rewritten(t, stagetest.Shared(t, "pipelines/"+name+".yaml"), "use: ekspf", "use: particle", fmt.Sprint("particle.members=", members))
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
	// The particle filter's log-likelihood has an sd near 0.4 with 2,000 members, and so near 0.13 with 20,000.
	for name, p := range map[string]*pipeline.Pipeline{
		"sqrt": shared(t, "polio"), "moment": shared(t, "polio", "ekspf.update=moment"), "particle": byParticles(t, "polio", 20000),
	} {
		stagetest.Near(t, name+"'s log-likelihood", stagetest.Run(t, p).Total("loglik"), -248.273, 1)
	}
}

func TestMotorCortex(t *testing.T) {
	// From seed to seed R² has an sd of up to 0.012 with sqrt and 0.03 with moment, so each mean has a standard error near 0.01.
	for name, c := range map[string]struct {
		p     *pipeline.Pipeline
		seeds float64
		want  [2]float64
	}{
		"sqrt":     {shared(t, "motor"), 2, [2]float64{0.46, 0.81}},
		"moment":   {shared(t, "motor", "ekspf.update=moment"), 9, [2]float64{0.44, 0.80}},
		"particle": {byParticles(t, "motor", 10000), 1, [2]float64{0.45, 0.81}},
	} {
		var r2 [2]float64
		for c.p.Seed = 1; float64(c.p.Seed) <= c.seeds; c.p.Seed++ {
			got := stagetest.Run(t, c.p)
			for i, axis := range []string{"x", "y"} {
				r2[i] += stat.RSquaredFrom(got.Floats(fmt.Sprintf("s%d_mean", i+1)), got.Floats(axis), nil) / c.seeds
			}
		}
		stagetest.Near(t, name+"'s R² of x", r2[0], c.want[0], 0.03)
		stagetest.Near(t, name+"'s R² of y", r2[1], c.want[1], 0.03)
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

func TestNileSmoothedAndForecast(t *testing.T) {
	const members = 5000
	got := stagetest.Run(t, shared(t, "nile", "puesrf.lag=all", "puesrf.forecast=10"))
	years, means, sds := got.Floats("year"), got.Floats("level_mean"), got.Floats("level_sd")
	for _, exact := range []struct{ year, mean, variance float64 }{
		{1871, 1111.2, 4030.5}, {1898, 999.6, 2326.8}, {1899, 950.9, 2326.8}, {1980, 798.37, 4032.158 + 10*1469.1},
	} {
		// Four standard errors of a sample's mean and variance; the mean's is doubled for the error in the gains.
		i := slices.Index(years, exact.year)
		stagetest.Near(t, fmt.Sprint("the level in ", exact.year), means[i], exact.mean, 8*math.Sqrt(exact.variance/members))
		stagetest.Near(t, fmt.Sprint("its variance in ", exact.year), sds[i]*sds[i], exact.variance, 4*exact.variance*math.Sqrt(2.0/members))
	}
}
