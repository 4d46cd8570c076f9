package model

import (
	"encoding/json"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/poissonpipe/poissonpipe/internal/random"
	"github.com/poissonpipe/poissonpipe/internal/system"
)

type failer interface {
	Helper()
	Fatal(args ...any)
}

// start returns an evaluator, and an ensemble drawn from the prior.
func start(t failer, spec Spec, members int) (system.Evaluator, system.Ensemble) {
	t.Helper()
	m, err := Compile(spec)
	if err != nil {
		t.Fatal(err)
	}
	e, x, rng := (*system.Model)(m).Evaluator(members), system.NewEnsemble(len(m.States()), members), random.New(1)
	e.Prior(x, 0, 1, slices.Repeat([]float64{3}, len(spec.Inputs)), &rng)
	return e, x
}

func advance(t *testing.T, spec Spec, members int, from, to float64, rng *random.Stream) system.Ensemble {
	t.Helper()
	e, x := start(t, spec, members)
	if err := e.Advance(x, from, to, nil, rng); err != nil {
		t.Fatal(err)
	}
	return x
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s is %v; want %v within %v", what, got, want, tolerance)
	}
}

func own(coefficient string) []Noise { return []Noise{{Coefficient: coefficient}} }

func TestClosedFormsWithoutNoise(t *testing.T) {
	const h = 0.1
	for name, c := range map[string]struct {
		spec Spec
		want []float64
	}{
		"euler decays geometrically": {
			Spec{Step: h, States: []State{{Name: "x", Prior: "1", Drift: "-x", Diffusion: own("5")}}},
			[]float64{math.Pow(1-h, 10)}},
		"euler takes t at the end": {
			Spec{Step: h, States: []State{{Name: "x", Prior: "0", Drift: "t"}}}, []float64{0.55}},
		"rk4 is the Taylor series, through a let": {
			Spec{Step: h, Integrator: "rk4", Let: []Formula{{Name: "loss", Value: "x"}}, States: []State{{Name: "x", Prior: "1", Drift: "-loss"}}},
			[]float64{math.Pow(1-h+h*h/2-h*h*h/6+h*h*h*h/24, 10)}},
		"rk4 is exact for a cubic in t": {
			Spec{Integrator: "rk4", Let: []Formula{{Name: "f", Value: "4 * t^3"}}, States: []State{{Name: "x", Prior: "0", Drift: "f"}, {Name: "y", Prior: "0", Next: "f"}}},
			[]float64{1, 4}},
		"states move together": {
			Spec{States: []State{{Name: "x", Length: 3, Prior: "i", Next: "x[mod(i, 3) + 1]"}, {Name: "y", Prior: "0", Next: "x1"}}},
			[]float64{2, 3, 1, 1}},
		"a draw is its mean": {
			Spec{States: []State{{Name: "x", Prior: "0", Next: "normal(2, 1) * uniform(1, 4)"}}}, []float64{5}},
		"bounds hold at every step": {
			Spec{Step: h, States: []State{{Name: "x", Prior: "9", Max: "1", Drift: "where(t < 0.55, 10, -1)"}}}, []float64{0.5}},
		"a let may build on its own elements": {
			Spec{Let: []Formula{{Name: "c", Length: 4, Value: "where(i < 4, c[i+1], 0) + i * x"}}, States: []State{{Name: "x", Prior: "2", Next: "c[1]"}}},
			[]float64{20}},
		"names may be those of functions, and i outside a vector": {
			Spec{
				Params: []Param{{Name: "max", Values: []float64{1, 2, 3, 4, 5, 6}, Shape: []int{2, 3}}},
				States: []State{{Name: "i", Prior: "1", Next: "max(i, max[2][1]) + y"}}, Outputs: []Formula{{Name: "y", Value: "10 * i"}}},
			[]float64{14}},
	} {
		for _, members := range []int{1, 9} {
			x := advance(t, c.spec, members, 0, 1, nil)
			for k, want := range c.want {
				near(t, name, x.State(k)[members-1], want, 1e-13)
			}
		}
	}
}

