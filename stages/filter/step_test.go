package filter

import (
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/poissonpipe/poissonpipe/internal/random"
	"github.com/poissonpipe/poissonpipe/internal/seeded"
	"github.com/poissonpipe/poissonpipe/internal/system"
	"github.com/poissonpipe/poissonpipe/model"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

func TestAStepAllocatesNothingAndSurvivesSaving(t *testing.T) {
	m, err := model.Parse(`
states: {x: {length: 3, prior: "normal(0, 0.3)", drift: "-x[i]", diffusion: 0.1}}
observe: {n: {length: 2, rate: "exp(x[i] + x[3])", size: 5}}
outputs: {rate: "exp(x[1])"}`)
	if err != nil {
		t.Fatal(err)
	}
	for _, update := range []string{"sqrt", "moment", "paper"} {
		options := Options{Members: 50, Inflation: 1.01, Quantiles: []float64{0.3}, Diagnostics: new(true)}
		settings, err := EKSPF{Options: options, Update: update}.settings((*system.Model)(m), pipeline.Schema{})
		if err != nil {
			t.Fatal(err)
		}
		e, s, now := newStepper(settings), settings.newState(1, 0, 1), 0.0
		step := func(s *state, values []float64) {
			copy(e.seen, []float64{2, 0})
			if err := e.step(s, now); err != nil {
				t.Fatal(err)
			}
			e.fill(values, s)
		}
		want, got := make([]float64, len(e.columns())), make([]float64, len(e.columns()))
		if n := testing.AllocsPerRun(20, func() { now++; step(&s, want) }); n > 0 {
			t.Errorf("%s: a step allocates %v times", update, n)
		}
		saved, _ := s.AppendBinary(nil)
		restored := settings.newState(2, 0, 5)
		if restored.UnmarshalBinary(saved[:len(saved)-1]) == nil || restored.UnmarshalBinary(saved) != nil {
			t.Fatal("a cut state was taken, or a whole one refused")
		}
		now++
		step(&s, want)
		if step(&restored, got); !slices.Equal(got, want) {
			t.Errorf("%s: got %v after restoring, want %v", update, got, want)
		}
	}
}

func TestQuantileAgreesWithSorting(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		values := rapid.SliceOfN(rapid.Map(rapid.IntRange(-9, 9), func(n int) float64 { return float64(n) }), 2, 60).Draw(t, "values")
		q := rapid.Float64Range(0, 0.999).Draw(t, "q")
		sorted := slices.Sorted(slices.Values(values))
		whole, part := math.Modf(q * float64(len(values)-1))
		want := (1-part)*sorted[int(whole)] + part*sorted[int(whole)+1]
		if got := quantile(values, q); math.Abs(got-want) > 1e-12 {
			t.Fatalf("got %v, want %v", got, want)
		}
	})
}

func TestRoundingAddsNoDirection(t *testing.T) {
	x, rng := system.NewEnsemble(3, 200), random.New(1)
	rng.Normals(x.State(0), 1e9, 1)
	rng.Normals(x.State(1), 0, 1e-3)
	for j := range x.Members {
		x.State(1)[j] += x.State(0)[j] - 1e9
		x.State(2)[j] = x.State(0)[j] - 1e9 + 1e-7*rng.Normal() // the first is rounded to about this
	}
	b := newBasis(3, x.Members)
	if b.span(x); b.rank != 2 {
		t.Errorf("the rank is %d, want 2", b.rank)
	}
}
