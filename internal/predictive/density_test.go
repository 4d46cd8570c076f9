package predictive

import (
	"math"
	"testing"

	"pgregory.net/rapid"

	"github.com/poissonpipe/poissonpipe/internal/seeded"
)

func logGamma(x float64) float64 {
	value, _ := math.Lgamma(x)
	return value
}

func TestLogCountIsTheTextbookFormula(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		y := math.Floor(math.Exp(rapid.Float64Range(-1, 9).Draw(t, "log y")))
		mean := math.Exp(rapid.Float64Range(-40, 9).Draw(t, "log mean"))
		size := math.Exp(rapid.Float64Range(-5, 9).Draw(t, "log size"))
		binomial := logGamma(y+size) - logGamma(size) - logGamma(y+1) - size*math.Log1p(mean/size) + y*math.Log(mean/(size+mean))
		for excess, want := range map[float64]float64{0: y*math.Log(mean) - mean - logGamma(y+1), mean * mean / size: binomial} {
			if got := LogCount(y, mean, excess); !(math.Abs(got-want) < 1e-9+1e-12*math.Abs(want)) {
				t.Fatalf("LogCount(%v, %v, %v) = %v, want %v", y, mean, excess, got, want)
			}
		}
	})
}

func TestAHugeCountIsNearlyNormal(t *testing.T) {
	for _, excess := range []float64{0, 1, 3e12} {
		got, want := LogCount(1e12+1e6, 1e12, excess), LogNormal(1e6, 1e12+excess)
		if math.Abs(got-want) > 1e-5 { // the skewness is about 1e-6
			t.Errorf("with excess %v: got %v, want %v", excess, got, want)
		}
	}
}
