package predictive_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/poissonpipe/poissonpipe/internal/predictive"
)

func TestACountFarBelowAWideEnsembleIsFarOut(t *testing.T) {
	const n = 2000
	expected := make([]float64, n)
	for j := range expected {
		expected[j] = math.Exp(10 + distuv.UnitNormal.Quantile((float64(j)+0.5)/n))
	}
	m := predictive.NewMixture(n)
	m.Set(true, expected, make([]float64, n), nil)
	for _, y := range []float64{0, 3, 30, 300} {
		var exact float64
		for x := -5.0; x < 15; x += 0.001 {
			exact += 0.002 * distuv.UnitNormal.Prob(x-10) * distuv.Poisson{Lambda: math.Exp(x)}.CDF(y)
		}
		// The spread is widened by 3%, which takes 6% off the tail's log.
		if _, tail := m.Judge(y, 0.5); tail < exact || tail > math.Pow(exact, 0.9) {
			t.Errorf("a count of %v has a tail of %.3g, want a little over %.3g", y, tail, exact)
		}
	}
}

func TestLowCountsRaiseNoMoreAlarmsThanTheyShould(t *testing.T) {
	const members, ensembles, draws, level = 200, 100, 400, 1e-3
	for name, rate := range map[string]func(z float64) float64{
		"exponential": func(z float64) float64 { return math.Exp(8 + z) },
		"square":      func(z float64) float64 { return 1e6 * z * z },
		"with a base": func(z float64) float64 { return 100 + math.Exp(6+z) },
	} {
		rng, m := rand.New(rand.NewPCG(1, 2)), predictive.NewMixture(members)
		expected, alarms := make([]float64, members), 0.0
		for range ensembles {
			for j := range expected {
				expected[j] = rate(rng.NormFloat64())
			}
			m.Set(true, expected, make([]float64, members), nil)
			for range draws {
				y := distuv.Poisson{Lambda: rate(rng.NormFloat64()), Src: rng}.Rand()
				if pit, tail := m.Judge(y, 0.5); pit < 0.5 && tail < level {
					alarms++
				}
			}
		}
		if want := ensembles * draws * level / 2; alarms > want+4*math.Sqrt(want) {
			t.Errorf("%s: %v alarms, want %v at most", name, alarms, want)
		}
	}
}