func TestNoiseHasTheRightMoments(t *testing.T) {
	const n = 20_000
	rng := random.New(1)
	x := advance(t, Spec{Step: 0.5, Let: []Formula{{Name: "e", Value: "normal(0, 1)"}}, States: []State{
		{Name: "ou", Prior: "0", Drift: "-x0 * ou", Diffusion: own("2")},
		{Name: "a", Prior: "0", Diffusion: []Noise{{"w", "3"}, {"v", "4"}}},
		{Name: "b", Prior: "0", Diffusion: []Noise{{"w", "-1"}}},
		{Name: "c", Length: 2, Prior: "0", Diffusion: own("1")},
		{Name: "same", Prior: "0", Next: "e - e"},
		{Name: "apart", Prior: "0", Next: "normal(0, 1) - normal(0, 1)"},
		{Name: "flat", Prior: "0", Next: "uniform(-3, 3)"},
	}, Params: []Param{{Name: "x0", Values: []float64{1}}}}, n, 0, 2, &rng)
	variance := []float64{4 * 0.5 * (1 - math.Pow(0.25, 4)) / 0.75, 50, 2, 2, 2, 0, 2, 3}
	for a := range variance {
		near(t, "a mean", stat.Mean(x.State(a), nil), 0, 4.5*math.Sqrt(variance[a]/n))
		for b := range a + 1 {
			want := map[[2]int]float64{{2, 1}: -6, {a, a}: variance[a]}[[2]int{a, b}]
			near(t, "a covariance", stat.Covariance(x.State(a), x.State(b), nil), want, 4.5*math.Sqrt((variance[a]*variance[b]+want*want)/n))
		}
	}
}

func TestPriorsUseOneAnother(t *testing.T) {
	_, x := start(t, Spec{Inputs: []string{"wind speed"}, Let: []Formula{{Name: "twice", Value: "2 * b"}}, States: []State{
		{Name: "a", Prior: `twice + col("wind speed")`},
		{Name: "b", Prior: "normal(0, 1)", Min: "0"},
	}}, 50)
	for j, b := range x.State(1) {
		near(t, "a", x.State(0)[j], 2*b+3, 1e-14)
	}
	if slices.Min(x.State(1)) != 0 || slices.Max(x.State(1)) == 0 {
		t.Errorf("b is not a normal held at 0 or above: %v", x.State(1))
	}
}

func TestGapsAreCutIntoEqualSteps(t *testing.T) {
	for _, c := range []struct{ from, to, step, want float64 }{
		{0, 0.1, 0.01, 10}, {0.2, 0.1 + 0.2, 0.1, 1}, {1.7e9 + 0.1, 1.7e9 + 0.2, 0.01, 10}, {1.7e9 + 0.2, 1.7e9 + 0.3, 0.01, 10},
		{0, 1.001, 1, 2}, {0, 1e-9, 1, 1}, {0, 1e9, 0, 1}, {5, 5, 1, 0},
	} {
		x := advance(t, Spec{Step: c.step, States: []State{{Name: "n", Prior: "0", Next: "n + 1"}, {Name: "s", Prior: "0", Drift: "1"}}}, 1, c.from, c.to, nil)
		near(t, "the number of steps", x.State(0)[0], c.want, 0)
		near(t, "their total length", x.State(1)[0], c.to-c.from, 1e-15)
	}
	e, x := start(t, Spec{Step: 1e-3, States: []State{{Name: "x", Prior: "0"}}}, 1)
	for to, want := range map[float64]string{1e5: "the limit is 10000000", -1: "in order", math.Inf(1): "finite"} {
		if err := e.Advance(x, 0, to, nil, nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("to %v: got %v; want %q", to, err, want)
		}
	}
}

