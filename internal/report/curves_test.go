package report

import (
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/poissonpipe/poissonpipe/internal/seeded"
)

func TestCellsHoldTheExtremesOfTheirRows(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		values := rapid.SliceOfN(rapid.OneOf(rapid.Float64Range(-1e6, 1e6), rapid.Just(math.NaN())), 1, 300).Draw(t, "values")
		share, c := rapid.IntRange(8, 200).Draw(t, "share"), newCurves("", 2, 0)
		for i, v := range values {
			c.add([]float64{float64(i), v}, true, share)
		}
		if size := len(c.least) * int(min(c.stride, 2)); size > share {
			t.Fatalf("%d numbers in a share of %d", size, share)
		}
		for i, rows := range slices.Collect(slices.Chunk(values, int(c.stride))) {
			if rows = slices.DeleteFunc(slices.Clone(rows), math.IsNaN); len(rows) == 0 {
				rows = []float64{math.NaN()}
			}
			if got, want := []float64{c.least[2*i+1], c.most[2*i+1]}, []float64{slices.Min(rows), slices.Max(rows)}; slices.Compare(got, want) != 0 {
				t.Fatalf("cell %d spans %v, want %v", i, got, want)
			}
		}
	})
}
