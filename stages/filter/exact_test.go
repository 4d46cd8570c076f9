package filter_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/poissonpipe/poissonpipe/internal/stagetest"
	"github.com/poissonpipe/poissonpipe/pipeline"
	"github.com/poissonpipe/poissonpipe/stages/filter"
	"github.com/poissonpipe/poissonpipe/stages/source"
)

func logRate(level float64) string {
	return fmt.Sprintf(`states: {x: {prior: "normal(0, 0.5)", next: "0.98 * x + normal(0, 0.1)"}}
		observe: {n: {rate: %v * exp(x)}}`, level)
}

// gridFilter is the exact filter of logRate, by summing over a grid finer than any posterior's sd.
func gridFilter(level float64, counts []float64) (means, variances []float64) {
	step := min(0.04, 0.4/math.Sqrt(level))
	x := floats.Span(make([]float64, int(6/step)), -3, 3)
	p, next := make([]float64, len(x)), make([]float64, len(x))
	for i := range x {
		p[i] = math.Exp(-2 * x[i] * x[i])
	}
	for _, y := range counts {
		clear(next)
		for i := range x {
			for j := max(0, i-int(0.8/step)); p[i] > 1e-8 && j < min(len(x), i+int(0.8/step)); j++ {
				next[j] += p[i] * math.Exp(-50*(x[j]-0.98*x[i])*(x[j]-0.98*x[i]))
			}
		}
		for i := range x {
			p[i] = math.Log(next[i]) + y*x[i] - level*math.Exp(x[i])
		}
		most := slices.Max(p)
		for i := range p {
			p[i] = math.Exp(p[i] - most)
		}
		mean, variance := stat.PopMeanVariance(x, p)
		means, variances = append(means, mean), append(variances, variance)
	}
	return means, variances
}

func TestSqrtIsNearTheExactFilterAtEveryRate(t *testing.T) {
	for _, level := range []float64{0.05, 1, 10, 300, 10000} {
		got := stagetest.Run(t, stagetest.Chain(logRate(level),
			source.Simulate{Model: "m", Step: 1, End: 1500}, filter.EKSPF{Options: filter.Options{Model: "m"}}))
		means, variances := gridFilter(level, got.Floats("n"))
		truth, sds := got.Floats("x"), got.Floats("x_sd")
		stagetest.Near(t, fmt.Sprint("the ratio of errors at ", level), stagetest.RMSE(got.Floats("x_mean"), truth)/stagetest.RMSE(means, truth), 1, 0.03)
		stagetest.Near(t, fmt.Sprint("the ratio of variances at ", level), floats.Dot(sds, sds)/floats.Sum(variances), 1, 0.1)
	}
}

func TestABurstIsFollowedWithoutOvershoot(t *testing.T) {
	got := stagetest.Run(t, stagetest.Chain(`states: {x: {prior: "normal(0, 0.5)"}}
		observe: {n: {rate: exp(x)}}`, counts(1000), filter.EKSPF{Options: filter.Options{Model: "m"}}))
	// The exact posterior has its mode where 1000 − exp(x) = 4x, and an sd of 0.032.
	stagetest.Near(t, "the log-rate", got.Floats("x_mean")[0], 6.88, 0.064)
}

const randomWalk = `states: {x: {prior: "normal(1, 2)", diffusion: 0.5}}
	observe: {n: {mean: x, sd: 0.7}}`

var (
	walkTimes    = []float64{1, 2, 2, 2.5, 6, 7, 9}
	walkReadings = []float64{0.3, 1.2, 0.9, math.NaN(), 2.5, 1.8, -0.4}
)

