package filter_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/poissonpipe/poissonpipe/internal/stagetest"
	"github.com/poissonpipe/poissonpipe/model"
	"github.com/poissonpipe/poissonpipe/pipeline"
	"github.com/poissonpipe/poissonpipe/stages/filter"
	"github.com/poissonpipe/poissonpipe/stages/source"
)

// filters returns each kind but the published one; puesrf takes only readings.
func filters(o filter.Options, readings bool) map[string]pipeline.Stage {
	o.Model = "m"
	all := map[string]pipeline.Stage{
		"sqrt": filter.EKSPF{Options: o}, "moment": filter.EKSPF{Options: o, Update: "moment"}, "particle": filter.Particle{Options: o},
	}
	if readings {
		all["puesrf"] = filter.PUESRF{Options: o}
	}
	return all
}

func TestWeightedFiltersAreNearTheExactFilter(t *testing.T) {
	for _, level := range []float64{0.05, 10, 300} {
		var means, variances []float64
		for name, stage := range filters(filter.Options{Members: 1000}, false) {
			got := stagetest.Run(t, stagetest.Chain(logRate(level), source.Simulate{Model: "m", Step: 1, End: 500}, stage))
			if means == nil {
				means, variances = gridFilter(level, got.Floats("n"))
			}
			// A mean of 1000 members is out by about 0.03 sd a row, and a few times that as errors carry over.
			sds, what := got.Floats("x_sd"), fmt.Sprint(name, " at ", level)
			stagetest.Near(t, what+": the error in sds", stagetest.RMSE(got.Floats("x_mean"), means)/math.Sqrt(stat.Mean(variances, nil)), 0, 0.12)
			stagetest.Near(t, what+": the ratio of variances", floats.Dot(sds, sds)/floats.Sum(variances), 1, 0.06)
		}
	}
}

// With a constant state and one row, a particle filter is importance sampling, and its
// log-likelihood is an integral that the test can do.
func TestEachKindOfChannelWeighsByItsDensity(t *testing.T) {
	logGamma := func(x float64) float64 { value, _ := math.Lgamma(x); return value }
	negativeBinomial := func(y, mean, size float64) float64 {
		return math.Exp(logGamma(y+size) - logGamma(size) - logGamma(y+1) - size*math.Log1p(mean/size) + y*math.Log(mean/(size+mean)))
	}
	normal := func(miss, sd float64) float64 { return math.Exp(-miss*miss/(2*sd*sd)) / (sd * math.Sqrt(2*math.Pi)) }
	for channel, density := range map[string]func(x float64) float64{
		"rate: x":                      func(x float64) float64 { return x * x * x * math.Exp(-x) / 6 },
		"rate: x, size: 2":             func(x float64) float64 { return negativeBinomial(3, x, 2) },
		"rate: x, size: x":             func(x float64) float64 { return negativeBinomial(3, x, x) },
		"mean: x, sd: 2":               func(x float64) float64 { return normal(3-x, 2) },
		"mean: x, sd: x":               func(x float64) float64 { return normal(3-x, x) },
		"mean: -x, sd: 1, angle: true": func(x float64) float64 { return normal(math.Remainder(3+x, 2*math.Pi), 1) },
	} {
		const n, steps = 100_000, 1000
		var mass, moment, square float64
		for i := range steps {
			x := 1 + 4*(float64(i)+0.5)/steps
			mass, moment, square = mass+density(x)/steps, moment+x*density(x)/steps, square+density(x)*density(x)/steps
		}
		got := stagetest.Run(t, stagetest.Chain(`{states: {x: {prior: "uniform(1, 5)"}}, observe: {y: {`+channel+`}}}`,
			stagetest.Rows(stagetest.Counting(1), pipeline.Floats("y", 3)), filter.Particle{Options: filter.Options{Model: "m", Members: n}}))
		stagetest.Near(t, channel+": loglik", got.Total("loglik"), math.Log(mass), 4*math.Sqrt((square/(mass*mass)-1)/n))
		stagetest.Near(t, channel+": the mean", got.Floats("x_mean")[0], moment/mass, 4*1.5/math.Sqrt(n))
		stagetest.Near(t, channel+": ess", got.Floats("ess")[0]/n, mass*mass/square, 0.01)
	}
}