func TestChannels(t *testing.T) {
	e, x := start(t, Spec{Inputs: []string{"u"}, States: []State{{Name: "x", Prior: "2"}}, Observe: []Channel{
		{Name: "n", Rate: "x", Exposure: "u", Size: "3 * x"},
		{Name: "flat", Rate: "7"},
		{Name: "x", Mean: "x", SD: "t"},
	}}, 3)
	e.At(9, 0.5, []float64{4})
	expected := e.Expected(0, x)
	got := [][]float64{e.Spread(0, x), slices.Clone(expected), e.Expected(1, x), e.Expected(2, x), e.Spread(2, x), {e.Exposure(0), e.Exposure(1)}}
	if want := [][]float64{{6, 6, 6}, {8, 8, 8}, {3.5, 3.5, 3.5}, {2, 2, 2}, {9}, {4, 0.5}}; !reflect.DeepEqual(got, want) {
		t.Errorf("got %v; want %v", got, want)
	}
	x.State(0)[1] = 5
	near(t, "the count expected after a move", e.Expected(0, x)[1], 20, 0)
}

// Rearranging arithmetic must not push a rate below 0, or a value across a jump.
func TestEdgesSurviveFusing(t *testing.T) {
	for _, c := range []struct {
		src     string
		x, want float64
	}{
		{"0.1 * (763 - x)", 763, 0}, {"1 - x / 49", 49, 0}, {"sqrt(0.1 * (x - 3) + 0 * x)", 3, 0},
		{"floor(x / 49)", 49, 1}, {"floor(2^x)", 3, 8}, {"x^17", -1, -1}, {"x^1.5", 0, 0}, {"x^x", 0, 1},
		{"softplus(x)", -50, math.Exp(-50)}, {"softplus(x)", 800, 800}, {"logistic(x)", -800, 0},
		{"mod(x, 1)", -1e-20, 0}, {"mod(x, 12)", -1, 11}, {"mod(x, 3)", 1 << 60, 1}, {"x < 0 or log(x) > 1", -1, 1},
		{"where(x > 0 and log(x) > 1, sqrt(x), 2)", -1, 2},
	} {
		for _, members := range []int{1, 9} {
			e, x := start(t, Spec{States: []State{{Name: "x", Prior: "0"}}, Observe: []Channel{{Name: "n", Rate: c.src}}}, members)
			x.State(0)[0] = c.x
			e.At(1, 1, nil)
			near(t, c.src, e.Expected(0, x)[0], c.want, 1e-15*math.Abs(c.want))
		}
	}
}

var workloads = []struct {
	name string
	dt   float64
	spec Spec
}{
	{"scalar", 1, Spec{
		States:  []State{{Name: "x", Prior: "normal(0, 0.5)", Next: "0.98 * x + normal(0, 0.1)"}},
		Observe: []Channel{{Name: "n", Rate: "10 * exp(x)"}},
	}},
	{"frame", 0.01, Spec{
		Let: []Formula{{Name: "shear", Length: 5, Value: "k[i] * (x[i] - where(i > 1, x[i-1], 0)) + c[i] * (v[i] - where(i > 1, v[i-1], 0))"}},
		States: []State{
			{Name: "x", Length: 5, Prior: "normal(0, 1e-3)", Drift: "v[i]"},
			{Name: "v", Length: 5, Prior: "normal(0, 1e-3)", Drift: "30 * cos(t) + where(i < 5, shear[i+1], 0) - shear[i]", Diffusion: own("0.01")},
			{Name: "k", Length: 5, Prior: "normal(100, 1)"},
			{Name: "c", Length: 5, Prior: "normal(5, 0.1)"},
		},
		Observe: []Channel{{Name: "n", Length: 5, Rate: "1e6 * abs(x[i])"}},
	}},
	{"neurons", 1, Spec{
		States:  []State{{Name: "x", Length: 4, Prior: "normal(0, 0.5)", Next: "0.98 * x[i] + normal(0, 0.1)"}},
		Observe: []Channel{{Name: "n", Length: 42, Rate: "exp(0.5 + sum(j, 1, 4, 0.5 * cos(i * j) * x[j]))"}},
	}},
	{"lorenz", 0.05, Spec{
		Integrator: "rk4",
		States: []State{{
			Name: "x", Length: 40, Prior: "normal(8 + 3 * sin(i), 0.3)", Min: "-99",
			Drift: "(x[mod(i, 40) + 1] - x[mod(i - 3, 40) + 1]) * x[mod(i - 2, 40) + 1] - x[i] + 8",
		}},
		Observe: []Channel{{Name: "n", Length: 40, Rate: "200 * exp(0.25 * x[i])"}},
		Outputs: []Formula{{Name: "y", Value: "softplus(x[1])^tan(x[2])"}},
	}},
}

