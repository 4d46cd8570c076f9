package random

import (
	"fmt"
	"math"
	"math/bits"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/poissonpipe/poissonpipe/internal/vec"
)

var vectorDraws = map[string]func(s *Stream, dst []float64){
	"Normals":    func(s *Stream, dst []float64) { s.Normals(dst, 1, 0.5) },
	"AddNormals": func(s *Stream, dst []float64) { s.AddNormals(dst, dst, 0.25, 1, 0.5) },
	"Uniforms":   func(s *Stream, dst []float64) { s.Uniforms(dst, -1, 2) },
}

// agree allows a few roundings of numbers the size of the largest draw.
func agree(a, b float64) bool { return math.Abs(a-b) <= 1e-14 }

func TestFormsAgree(t *testing.T) {
	eachForm(t, func(t *testing.T) {
		for name, draw := range vectorDraws {
			s, portable := New(1), New(1)
			for n := range 130 {
				got, start := make([]float64, n+40), 16+n%7
				for i := range got {
					got[i] = float64(i%13 - 20)
				}
				want := slices.Clone(got) // with the cells on either side
				draw(&s, got[start:start+n])
				inForm("portable", func() { draw(&portable, want[start:start+n]) })
				if !slices.EqualFunc(got, want, agree) || s != portable {
					t.Fatalf("%s, length %d: got %v, want %v; same state: %v", name, n, got, want, s == portable)
				}
			}
		}
	})
}

func TestAddNormalsUsesTheDrawsOfNormals(t *testing.T) {
	eachForm(t, func(t *testing.T) {
		const n = 203
		s, a, z, got := New(1), make([]float64, n), make([]float64, n), make([]float64, n)
		s.Uniforms(a, -1, 1)
		twin := s
		s.AddNormals(got, a, 2, 3, 0.5)
		twin.Normals(z, 0, 1)
		for i := range got {
			if want := 2*a[i] + 3 + 0.5*z[i]; !agree(got[i], want) {
				t.Fatalf("element %d = %v, want %v", i, got[i], want)
			}
		}
		if s.AddNormals(got, a, 1, 0, 0); !slices.Equal(got, a) {
			t.Error("no noise changed the values")
		}
	})
}

func TestLengthDoesNotChangeADraw(t *testing.T) {
	eachForm(t, func(t *testing.T) {
		for name, draw := range vectorDraws {
			s, all := New(1), make([]float64, 100)
			draw(&s, all)
			for n := range all {
				s, some := New(1), make([]float64, n)
				if draw(&s, some); !slices.Equal(some, all[:n]) {
					t.Fatalf("%s, length %d: got %v, want %v", name, n, some, all[:n])
				}
			}
		}
	})
}

// Radii that sampling would never meet are reached by setting the next word.
func TestExtremeRadii(t *testing.T) {
	eachForm(t, func(t *testing.T) {
		for shift := range 65 {
			for _, word := range []uint64{math.MaxUint64 >> shift, math.MaxUint64 << shift} {
				s, z := New(1), make([]float64, 2*lanes)
				s.setLane(3, generator{0, 1, 2, bits.RotateLeft64(word, -23)})
				s.Normals(z, 0, 1)
				if got, want := math.Hypot(z[3], z[lanes+3]), math.Sqrt(-2*math.Log(unit(word))); !(math.Abs(got/want-1) < 2e-15) {
					t.Fatalf("word %#x gives radius %v, want %v", word, got, want)
				}
			}
		}
	})
}

