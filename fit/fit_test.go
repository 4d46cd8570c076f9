package fit_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/optimize"

	"github.com/poissonpipe/poissonpipe/fit"
	"github.com/poissonpipe/poissonpipe/internal/stagetest"
	"github.com/poissonpipe/poissonpipe/pipeline"
	"github.com/poissonpipe/poissonpipe/stages"
	"github.com/poissonpipe/poissonpipe/stages/filter"
)

func run(t *testing.T, p *pipeline.Pipeline, params ...string) fit.Result {
	t.Helper()
	r, err := fit.Run(t.Context(), p, fit.Options{Params: params})
	if err != nil || !r.Converged {
		t.Fatalf("got %+v and error %v", r, err)
	}
	return r
}

// Each key's counts are Poisson with a rate that they share, whose estimate is the mean m, with error √(m/n).
func TestRateSharedByKeys(t *testing.T) {
	rows := stagetest.Rows(pipeline.Floats("t", 1, 1, 2, 2, 3, 3), pipeline.Floats("key", 1, 2, 1, 2, 1, 2), pipeline.Floats("n", 31, 52, 28, 47, 35, 59))
	p := stagetest.Chain("params: {r: [9, 1]}\nstates: {x: {prior: 1}}\nobserve: {n: {rate: 'r[2] * x'}}", rows, filter.EKSPF{Options: filter.Options{Model: "m", Members: 2}})
	r := run(t, p, "m.r[2]")
	stagetest.Near(t, "the rate", r.Params[0].Values[1], 42, 0.01)
	stagetest.Near(t, "its error", r.Params[0].SE[1], math.Sqrt(42.0/6), 0.01)
	var loglik float64
	for _, n := range rows.Floats("n") {
		factorial, _ := math.Lgamma(n + 1)
		loglik += n*math.Log(42) - 42 - factorial
	}
	stagetest.Near(t, "the AIC", r.AIC, 2-2*loglik, 1e-4)
	if r.Params[0].Values[0] != 9 || !math.IsNaN(r.Params[0].SE[0]) || p.Models["m"].Params[0].Values[1] != 1 {
		t.Errorf("a number that should be left alone has changed: %+v, %+v", r.Params, p.Models["m"].Params)
	}
}

func TestCancellingKeepsTheBestSoFar(t *testing.T) {
	rows := stagetest.Rows(pipeline.Floats("t", 1), pipeline.Floats("n", 4))
	p := stagetest.Chain("params: {r: 1}\nstates: {x: {prior: 1}}\nobserve: {n: {rate: r * x}}", rows, filter.EKSPF{Options: filter.Options{Model: "m", Members: 2}})
	loglik := func(rate float64) float64 { return 4*math.Log(rate) - rate - math.Log(24) }
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	r, err := fit.Run(ctx, p, fit.Options{Params: []string{"r"}, Progress: func(_ int, best float64) {
		if best > loglik(2) {
			cancel()
		}
	}})
	if !errors.Is(err, context.Canceled) || r.Converged || r.Loglik <= loglik(2) || !math.IsNaN(r.Params[0].SE[0]) {
		t.Fatalf("got %+v and error %v", r, err)
	}
	stagetest.Near(t, "the log-likelihood", r.Loglik, loglik(r.Params[0].Values[0]), 1e-9)
}

const level = `params: {wander: 0.1, noise: 10}
states: {x: {prior: "normal(0, 3)", diffusion: wander}}
observe: {y: {mean: x, sd: noise}}`

func walk() (ys []float64) {
	random, x := rand.New(rand.NewPCG(1, 2)), 0.0
	for range 100 {
		x += random.NormFloat64()
		ys = append(ys, x+2*random.NormFloat64())
	}
	return ys
}