// kalman is the exact filter of randomWalk, whose prior holds at start.
func kalman(start, inflation float64) (means, sds []float64, loglik float64) {
	mean, variance := 1.0, 4.0
	for i, y := range walkReadings {
		variance, start = variance+0.25*(walkTimes[i]-start), walkTimes[i]
		if !math.IsNaN(y) {
			variance *= inflation * inflation
			total := variance + 0.49
			loglik -= 0.5 * (math.Log(2*math.Pi*total) + (y-mean)*(y-mean)/total)
			mean, variance = mean+variance/total*(y-mean), variance*0.49/total
		}
		means, sds = append(means, mean), append(sds, math.Sqrt(variance))
	}
	return means, sds, loglik
}

func TestReadingsAtUnevenTimesMatchTheKalmanFilter(t *testing.T) {
	const members = 40000
	rows := stagetest.Rows(pipeline.Floats("t", walkTimes...), pipeline.Floats("n", walkReadings...))
	for start, options := range map[float64]filter.Options{0: {Inflation: 1}, -20: {Inflation: 1, Start: "-20"}, -3: {Spacing: 4, Inflation: 1.3}} {
		options.Model, options.Members, options.Quantiles = "m", members, []float64{0.025, 0.5}
		got := stagetest.Run(t, stagetest.Chain(randomWalk, rows, filter.EKSPF{Options: options}))
		means, sds, loglik := kalman(start, options.Inflation)
		for i := range means {
			// Four standard errors. The largest is a 2.5% quantile's, 2.7 sd/√N; a mean's is at most 2 sd/√N with the gain's own error.
			se := sds[i] / math.Sqrt(members)
			stagetest.Near(t, "a mean", got.Floats("x_mean")[i], means[i], 8*se)
			stagetest.Near(t, "an sd", got.Floats("x_sd")[i], sds[i], 4*se)
			stagetest.Near(t, "a median", got.Floats("x_q50")[i], means[i], 10*se)
			stagetest.Near(t, "a quantile", got.Floats("x_q025")[i], means[i]-1.96*sds[i], 14*se)
		}
		stagetest.Near(t, "the log-likelihood", got.Total("loglik"), loglik, 4*math.Sqrt(7*2.0/members))
		stagetest.Near(t, "the sum of the rows'", floats.Sum(got.Floats("loglik")), got.Total("loglik"), 1e-12)
	}
}

func TestAKnownRateGivesTheExactLikelihood(t *testing.T) {
	for channel, want := range map[string]float64{
		"rate: x":                      math.Log(math.Exp(-2) * 8 / 6),
		"rate: x, exposure: 0.5":       math.Log(math.Exp(-1) / 6),
		"rate: x, size: 1":             math.Log(8.0 / 81), // geometric
		"rate: x, size: x / 2":         math.Log(8.0 / 81),
		"mean: x, sd: x":               -0.125 - math.Log(2*math.Sqrt(2*math.Pi)),
		"mean: -x, sd: 1, angle: true": -(2*math.Pi-5)*(2*math.Pi-5)/2 - math.Log(2*math.Pi)/2,
		"mean: x + 1, sd: 0":           0,
	} {
		got := stagetest.Run(t, stagetest.Chain("states: {x: {prior: 2}}\nobserve: {n: {"+channel+"}}", counts(3), ekspf(filter.Options{})))
		stagetest.Near(t, channel, got.Total("loglik"), want, 1e-12)
		stagetest.Near(t, "the spread", got.Floats("x_sd")[0], 0, 0)
	}
}

func TestThePublishedUpdateIsOneEulerStep(t *testing.T) {
	// With Λ = x uniform on (8, 12), the gain is Var/mean = 2/15, and the spread shrinks by 1 − gain.
	const members = 100000
	got := stagetest.Run(t, stagetest.Chain(`states: {x: {prior: "uniform(8, 12)"}}
		observe: {n: {rate: x}}`, counts(25), filter.EKSPF{Options: filter.Options{Model: "m", Members: members}, Update: "paper"}))
	stagetest.Near(t, "the mean", got.Floats("x_mean")[0], 12, 4*2.1/math.Sqrt(members))
	stagetest.Near(t, "the sd", got.Floats("x_sd")[0], math.Sqrt(4.0/3)*13/15, 4*0.5/math.Sqrt(members))
}