// checkNormal tests four moments, the tails on each side, and the whole shape.
func checkNormal(t *testing.T, z []float64) {
	t.Helper()
	n, power := float64(len(z)), slices.Clone(z)
	for k, moment := range []struct{ mean, variance float64 }{{0, 1}, {1, 2}, {0, 15}, {3, 96}} {
		within(t, fmt.Sprint("moment ", k+1), vec.Sum(power)/n, moment.mean, math.Sqrt(moment.variance/n))
		vec.Mul(power, power, z)
	}
	for _, edge := range []float64{-4, -3, -2, 2, 3, 4} {
		beyond := 0.0
		for _, x := range z {
			if x/edge > 1 {
				beyond++
			}
		}
		want := n * distuv.UnitNormal.Survival(math.Abs(edge))
		within(t, fmt.Sprint("draws beyond ", edge), beyond, want, math.Sqrt(want))
	}
	checkDistribution(t, z[:200000], distuv.UnitNormal.CDF)
}

// checkDistribution is a chi-squared test on 100 equally likely bins.
func checkDistribution(t *testing.T, draws []float64, cdf func(float64) float64) {
	t.Helper()
	counts := make([]float64, 100)
	for _, x := range draws {
		counts[min(99, int(100*cdf(x)))]++
	}
	checkCounts(t, counts, slices.Repeat([]float64{float64(len(draws)) / 100}, 100))
}

func checkCounts(t *testing.T, counts, expected []float64) {
	t.Helper()
	statistic := 0.0
	for i, e := range expected {
		statistic += (counts[i] - e) * (counts[i] - e) / e
	}
	if p := (distuv.ChiSquared{K: float64(len(counts) - 1)}).Survival(statistic); !(p > 1e-6) {
		t.Errorf("χ² = %.1f on %d bins, p = %.2g", statistic, len(counts), p)
	}
}

func TestDistributions(t *testing.T) {
	eachForm(t, func(t *testing.T) {
		s, z := New(1), make([]float64, 2_000_000)
		for row := range slices.Chunk(z, 200) {
			s.Normals(row, 0, 1)
		}
		checkNormal(t, z)
		s.Uniforms(z[:200000], -1, 3)
		checkDistribution(t, z[:200000], distuv.Uniform{Min: -1, Max: 3}.CDF)
	})
}

// Every lane of two successive blocks, for two keys and for the next seed, is tested against every other,
// in its values and in their squares.
func TestIndependence(t *testing.T) {
	const n, span = 10000, 4 * lanes
	var columns [][]float64
	for _, s := range []Stream{New(1, "filter", "1"), New(1, "filter", "2"), New(2, "filter", "1")} {
		z := make([]float64, n*span)
		s.Normals(z, 0, 1)
		for k := range span {
			column, square := make([]float64, n), make([]float64, n)
			for i := range column {
				column[i] = z[i*span+k]
				square[i] = (column[i]*column[i] - 1) / math.Sqrt2
			}
			columns = append(columns, column, square)
		}
	}
	for i := range columns {
		for j := range i &^ 1 {
			within(t, fmt.Sprintf("correlation of columns %d and %d", i, j), vec.Dot(columns[i], columns[j])/n, 0, 1/math.Sqrt(n))
		}
	}
}

func TestDrawsDoNotAllocate(t *testing.T) {
	eachForm(t, func(t *testing.T) {
		got := testing.AllocsPerRun(10, func() {
			var z [20]float64
			s := New(1, "stage", "key")
			s.Normals(z[:], 0, 1)
			s.AddNormals(z[:], z[:], 1, 0, 1)
			s.Uniforms(z[:], 0, 1)
			s.NegativeBinomial(30, 2)
		})
		if got != 0 {
			t.Errorf("%v allocations", got)
		}
	})
}

func BenchmarkVectorDraws(b *testing.B) {
	for _, name := range []string{"Normals", "AddNormals", "Uniforms"} {
		for _, n := range []int{24, 200, 2000} {
			for _, form := range forms {
				b.Run(fmt.Sprintf("%s/%d/%s", name, n, form), func(b *testing.B) {
					s, dst, draw := New(1), vec.Make(n), vectorDraws[name]
					inForm(form, func() {
						for b.Loop() {
							draw(&s, dst)
						}
					})
				})
			}
		}
	}
}