// walk is a level seen in noise, beside a constant and a multiple of it that make its covariance singular.
const walk = `states: {x: {prior: "normal(0, 3)", next: "x + w"}, one: {prior: 1}, twice: {prior: 0, next: "2e6 * (x + w)"}}
		let: {w: "normal(0, 1)"}
		outputs: {later: x + t}
		observe: {y: {mean: x, sd: 2}}`

// kalmanSmoother gives the exact estimate of walk's level at one row, from the readings up to another.
func kalmanSmoother(ys []float64, at, upTo int) (mean, variance float64) {
	means, variances := []float64{0}, []float64{9}
	for i, y := range ys[:upTo+1] {
		p, gain := variances[i]+1, (variances[i]+1)/(variances[i]+5)
		if math.IsNaN(y) {
			y, gain = 0, 0
		}
		means, variances = append(means, means[i]+gain*(y-means[i])), append(variances, p*(1-gain))
	}
	mean, variance = means[upTo+1], variances[upTo+1]
	for i := upTo; i > at; i-- {
		gain := variances[i] / (variances[i] + 1)
		mean, variance = means[i]+gain*(mean-means[i]), variances[i]+gain*gain*(variance-variances[i]-1)
	}
	return mean, variance
}

func TestSmoothingAndForecastsMatchTheKalmanSmoother(t *testing.T) {
	const members, ahead = 40_000, 3
	ys := []float64{1, 3, math.NaN(), 2, 6, 5, 4, 7}
	all := append(slices.Clone(ys), slices.Repeat([]float64{math.NaN()}, ahead)...)
	for _, lag := range []filter.Lag{0, 2, filter.LagAll} {
		options := filter.Options{Members: members, Lag: lag, Forecast: ahead, Quantiles: []float64{0.975}}
		for name, stage := range filters(options, true) {
			got := stagetest.Run(t, stagetest.Chain(walk, stagetest.Rows(stagetest.Counting(len(ys)), pipeline.Floats("y", ys...)), stage))
			if times := got.Floats("t"); len(times) != len(all) || times[len(all)-1] != float64(len(all)) {
				t.Fatalf("%s: the times are %v", name, times)
			}
			for row := range all {
				upTo := len(all) - 1
				if lag != filter.LagAll {
					upTo = min(upTo, row+int(lag))
				}
				mean, variance := kalmanSmoother(all, row, upTo)
				// Weights and shared ancestors leave about a tenth of the members effective.
				sd, what := math.Sqrt(variance), fmt.Sprintf("%s, lag %d, row %d: ", name, lag, row)
				se := sd / math.Sqrt(members/10)
				stagetest.Near(t, what+"the mean", got.Floats("x_mean")[row], mean, 4*se)
				stagetest.Near(t, what+"the sd", got.Floats("x_sd")[row], sd, 4*se/math.Sqrt2)
				stagetest.Near(t, what+"the quantile", got.Floats("x_q975")[row], mean+1.96*sd, 4*2.7*se)
				stagetest.Near(t, what+"the multiple", got.Floats("twice_mean")[row]/2e6, mean, 4*se)
				stagetest.Near(t, what+"the output", got.Floats("later_mean")[row], mean+float64(row+1), 4*se)
				if row >= len(ys) {
					stagetest.Near(t, what+"the top of the prediction", got.Floats("y_high")[row], mean+1.96*math.Sqrt(variance+4), 4*2.7*se)
				}
			}
		}
	}
}

