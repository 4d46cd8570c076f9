package mle

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/poissonpipe/poissonpipe/internal/seeded"
)

type failer interface {
	Helper()
	Fatalf(format string, args ...any)
}

func maximise(t failer, loglik func(x []float64) float64, start []float64, bounds ...Bounds) Result {
	t.Helper()
	for len(bounds) < len(start) {
		bounds = append(bounds, Unbounded())
	}
	r, err := Maximise(context.Background(), Problem{Loglik: loglik, Start: start, Bounds: bounds, Workers: 2})
	if err != nil {
		t.Fatalf("%v", err)
	}
	return r
}

// expect checks one parameter, to a part of its standard error.
func expect(t failer, r Result, i int, value, se, part float64) {
	t.Helper()
	if !r.Converged || !(math.Abs(r.X[i]-value) <= part*se && math.Abs(r.SE[i]-se) <= part*se) {
		t.Fatalf("got %+v, want parameter %d at %v with se %v", r, i, value, se)
	}
}

func square(x float64) float64 { return x * x }

// pair is the log density of two standard normals with correlation rho, but for a constant.
func pair(a, b, rho float64) float64 { return -(a*a - 2*rho*a*b + b*b) / (2 * (1 - rho*rho)) }

func TestAnyScaleAndCorrelation(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		var mean, sd [2]float64
		for i := range mean {
			sd[i] = math.Pow(10, rapid.Float64Range(-9, 9).Draw(t, "scale"))
			mean[i] = sd[i] * rapid.Float64Range(-100, 100).Draw(t, "mean")
		}
		rho := rapid.Float64Range(-0.99999, 0.99999).Draw(t, "rho")
		r := maximise(t, func(x []float64) float64 { return pair((x[0]-mean[0])/sd[0], (x[1]-mean[1])/sd[1], rho) - 500 }, []float64{0, 0})
		expect(t, r, 0, mean[0], sd[0], 0.01)
		expect(t, r, 1, mean[1], sd[1], 0.01)
	})
}

// A normal sample of n with mean 5 and variance 4 has errors of 2/√n and 2/√(2n).
func TestNormalSampleFromFarStarts(t *testing.T) {
	const n = 400
	loglik := func(x []float64) float64 { return -n*math.Log(x[1]) - n*(4+square(x[0]-5))/(2*x[1]*x[1]) }
	for _, sd := range []float64{1e-6, 0.1, 1, 1e3} {
		for _, bounds := range []Bounds{Unbounded(), {0, math.Inf(1)}, {0, 1e4}, {math.Inf(-1), 1e4}} {
			r := maximise(t, loglik, []float64{0, sd}, Unbounded(), bounds)
			expect(t, r, 0, 5, 2/math.Sqrt(n), 0.02)
			expect(t, r, 1, 2, 2/math.Sqrt(2*n), 0.02)
		}
	}
}

// Over steps that bend it by 8 times its noise, a slope is known to about 0.2 standard errors
// and a standard error to about 4%, so the limits are some three times those.
func TestJagged(t *testing.T) {
	for seed := range uint64(20) {
		r := maximise(t, func(x []float64) float64 {
			noise := rand.New(rand.NewPCG(math.Float64bits(x[0])+seed, math.Float64bits(x[1]))).NormFloat64()
			return pair((x[0]-3000)/100, (x[1]+0.02)/0.001, 0.7) + 0.3*noise
		}, []float64{0, 0})
		if !r.Converged || !(math.Abs(r.X[0]-3000) < 60 && math.Abs(r.X[1]+0.02) < 0.0006 && math.Abs(r.SE[0]-100) < 15 && math.Abs(r.SE[1]-0.001) < 0.00015) {
			t.Errorf("seed %d: got %+v", seed, r)
		}
	}
}

func TestParametersWithNoStandardError(t *testing.T) {
	within := func(ok bool, loglik float64) float64 {
		if !ok {
			return math.NaN()
		}
		return loglik
	}
	for name, c := range map[string]struct {
		loglik func(a, b float64) float64
		bounds Bounds
		want   [2]Status
	}{
		"unused":  {func(_, b float64) float64 { return -square(b) }, Unbounded(), [2]Status{Flat, Found}},
		"sum":     {func(a, b float64) float64 { return -square(a + 3*b - 9) }, Unbounded(), [2]Status{Confounded, Confounded}},
		"product": {func(a, b float64) float64 { return -square(a*b - 9) }, Unbounded(), [2]Status{Confounded, Confounded}},
		"circle":  {func(a, b float64) float64 { return -square(math.Hypot(a, 30*b)-40) / 30 }, Unbounded(), [2]Status{Confounded, Confounded}},
		"endless": {func(a, b float64) float64 { return -math.Exp(-a) - square(b) }, Unbounded(), [2]Status{Plateau, Found}},
		"bound":   {func(a, b float64) float64 { return -square(a-5) - square(b) }, Bounds{-1, 2}, [2]Status{AtBound, Found}},
		"floor":   {func(a, b float64) float64 { return within(a > 0, -square(a+1)-square(b)) }, Unbounded(), [2]Status{AtBound, Found}},
		"edge":    {func(a, b float64) float64 { return within(a < 2, -square(a-5)-square(b)) }, Unbounded(), [2]Status{AtEdge, Found}},
	} {
		t.Run(name, func(t *testing.T) {
			r := maximise(t, func(x []float64) float64 { return c.loglik(x[0], x[1]) - square(x[2]-7)/2 }, []float64{1, 1, 1}, c.bounds)
			if !slices.Equal(r.Status[:2], c.want[:]) || !math.IsNaN(r.SE[0]) || r.Converged != (name != "edge") {
				t.Fatalf("got %+v, want statuses %v", r, c.want)
			}
			r.Converged = true
			expect(t, r, 2, 7, 1, 0.02)
		})
	}
}

// Only the sum of two variances is known, wherever on that circle the search arrives.
func TestCurvedRidge(t *testing.T) {
	for _, se := range []float64{0.1, 3, 10} {
		for b := 0.0; b < 200; b += 5 {
			r := maximise(t, func(x []float64) float64 { return -square((math.Hypot(x[0], x[1])-120)/se) / 2 }, []float64{100, b})
			if !slices.Contains(r.Status, Confounded) {
				t.Errorf("se %v, from %v: got %+v", se, b, r)
			}
		}
	}
}

func TestSignThatDoesNotMatter(t *testing.T) {
	for _, start := range []float64{0.01, 1, 3, 10, 77, 1e4} {
		r := maximise(t, func(x []float64) float64 { return -50 * square(math.Abs(x[0])-2) }, []float64{start})
		expect(t, r, 0, 2, 0.1, 0.02)
	}
	expect(t, maximise(t, func(x []float64) float64 { return -square(x[0]+0.1) / 2 }, []float64{1}), 0, -0.1, 1, 0.01)
}

func TestCancelling(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	calls := 0
	_, err := Maximise(ctx, Problem{Start: []float64{1, 1}, Bounds: []Bounds{Unbounded(), Unbounded()}, Loglik: func(x []float64) float64 {
		if calls++; calls == 30 {
			cancel()
		}
		return pair(x[0], x[1], 0.5)
	}})
	if !errors.Is(err, context.Canceled) || calls > 32 {
		t.Errorf("got %v after %d calls", err, calls)
	}
}
