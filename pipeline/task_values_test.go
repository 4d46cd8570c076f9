package pipeline

import (
	"math"
	"testing"

	"pgregory.net/rapid"

	"github.com/poissonpipe/poissonpipe/internal/seeded"
	"github.com/poissonpipe/poissonpipe/internal/wire"
)

func TestChangesKeepEveryBit(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		width := rapid.IntRange(0, 7).Draw(t, "width")
		rows := rapid.SliceOf(rapid.SliceOfN(rapid.Map(rapid.Uint64(), math.Float64frombits), width, width)).Draw(t, "rows")
		var b []byte
		last := make([]float64, width)
		for _, row := range rows {
			b = appendChanges(b, row, last)
		}
		clear(last)
		r, got := wire.NewReader(b), make([]float64, width)
		for _, row := range rows {
			readChanges(r, got, last)
			for i, want := range row {
				if math.Float64bits(got[i]) != math.Float64bits(want) {
					t.Fatalf("got %v, want %v", got, row)
				}
			}
		}
		if err := r.Close(); err != nil {
			t.Fatal(err)
		}
	})
}
