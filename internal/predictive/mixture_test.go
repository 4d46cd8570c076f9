package predictive

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"
	"pgregory.net/rapid"

	"github.com/poissonpipe/poissonpipe/internal/seeded"
)

// summed adds up a negative binomial's probabilities from one count to another.
func summed(from, to, mean, size float64) (sum float64) {
	logGamma := func(x float64) float64 { value, _ := math.Lgamma(x); return value }
	for y := from; y <= to; y++ {
		if math.IsInf(size, 1) {
			sum += math.Exp(y*math.Log(mean) - mean - logGamma(y+1))
		} else {
			sum += math.Exp(logGamma(y+size) - logGamma(size) - logGamma(y+1) - size*math.Log1p(mean/size) + y*math.Log(mean/(size+mean)))
		}
	}
	return sum
}

func TestACountsTailsAndQuantilesAgreeWithSums(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		mean := math.Exp(rapid.Float64Range(-4, 6.5).Draw(t, "log mean"))
		size := rapid.SampledFrom([]float64{0.5, 3, 40, 2000, math.Inf(1)}).Draw(t, "size")
		sd := math.Sqrt(mean + mean*mean/size)
		y := math.Round(max(0, mean+sd*rapid.Float64Range(-12, 12).Draw(t, "z")))
		below, _, above := part{1, mean, mean * mean / size}.countTails(y)
		for _, c := range [][2]float64{{below, summed(0, y-1, mean, size)}, {above, summed(y+1, y+50+25*sd, mean, size)}} {
			if math.Abs(c[0]-c[1]) > 1e-4*c[1]+1e-300 {
				t.Fatalf("a tail at %v is %v, want %v", y, c[0], c[1])
			}
		}
		m := NewMixture(2)
		m.Set(true, []float64{mean, mean}, slices.Repeat([]float64{mean * mean / size}, 2), nil)
		for _, q := range []float64{0.025, 0.975} {
			if at := m.Quantile(q); summed(0, at, mean, size) < q-0.002 || summed(0, at-1-sd/500, mean, size) > q+0.002 {
				t.Fatalf("quantile %v is not %v", q, at)
			}
		}
	})
}

func TestHugeCountsKeepTheirTails(t *testing.T) {
	const mean = 4e6
	_, _, above := part{1, mean, 0}.countTails(mean + 8*2000)
	if want := summed(mean+8*2000+1, mean+12*2000, mean, math.Inf(1)); math.Abs(above/want-1) > 1e-3 {
		t.Errorf("got %v, want %v", above, want)
	}
}

func TestAMixtureFollowsASkewedOrSplitEnsemble(t *testing.T) {
	const n = 2000
	m, skewed, split := NewMixture(n), make([]float64, n), make([]float64, n)
	truth := distuv.LogNormal{Mu: 12, Sigma: 1}
	for j := range n {
		skewed[j], split[j] = truth.Quantile((float64(j)+0.5)/n), float64(20*(j%2))
	}
	m.Set(true, skewed, make([]float64, n), nil)
	for _, q := range []float64{0.025, 0.2, 0.5, 0.8, 0.975} {
		pit, _ := m.Judge(math.Round(truth.Quantile(q)), 0.5)
		if tolerance := 0.04 * math.Sqrt(q*(1-q)); math.Abs(pit-q) > tolerance || math.Abs(truth.CDF(m.Quantile(q))-q) > tolerance {
			t.Errorf("at %v the PIT is %v, and the quantile has %v below it", q, pit, truth.CDF(m.Quantile(q)))
		}
	}
	m.Set(false, split, slices.Repeat([]float64{1}, n), nil)
	if pit, _ := m.Judge(21, 0); math.Abs(pit-(1+distuv.UnitNormal.CDF(1))/2) > 0.001 {
		t.Errorf("the PIT one sd above the upper peak is %v", pit)
	}
}

func TestALogNormalRateKeepsItsUpperTail(t *testing.T) {
	const n = 2000
	m, rates, truth := NewMixture(n), make([]float64, n), distuv.LogNormal{Mu: 12, Sigma: 0.5}
	for j := range n {
		rates[j] = truth.Quantile((float64(j) + 0.5) / n)
	}
	m.Set(true, rates, make([]float64, n), nil)
	for _, z := range []float64{4, 6} {
		// The steps of the sum, and the spread lost to a finite ensemble, each cost under a factor of two.
		if _, tail := m.Judge(math.Round(math.Exp(12+0.5*z)), 0.5); math.Abs(math.Log(tail/2/distuv.UnitNormal.Survival(z))) > math.Log(4) {
			t.Errorf("%v sds up, the tail is %v", z, tail)
		}
	}
}

func TestTheQuantilesOfASkewedCountReachZero(t *testing.T) {
	// With mean 1000, P(0) = (size / (size + 1000))^size: 0.40 for a size of 0.1, and 0.088 for 0.3.
	for _, size := range []float64{0.1, 0.3} {
		m := NewMixture(2)
		if m.Set(true, []float64{1000, 1000}, []float64{1e6 / size, 1e6 / size}, nil); m.Quantile(0.025) != 0 {
			t.Errorf("size %v: the lower quantile is %v", size, m.Quantile(0.025))
		}
	}
}
