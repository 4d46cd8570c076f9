package random

import (
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"
)

const sampleSize = 200000

func sample(n int, draw func() float64) []float64 {
	x := make([]float64, n)
	for i := range x {
		x[i] = draw()
	}
	return x
}

func logGamma(x float64) float64 {
	y, _ := math.Lgamma(x)
	return y
}

// checkMass is a chi-squared test on runs of counts that each expect at least 50 draws.
func checkMass(t *testing.T, draws []float64, logMass func(k float64) float64) {
	t.Helper()
	seen := map[float64]float64{}
	for _, k := range draws {
		if k < 0 || k != math.Floor(k) {
			t.Fatalf("%v is not a count", k)
		}
		seen[k]++
	}
	var counts, expected []float64
	var count, expect float64
	restCount, restExpect := float64(len(draws)), float64(len(draws))
	for k := 0.0; restExpect-expect > 1; k++ {
		count, expect = count+seen[k], expect+float64(len(draws))*math.Exp(logMass(k))
		if expect >= 50 && restExpect-expect >= 50 {
			counts, expected = append(counts, count), append(expected, expect)
			restCount, restExpect, count, expect = restCount-count, restExpect-expect, 0, 0
		}
	}
	checkCounts(t, append(counts, restCount), append(expected, restExpect))
}

func TestSingleDraws(t *testing.T) {
	s := New(1)
	checkNormal(t, sample(1_000_000, s.Normal))
	checkDistribution(t, sample(sampleSize, s.Float64), distuv.UnitUniform.CDF)
}

func TestGamma(t *testing.T) {
	for _, shape := range []float64{0.05, 0.5, 1, 2.5, 300} {
		t.Run(fmt.Sprint(shape), func(t *testing.T) {
			s := New(1)
			checkDistribution(t, sample(sampleSize, func() float64 { return s.Gamma(shape) }), distuv.Gamma{Alpha: shape, Beta: 1}.CDF)
		})
	}
}

func TestPoisson(t *testing.T) {
	for _, mean := range []float64{0.001, 0.3, 3, 9.99, 10, 14.7, 19.99, 20, 60, 1234.5, 1e5} {
		t.Run(fmt.Sprint(mean), func(t *testing.T) {
			s := New(1)
			checkMass(t, sample(sampleSize, func() float64 { return s.Poisson(mean) }), distuv.Poisson{Lambda: mean}.LogProb)
		})
	}
}

// At these means the skewness, 1/√mean, is far below what the sample can show.
func TestHugePoissonIsNormal(t *testing.T) {
	for _, mean := range []float64{1e10, 1e12 + 0.5, 1e15} {
		t.Run(fmt.Sprint(mean), func(t *testing.T) {
			s := New(1)
			checkNormal(t, sample(500000, func() float64 { return (s.Poisson(mean) - mean) / math.Sqrt(mean) }))
		})
	}
}

func TestLogPoisson(t *testing.T) {
	for _, mean := range []float64{10, 33.3, 200} {
		for k := range 400 {
			if got, want := logPoisson(float64(k), mean), (distuv.Poisson{Lambda: mean}).LogProb(float64(k)); !(math.Abs(got-want) < 1e-11) {
				t.Fatalf("log p(%d | %v) = %v, want %v", k, mean, got, want)
			}
		}
	}
	// Edgeworth's expansion, whose next term is about z⁴/(12 mean).
	const mean = 1e12
	for z := -5.0; z <= 5; z++ {
		want := -z*z/2 - math.Log(2*math.Pi*mean)/2 + (z*z*z-3*z)/6e6
		if got := logPoisson(mean+z*1e6, mean); !(math.Abs(got-want) < 1e-10) {
			t.Errorf("log p at %v standard deviations = %v, want %v", z, got, want)
		}
	}
}

func TestNegativeBinomial(t *testing.T) {
	for _, c := range []struct{ mean, size float64 }{{2, 0.3}, {5, 4}, {300, 20}} {
		t.Run(fmt.Sprint(c), func(t *testing.T) {
			s, p := New(1), c.mean/(c.mean+c.size)
			checkMass(t, sample(sampleSize, func() float64 { return s.NegativeBinomial(c.mean, c.size) }), func(k float64) float64 {
				return logGamma(k+c.size) - logGamma(c.size) - logGamma(k+1) + k*math.Log(p) + c.size*math.Log1p(-p)
			})
		})
	}
}

func TestDegenerateParameters(t *testing.T) {
	s, nan, inf := New(1), math.NaN(), math.Inf(1)
	for _, c := range [][2]float64{{0, 0}, {5e-324, 0}, {-1, nan}, {nan, nan}, {inf, inf}, {1e300, 1e300}, {math.MaxFloat64, math.MaxFloat64}} {
		for range 100 {
			for name, got := range map[string]float64{"Poisson": s.Poisson(c[0]), "Gamma": s.Gamma(c[0]), "NegativeBinomial": s.NegativeBinomial(c[0], inf)} {
				if fmt.Sprint(got) != fmt.Sprint(c[1]) {
					t.Fatalf("%s(%v) = %v, want %v", name, c[0], got, c[1])
				}
			}
		}
	}
	for _, size := range []float64{0, -1, nan} {
		if got := s.NegativeBinomial(1, size); !math.IsNaN(got) {
			t.Errorf("size %v gives %v, want NaN", size, got)
		}
	}
}

func BenchmarkPoisson(b *testing.B) {
	for _, mean := range []float64{0.1, 2, 10, 19, 20, 1e4, 1e12} {
		b.Run(fmt.Sprint(mean), func(b *testing.B) {
			s := New(1)
			for b.Loop() {
				s.Poisson(mean)
			}
		})
	}
}