func TestSmoothingHelpsWithFewerMembersThanStates(t *testing.T) {
	const lorenz = `states: {x: {length: 40, prior: "normal(0, 0.03) + (i == 1)", drift: "(x[mod(i, 40) + 1] - x[mod(i - 3, 40) + 1]) * x[mod(i - 2, 40) + 1] - x[i] + 8"}}
		integrator: rk4
		observe: {y: {length: 40, mean: "x[i]", sd: 1}}`
	errorWith := func(lag filter.Lag) (sum float64) {
		got := stagetest.Run(t, stagetest.Chain(lorenz, source.Simulate{Model: "m", Step: 0.05, End: 10},
			filter.PUESRF{Options: filter.Options{Model: "m", Members: 30, Inflation: 1.02, Lag: lag}, Rotation: true}))
		for i := 1; i <= 40; i++ {
			sum += stagetest.RMSE(got.Floats(fmt.Sprint("x", i)), got.Floats(fmt.Sprint("x", i, "_mean")))
		}
		return sum
	}
	if filtered, lagged, whole := errorWith(0), errorWith(10), errorWith(filter.LagAll); lagged > 0.8*filtered || whole > 0.8*filtered {
		t.Errorf("errors are %v filtered, %v with a lag and %v with all rows", filtered, lagged, whole)
	}
}

func TestARightModelIsCalibratedAndQuiet(t *testing.T) {
	const n = 4000
	for _, channel := range []string{"rate: 0.3 * exp(x)", "rate: 20 * exp(x), size: 5", "rate: 30 * exp(x)", "mean: x, sd: 0.5"} {
		text := `{states: {x: {prior: "normal(0, 0.7)", next: "0.7 * x + normal(0, 0.5)"}}, observe: {y: {` + channel + `}}}`
		for name, stage := range filters(filter.Options{Members: 500, Diagnostics: new(true)}, channel[0] == 'm') {
			got := stagetest.Run(t, stagetest.Chain(text, source.Simulate{Model: "m", Step: 1, End: n / 4, Trials: 4}, stage))
			what, pits := name+" on "+channel, slices.Sorted(slices.Values(got.Floats("y_pit")))
			var distance, covered, predicted, alarms float64
			x, mean, sd, y, low, high, tail := got.Floats("x"), got.Floats("x_mean"), got.Floats("x_sd"), got.Floats("y"), got.Floats("y_low"), got.Floats("y_high"), got.Floats("y_tail")
			share := func(sum *float64, is bool) {
				if is {
					*sum += 1.0 / n
				}
			}
			for i, pit := range pits {
				distance = max(distance, math.Abs(pit-(float64(i)+0.5)/n))
				share(&covered, math.Abs(x[i]-mean[i]) < 1.96*sd[i])
				share(&predicted, low[i] <= y[i] && y[i] <= high[i])
				share(&alarms, tail[i] < 0.01)
			}
			bias := 0.0
			if name == "sqrt" && strings.Contains(channel, "size") {
				bias = 0.015 // a limit of the method, measured on 60,000 rows; see docs/filters.md
			}
			stagetest.Near(t, what+": Kolmogorov's distance", distance, bias, 1.95/math.Sqrt(n)) // its 0.1% point
			stagetest.Near(t, what+": the coverage", covered, 0.95, 0.02)
			if predicted < 0.95-4*math.Sqrt(0.95*0.05/n) || alarms > 0.01+4*math.Sqrt(0.01/n) || strings.Contains(got.Warnings(), "does not fit") {
				t.Errorf("%s: %.3f of rows are in their intervals, %.4f are alarms; %s", what, predicted, alarms, got.Warnings())
			}
		}
	}
}

