package filter_test

import (
	"fmt"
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

func TestARunningTotalIsExpectedToGainWhatItsRowsAddUpTo(t *testing.T) {
	const model = "inputs: [u]\nstates: {x: {prior: 2}}\nobserve: {n: {rate: x * u, cumulative: true}}"
	nan := math.NaN()
	rows := stagetest.Rows(stagetest.Counting(7), pipeline.Floats("u", 1, 1, 2, 50, 3, 0, 1), pipeline.Floats("n", 0, nan, nan, 100, nan, 105, 107))
	options := filter.Options{Model: "m", Diagnostics: new(true)}
	for _, f := range []pipeline.Stage{ekspf(options), filter.Particle{Options: options}} {
		got := stagetest.Run(t, stagetest.Chain(model, rows, f)).Floats("n_pred")
		stagetest.Near(t, "the count after two rows with none", got[3], 2*(1+2+50), 1e-9)
		stagetest.Near(t, "the count on a row with a rate of 0", got[5], 2*(3+0), 1e-9)
		stagetest.Near(t, "the count after it", got[6], 2, 1e-9)
	}
}

func TestAnExactReadingCountsOnce(t *testing.T) {
	const members = 4000
	for _, c := range []struct {
		prior, mean string
		variance    float64
	}{{"normal(0, 1)", "x - z", 2}, {"normal(0, 1)", "x", 1}, {"normal(0, 1)", "1e-20 * x", 1e-40}, {"normal(1e4, 1)", "3 * x - 3 * z", 18}} {
		prior, mean, variance := c.prior, c.mean, c.variance
		model := fmt.Sprintf("states: {x: {prior: %q}, z: {prior: %[1]q}}\nobserve: {n: {mean: %s, sd: 0}}", prior, mean)
		options := filter.Options{Model: "m", Members: members}
		for _, f := range []pipeline.Stage{ekspf(options), filter.PUESRF{Options: options}} {
			got := stagetest.Run(t, stagetest.Chain(model, counts(0, 0, 0), f)).Floats("loglik")
			stagetest.Near(t, mean+": the first row", got[0], -math.Log(2*math.Pi*variance)/2, 4/math.Sqrt(2*members))
			if got[1] != 0 || got[2] != 0 {
				t.Errorf("%s: later rows add %v", mean, got[1:])
			}
			stagetest.Fails(t, stagetest.Chain(model, counts(0, math.Sqrt(variance)/1000), f), "an exact reading")
		}
	}
}

func TestAFilterWarnsOfModelsThatItServesBadly(t *testing.T) {
	const x, h = `x: {prior: "normal(0, 1)"`, `h: {prior: "normal(0, 1)"}`
	for _, c := range []struct {
		states, channel string
		f               filter.EKSPF
		want            string
	}{
		{x + "}, " + h, "mean: x, sd: exp(h)", filter.EKSPF{}, "state h sets only the size of some noise"},
		{x + "}, " + h, "rate: exp(x), size: exp(h)", filter.EKSPF{}, "state h sets only"},
		{x + ", diffusion: 2 * exp(h)}, " + h, "rate: exp(x)", filter.EKSPF{}, "state h sets only"},
		{x + `, next: "normal(x, exp(h))"}, ` + h, "rate: exp(x)", filter.EKSPF{}, "state h sets only"},
		{x + "}, " + h, "mean: x, sd: exp(h)", filter.EKSPF{Update: "moment"}, ""},
		{x + ", drift: h, diffusion: abs(h)}, " + h, "mean: x, sd: exp(h) + abs(x)", filter.EKSPF{}, ""},
		{x + "}, " + h, "mean: x, sd: 1", filter.EKSPF{}, ""},
		{x + `, next: "x + abs(normal(0, exp(h)))"}, ` + h, "rate: exp(x)", filter.EKSPF{}, ""},
		{x + "}, h: {prior: 1, drift: -h/9}", "mean: x, sd: h", filter.EKSPF{}, ""},
		{x + "}, " + h, "mean: x, sd: 1", ekspf(filter.Options{Members: 9, Lag: 1}), "use 10 members or more"},
		{x + "}, " + h, "mean: x, sd: 1", ekspf(filter.Options{Members: 10, Lag: 1}), ""},
	} {
		c.f.Model = "m"
		got := stagetest.Run(t, stagetest.Chain(fmt.Sprintf("states: {%s}\nobserve: {n: {%s}}", c.states, c.channel), counts(1, 2), c.f)).Warnings()
		if !strings.Contains(got, c.want) || c.want == "" && got != "" {
			t.Errorf("%s; %s: got warnings %q, want %q", c.states, c.channel, got, c.want)
		}
	}
	if got := stagetest.Run(t, stagetest.Chain(logRate(1), counts(math.NaN(), math.NaN()), ekspf(filter.Options{}))).Warnings(); !strings.Contains(got, "whether column n has values") {
		t.Errorf("with no readings, got warnings %q", got)
	}
	stagetest.Fails(t, stagetest.Chain(logRate(1), counts(3), ekspf(filter.Options{Start: "1"})), `"start" is this row's own time`)
}

func TestAVaguePriorIsSmoothedAsLeastSquaresWould(t *testing.T) {
	const members = 10000
	got := stagetest.Run(t, stagetest.Chain(`states: {x: {prior: "normal(0, 1e6)", drift: v}, v: {prior: "normal(0, 1e6)"}}
		observe: {n: {mean: x, sd: 1}}`, counts(1, 5, 3, 7), ekspf(filter.Options{Members: members, Lag: filter.LagAll})))
	// The line through the four readings has slope 1.6 ± √0.2, and starts at 1.6 ± √0.7.
	for name, want := range map[string]float64{"x_mean": 1.6, "x_sd": math.Sqrt(0.7), "v_mean": 1.6, "v_sd": math.Sqrt(0.2)} {
		stagetest.Near(t, name, got.Floats(name)[0], want, 4/math.Sqrt(members))
	}
}

// A total of two rows of a random walk is a linear reading, nearly normal at these counts.
func TestARunningTotalTellsOfEveryRowThatItSpans(t *testing.T) {
	const members, model = 20000, `states: {x: {prior: 1e6, diffusion: 1e4}}
		observe: {n: {rate: x, cumulative: true}}`
	// In units of 1e4 about 1e6, the last two rows have variances 2 and 3, and covariance 2. Their sum, read as 3,
	// has variance 9 and Poisson noise 0.02.
	options := filter.Options{Model: "m", Members: members, Lag: filter.LagAll}
	for _, f := range []pipeline.Stage{ekspf(options), filter.EKSPF{Options: options, Update: "moment"}, filter.Particle{Options: options}} {
		got := stagetest.Run(t, stagetest.Chain(model, counts(0, math.NaN(), 2.03e6), f))
		const effective = members / 20 // of the particles
		for row, c := range map[int]struct{ variance, withSum float64 }{0: {1, 2}, 1: {2, 4}, 2: {3, 5}} {
			sd := 1e4 * math.Sqrt(c.variance-c.withSum*c.withSum/9.02)
			stagetest.Near(t, "a mean", got.Floats("x_mean")[row], 1e6+3e4*c.withSum/9.02, 4*sd/math.Sqrt(effective))
			stagetest.Near(t, "an sd", got.Floats("x_sd")[row], sd, 4*sd/math.Sqrt(2*effective))
		}
	}
}

func TestEqualNegativeBinomialsAddTheirSizes(t *testing.T) {
	got := stagetest.Run(t, stagetest.Chain("states: {x: {prior: 3}}\nobserve: {n: {rate: x, size: 2, cumulative: true}}",
		counts(5, math.NaN(), math.NaN(), 5), ekspf(filter.Options{})))
	stagetest.Near(t, "log P(0) with mean 9 and size 6", got.Total("loglik"), 6*math.Log(6.0/15), 1e-9)
}

func TestExactReadingsOfCurvesAndLines(t *testing.T) {
	options := filter.Options{Model: "m", Diagnostics: new(true)}
	line := make([]float64, 40)
	for i := range line {
		line[i] = float64(i-10) / 10
	}
	for _, f := range []pipeline.Stage{ekspf(options), filter.PUESRF{Options: options}} {
		got := stagetest.Run(t, stagetest.Chain(`states: {x: {prior: "normal(0, 1)"}}`+"\nobserve: {n: {mean: exp(x), sd: 0}}", counts(20, 20), f))
		stagetest.Near(t, "the log of the reading", got.Floats("x_mean")[1], math.Log(20), 1e-9)
		got = stagetest.Run(t, stagetest.Chain(`states: {x: {prior: "normal(0, 1)", drift: v}, v: {prior: "normal(0, 1)"}}`+"\nobserve: {n: {mean: x, sd: 0}}", counts(line...), f))
		if stagetest.Near(t, "the slope", got.Floats("v_mean")[39], 0.1, 1e-12); got.Warnings() != "" {
			t.Errorf("got warnings %q", got.Warnings())
		}
	}
}

func TestTimesTooLargeForTheirGapsAreNoticed(t *testing.T) {
	for offset, warns := range map[float64]bool{1e9: true, 1e6: false} {
		rows := stagetest.Rows(pipeline.Floats("t", offset, offset+1e-6), pipeline.Floats("n", 0, 0))
		if got := stagetest.Run(t, stagetest.Chain(logRate(1), rows, ekspf(filter.Options{}))).Warnings(); strings.Contains(got, "rounding changes a gap") != warns {
			t.Errorf("at %v, got warnings %q", offset, got)
		}
	}
}

func TestTheMomentUpdateReachesASharpRowOrSaysThatItHasNot(t *testing.T) {
	const model = `states: {x: {length: 3, prior: "normal(0, 1)", diffusion: 0.1}}
		observe: {y: {length: 10, mean: "x[1] * sin(i) + x[2] * cos(2 * i) + x[3]", sd: 1e-4}}`
	for seed := range uint64(20) {
		p := stagetest.Chain(model, source.Simulate{Model: "m", Step: 1, End: 6}, filter.EKSPF{Options: filter.Options{Model: "m", Members: 50}, Update: "moment"})
		p.Seed = seed
		got := stagetest.Run(t, p)
		// Ten readings fix each state to about 5e-5.
		if miss := stagetest.RMSE(got.Floats("x3"), got.Floats("x3_mean")); miss > 1e-3 && !strings.Contains(got.Warnings(), "to reach it") || miss < 1e-4 && got.Warnings() != "" {
			t.Errorf("seed %d: an error of %v, and the warnings %q", seed, miss, got.Warnings())
		}
	}
}

// With constant states, a total over two rows is a plain count with twice the exposure.
func TestAnEmptyCellCostsARunningTotalNothing(t *testing.T) {
	for _, c := range []struct {
		prior, rate string
		total       float64
	}{{"uniform(0, 1000)", "x + 21", 80}, {"normal(100, 20)", "x + 21", 360}, {"normal(0, 3)", "exp(x)", 40}, {"normal(0, 1)", "1000 * logistic(x)", 1800}} {
		model := fmt.Sprintf("states: {x: {prior: %q, min: -20}}\nobserve: {n: {rate: %q, ", c.prior, c.rate)
		for _, f := range []filter.EKSPF{ekspf(filter.Options{}), {Options: filter.Options{Model: "m"}, Update: "moment"}} {
			got := stagetest.Run(t, stagetest.Chain(model+"cumulative: true}}", counts(0, math.NaN(), c.total), f))
			want := stagetest.Run(t, stagetest.Chain(model+"exposure: 2}}", counts(c.total), f))
			for _, name := range []string{"x_mean", "x_sd", "loglik"} {
				stagetest.Near(t, c.rate+": "+name, got.Floats(name)[2], want.Floats(name)[0], 1e-6)
			}
		}
	}
	stagetest.Run(t, stagetest.Chain("states: {x: {prior: 9, diffusion: 1}}\nobserve: {n: {rate: x, cumulative: true}}", counts(0, 9), ekspf(filter.Options{Forecast: 50})))
}

// Heat spreads with no noise, so each step back would multiply rounding in the directions that have died away.
func TestSmoothingNeverWidensALinearModelsEstimate(t *testing.T) {
	for _, cells := range []int{12, 20, 30} {
		model := fmt.Sprintf(`states: {u: {length: %d, prior: "normal(0, 1)", next: "0.5 * u[i] + 0.25 * (u[max(i - 1, 1)] + u[min(i + 1, %[1]d)])"}}
			observe: {n: {mean: "u[1]", sd: 0.1}}`, cells)
		got := stagetest.Run(t, stagetest.Chain(model, source.Simulate{Model: "m", Step: 1, End: 150}, ekspf(filter.Options{Lag: filter.LagAll})))
		for i := 1; i <= cells; i++ {
			if sd, mean := slices.Max(got.Floats(fmt.Sprint("u", i, "_sd"))), got.Floats(fmt.Sprint("u", i, "_mean"))[0]; !(sd < 1 && math.Abs(mean) < 4) {
				t.Errorf("cell %d of %d has the mean %v and an sd of up to %v, from a prior of 0 ± 1", i, cells, mean, sd)
			}
		}
	}
}

func TestAnExactReadingSurvivesAVaguePrior(t *testing.T) {
	got := stagetest.Run(t, stagetest.Chain(`states: {x: {prior: "normal(0, 1e10)"}}`+"\nobserve: {n: {mean: x, sd: 0}}", counts(5e-4, 5e-4), ekspf(filter.Options{})))
	stagetest.Near(t, "the state", got.Floats("x_mean")[0], 5e-4, 1e-15)
}
