package control_test

import (
	"bytes"
	"math"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/poissonpipe/poissonpipe/internal/seeded"
	"github.com/poissonpipe/poissonpipe/model"
	"github.com/poissonpipe/poissonpipe/stages/control"
)

// newController's cost is negative where the input "floor" is.
func newController(t rapid.TB, members int, seed uint64) *control.Controller {
	t.Helper()
	m, err := model.Compile(model.Spec{
		Inputs: []string{"u", "floor", "w"},
		States: []model.State{{Name: "x", Prior: "0", Drift: "u - 2 * w"}},
	})
	if err != nil {
		t.Fatal(err)
	}
	c, err := control.New(m, control.Options{
		Force: []string{"u", "w"}, Cost: "x^2 + 0.01 * (u^2 + w^2) + floor", Gain: 1e4, Walk: []float64{3}, Members: members,
		Min: []float64{-1, 0.1}, Max: []float64{0.7},
	}, seed)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func saved(t rapid.TB, c *control.Controller) []byte {
	t.Helper()
	b, err := c.MarshalBinary()
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func TestRestoredControllerCarriesOnWithinBounds(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		members := rapid.IntRange(2, 40).Draw(t, "members")
		whole := newController(t, members, rapid.Uint64().Draw(t, "seed"))
		for i, x := range rapid.SliceOfN(rapid.Float64Range(-100, 100), 1, 8).Draw(t, "states") {
			resumed := newController(t, members, 0)
			if err := resumed.UnmarshalBinary(saved(t, whole)); err != nil {
				t.Fatal(err)
			}
			want, err := whole.Step(float64(i), 1, []float64{x}, []float64{0})
			if err != nil || !(want[0] >= -1 && want[0] <= 0.7 && want[1] >= 0.1 && want[1] <= 0.7) {
				t.Fatalf("forces %v, error %v", want, err)
			}
			if got, err := resumed.Step(float64(i), 1, []float64{x}, []float64{0}); !slices.Equal(got, want) {
				t.Fatalf("after restoring, forces %v and error %v, want %v", got, err, want)
			}
		}
	})
}

func TestRejectionLeavesTheControllerAsItWas(t *testing.T) {
	c := newController(t, 20, 1)
	before := saved(t, c)
	for want, bad := range map[string]struct {
		dt            float64
		state, inputs []float64
	}{
		"state x is NaN at t = 2":       {1, []float64{math.NaN()}, []float64{0}},
		"input floor is +Inf":           {1, []float64{0}, []float64{math.Inf(1)}},
		"2 values for the states [x]":   {1, []float64{0, 0}, []float64{0}},
		"cannot step by 0":              {0, []float64{0}, []float64{0}},
		"the cost at t = 3 is negative": {1, []float64{0}, []float64{-50}},
		"the cost at t = 3 is +Inf":     {1, []float64{1e200}, []float64{0}},
		"times the gain overflows":      {1, []float64{0}, []float64{1e306}},
	} {
		if _, err := c.Step(2, bad.dt, bad.state, bad.inputs); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got error %v, want one with %q", err, want)
		}
		if !bytes.Equal(saved(t, c), before) {
			t.Fatalf("%q changed the controller", want)
		}
	}
	other := saved(t, newController(t, 20, 2))
	for _, damaged := range [][]byte{nil, other[:len(other)-1], append(other, 0), saved(t, newController(t, 21, 1))} {
		if c.UnmarshalBinary(damaged) == nil || !bytes.Equal(saved(t, c), before) {
			t.Errorf("a damaged state of %d bytes was taken, or changed the controller", len(damaged))
		}
	}
}

func TestStepAllocatesNothing(t *testing.T) {
	c, now := newController(t, 200, 1), 0.0
	allocations := testing.AllocsPerRun(20, func() {
		now++
		if _, err := c.Step(now, 1, []float64{0.5}, []float64{0}); err != nil {
			t.Fatal(err)
		}
	})
	if allocations != 0 {
		t.Errorf("a step makes %v allocations", allocations)
	}
}