func TestAWrongModelIsToldInPlainWords(t *testing.T) {
	level := func(wander float64, channel string) string {
		return fmt.Sprintf(`{states: {x: {prior: "normal(0, 0.3)", next: "0.99 * x + normal(0, %v)"}}, observe: {y: {%s}}}`, wander, channel)
	}
	const poisson = "rate: 30 * exp(x)"
	for _, c := range []struct{ truth, model, want string }{
		{level(0.02, poisson+", size: 10"), level(0.02, poisson), `overdispersed: they scatter more than the model allows; try "size"`},
		{level(0.05, poisson), level(0.015, poisson), "the estimate lags behind y"},
		{level(0.3, poisson), level(0, poisson), "the ensemble has collapsed"},
		{level(0.05, "mean: x, sd: 1"), level(0.05, "mean: x, sd: 0.7"), `raise the channel's "sd"`},
		{level(0.05, "mean: x, sd: 1"), level(0.05, "mean: x, sd: 2"), "too wide"},
		{level(0.05, "mean: x + 20 * (t == 500), sd: 1"), level(0.05, "mean: x, sd: 1"), "far outside"},
	} {
		p := stagetest.Chain(c.model, source.Simulate{Model: "truth", Step: 1, End: 1000}, filter.EKSPF{Options: filter.Options{Model: "m", Diagnostics: new(true)}})
		p.Models = map[string]model.Spec{"m": p.Models["m"], "truth": stagetest.Chain(c.truth).Models["m"]}
		if got := stagetest.Run(t, p).Warnings(); !strings.Contains(got, c.want) {
			t.Errorf("got %q, want %q", got, c.want)
		}
	}
}

func TestATailStaysMeaningfulFarOutAndChangesNoEstimate(t *testing.T) {
	const known = `{states: {x: {prior: 10}, z: {prior: "normal(0, 1)", diffusion: 1}}, observe: {y: {rate: x}}}`
	rows := stagetest.Rows(stagetest.Counting(3), pipeline.Floats("y", 100, 0, 1e6))
	got := stagetest.Run(t, stagetest.Chain(known, rows, filter.EKSPF{Options: filter.Options{Model: "m", Diagnostics: new(true)}}))
	var above float64
	for y := 100.0; y < 200; y++ {
		logFactorial, _ := math.Lgamma(y + 1)
		above += math.Exp(y*math.Log(10) - 10 - logFactorial)
	}
	for i, want := range []float64{2 * above, 2 * math.Exp(-10), 1e-300} {
		stagetest.Near(t, "a tail's ratio to its sum", got.Floats("y_tail")[i]/want, 1, 1e-4)
	}
	plain := stagetest.Run(t, stagetest.Chain(known, rows, filter.EKSPF{Options: filter.Options{Model: "m"}}))
	if !slices.Equal(got.Floats("z_mean"), plain.Floats("z_mean")) {
		t.Error("diagnostics change the estimates")
	}
}

func TestWhatAFilterCannotDoIsSaid(t *testing.T) {
	rows := stagetest.Rows(stagetest.Counting(2), pipeline.Floats("y", 1, 2), pipeline.Floats("u", 1, 2))
	text := func(sd string) string {
		return `{inputs: [u], states: {x: {prior: "normal(0, 100)"}}, observe: {y: {mean: x + u, sd: ` + sd + `}}}`
	}
	stagetest.Fails(t, stagetest.Chain(text("1"), rows, filter.EKSPF{Options: filter.Options{Model: "m", Forecast: 1}}), `future values of the model's input "u"`, "readings empty")
	stagetest.Fails(t, stagetest.Chain(text("0"), rows, filter.Particle{Options: filter.Options{Model: "m"}}), "column y", "exact reading")
	far := stagetest.Rows(stagetest.Counting(1), pipeline.Floats("y", 1e9), pipeline.Floats("u", 0))
	if got := stagetest.Run(t, stagetest.Chain(text("1"), far, filter.EKSPF{Options: filter.Options{Model: "m"}, Update: "moment"})).Warnings(); !strings.Contains(got, "the ensemble has collapsed") {
		t.Errorf("got %q", got)
	}
	if got := stagetest.Run(t, stagetest.Chain(text("0.01"), rows, filter.Particle{Options: filter.Options{Model: "m"}})).Warnings(); !strings.Contains(got, "t = 1: the particles have collapsed") {
		t.Errorf("got %q", got)
	}
}
