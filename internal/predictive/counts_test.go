package predictive

import (
	"math"
	"testing"

	"pgregory.net/rapid"

	"github.com/poissonpipe/poissonpipe/internal/seeded"
)

func TestCountsAgreeWithTheScalarForm(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		mean := math.Exp(rapid.Float64Range(-8, 16).Draw(t, "log mean"))
		excess := mean * math.Exp(rapid.Float64Range(-30, 10).Draw(t, "log ratio"))
		y := math.Round(max(0, mean+math.Sqrt(mean+excess)*rapid.Float64Range(-3, 3).Draw(t, "z")))
		got := []float64{excess}
		NewCounts(1).Log(got, y, []float64{mean}, got)
		if want := LogCount(y, mean, excess); !(math.Abs(got[0]-want) < 5e-4) { // a size held at 1e10 moves it by z² × 1e6 / 2e10
			t.Fatalf("got %v, want %v", got[0], want)
		}
	})
}