// Each count is what the same arithmetic takes when written by hand with these kernels.
func TestWorkloadsTakeFewPasses(t *testing.T) {
	for n, want := range []struct{ step, row int }{{1, 1}, {8 + 10 + 5 + 5 + 5, 5}, {4, 42 * 2}} {
		b := newBuilder()
		b.declare(workloads[n].spec)
		code := b.build(workloads[n].spec)
		step, row := code.step.String(), code.row.String()
		if got := strings.Count(step, "\n  "); got > want.step {
			t.Errorf("a step takes %d passes, not %d:\n%s", got, want.step, step)
		}
		// Spreads and exposures are listed as fills, which are never run.
		if got := strings.Count(row, "\n  ") - strings.Count(row, "y0 = fill"); got > want.row {
			t.Errorf("a row takes %d passes, not %d:\n%s", got, want.row, row)
		}
	}
}

func TestNothingAllocates(t *testing.T) {
	for _, w := range workloads {
		for _, members := range []int{1, 200, 600} {
			e, x := start(t, w.spec, members)
			outputs, rng := system.NewEnsemble(1, members), random.New(1)
			if n := testing.AllocsPerRun(3, func() {
				e.Prior(x, 0, w.dt, nil, &rng)
				if err := e.Advance(x, 0, w.dt, nil, &rng); err != nil {
					t.Fatal(err)
				}
				e.At(w.dt, w.dt, nil)
				e.Expected(0, x)
				e.Spread(0, x)
				e.Exposure(0)
				e.Clamp(x)
				e.Outputs(outputs, x)
			}); n > 0 {
				t.Errorf("%s with %d members allocates %v times", w.name, members, n)
			}
		}
	}
}

func TestSpecSurvivesJSON(t *testing.T) {
	spec := workloads[1].spec
	spec.Params = []Param{{Name: "a", Values: []float64{0.1}}, {Name: "b", Values: []float64{1, 1.0 / 3}, Shape: []int{1, 2}}}
	text, err := json.Marshal(spec)
	if err != nil {
		t.Fatal(err)
	}
	var back Spec
	if err := json.Unmarshal(text, &back); err != nil || !reflect.DeepEqual(back, spec) {
		t.Errorf("got %+v, %v", back, err)
	}
}

func BenchmarkEvaluator(b *testing.B) {
	for _, w := range workloads {
		for _, members := range []int{1, 8, 200} { // 8 shows the interpreter's own cost
			name := strconv.Itoa(members)
			e, x := start(b, w.spec, members)
			b.Run(w.name+"/"+name+"/Advance", func(b *testing.B) {
				rng, row := random.New(1), 0.0
				for b.Loop() {
					if err := e.Advance(x, row*w.dt, (row+1)*w.dt, nil, &rng); err != nil {
						b.Fatal(err)
					}
					row++
				}
			})
			b.Run(w.name+"/"+name+"/Expected", func(b *testing.B) {
				for b.Loop() {
					e.At(1, w.dt, nil)
					for channel := range max(1, w.spec.Observe[0].Length) {
						e.Expected(channel, x)
					}
				}
			})
		}
	}
}

// The time a term should not grow with the size of a dense linear model.
func BenchmarkCompile(b *testing.B) {
	for _, n := range []int{10, 100, 300} {
		name := strconv.Itoa(n)
		spec := Spec{States: []State{{Name: "x", Length: n, Prior: "0", Drift: "sum(j, 1, " + name + ", sin(i + j / 1000) * x[j])"}}}
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				if _, err := Compile(spec); err != nil {
					b.Fatal(err)
				}
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*n*n), "ns/term")
		})
	}
}