func TestAgainstKalman(t *testing.T) {
	ys := walk()
	cost := func(p []float64) (sum float64) {
		mean, variance := 0.0, 9.0
		for _, y := range ys {
			variance += p[0] * p[0]
			total := variance + p[1]*p[1]
			sum += (math.Log(2*math.Pi*total) + (y-mean)*(y-mean)/total) / 2
			mean, variance = mean+variance/total*(y-mean), variance*p[1]*p[1]/total
		}
		return sum
	}
	exact, err := optimize.Minimize(optimize.Problem{Func: cost}, []float64{1, 2}, nil, nil)
	if err != nil {
		t.Fatal(err)
	}
	var hessian mat.SymDense
	var covariance mat.Dense
	fd.Hessian(&hessian, cost, exact.X, nil)
	if err := covariance.Inverse(&hessian); err != nil {
		t.Fatal(err)
	}

	// The log-likelihood's Monte Carlo error is about √(rows/members) = 0.2. It moves a smooth
	// maximum by under that many standard errors, and a jagged one by about as many.
	options := filter.Options{Model: "m", Members: 2500, Lag: filter.LagAll, Forecast: 5}
	for stage, part := range map[pipeline.Stage]float64{&filter.PUESRF{Options: options}: 0.2, &filter.EKSPF{Options: options}: 0.2, &filter.Particle{Options: options}: 0.6} {
		t.Run(stage.Describe().Kind, func(t *testing.T) {
			r := run(t, stagetest.Chain(level, stagetest.Rows(stagetest.Counting(len(ys)), pipeline.Floats("y", ys...)), stage), "wander", "noise")
			stagetest.Near(t, "the log-likelihood", r.Loglik, -exact.F, 0.8)
			for i, e := range r.Params {
				se := math.Sqrt(covariance.At(i, i))
				stagetest.Near(t, e.Name, e.Values[0], exact.X[i], part*se)
				stagetest.Near(t, "the error of "+e.Name, e.SE[0], se, part*se/2)
			}
		})
	}
}

func TestWorkersChangeNothing(t *testing.T) {
	p := stagetest.Chain(level, stagetest.Rows(stagetest.Counting(100), pipeline.Floats("y", walk()...)), filter.Particle{Options: filter.Options{Model: "m"}})
	var results []string
	for _, workers := range []int{1, 5} {
		r, err := fit.Run(t.Context(), p, fit.Options{Params: []string{"wander", "noise"}, Workers: workers})
		if err != nil {
			t.Fatal(err)
		}
		results = append(results, fmt.Sprint(r))
	}
	if results[0] != results[1] {
		t.Errorf("the results differ:\n%s", strings.Join(results, "\n"))
	}
}

func TestDiffusionKeepsItsSign(t *testing.T) {
	still := make([]float64, 50)
	for i := range still {
		still[i] = float64(i%2*2 - 1)
	}
	for seed := range uint64(6) {
		p := stagetest.Chain(level, stagetest.Rows(stagetest.Counting(50), pipeline.Floats("y", still...)), filter.PUESRF{Options: filter.Options{Model: "m"}})
		p.Seed = seed
		if r := run(t, p, "wander", "noise"); r.Params[0].Values[0] < 0 || r.Params[0].Values[0] > 0.02 {
			t.Errorf("seed %d: a level that stands still has the diffusion %v", seed, r.Params[0].Values)
		}
	}
}

func shared(t *testing.T, name string, sets ...string) *pipeline.Pipeline {
	t.Helper()
	var overrides []pipeline.Override
	for _, set := range sets {
		overrides = append(overrides, pipeline.Set(set))
	}
	p, err := pipeline.Load(stagetest.Shared(t, "pipelines/"+name+".yaml"), stages.Builtin(), overrides...)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func TestPublishedFits(t *testing.T) {
	r := run(t, shared(t, "nile", "river.wander=10", "river.noise=60"), "wander", "noise")
	stagetest.Near(t, "wander", r.Params[0].Values[0], 38.3, 4)
	stagetest.Near(t, "noise", r.Params[1].Values[0], 122.9, 3)
	stagetest.Near(t, "wander's error", r.Params[0].SE[0], 16.7, 1.5)
	stagetest.Near(t, "noise's error", r.Params[1].SE[0], 12.8, 1)

	r = run(t, shared(t, "polio", "polio.a=0", "polio.q=0.5", "polio.b=[0, 0, 0, 0, 0, 0]"), "a", "q", "b")
	stagetest.Near(t, "polio's log-likelihood", r.Loglik, -248.273, 1)
	if !reflect.DeepEqual(r.Params[2].Shape, []int{6}) || r.Warnings != nil {
		t.Errorf("got %+v", r)
	}

	r = run(t, shared(t, "van_drivers", "deaths.wander=0.1", "ekspf.members=2000"), "wander")
	stagetest.Near(t, "the van drivers' wander", r.Params[0].Values[0], 0.0245, 0.004)
}
