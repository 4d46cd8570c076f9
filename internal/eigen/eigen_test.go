package eigen

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/poissonpipe/poissonpipe/internal/seeded"
	"github.com/poissonpipe/poissonpipe/internal/system"
)

// shapes give entry j of row i, for matrices that are hard in different ways.
var shapes = []func(r *rand.Rand, i, j int) float64{
	func(r *rand.Rand, _, _ int) float64 { return r.NormFloat64() },
	func(r *rand.Rand, i, _ int) float64 { return r.NormFloat64() * math.Pow(10, -float64(i)) },
	func(r *rand.Rand, i, _ int) float64 { return r.NormFloat64() * math.Pow(10, float64(i%20)-20) },
	func(r *rand.Rand, _, _ int) float64 { return r.NormFloat64() * math.Pow(10, -200*r.Float64()) },
	func(r *rand.Rand, _, _ int) float64 { return float64(r.IntN(8) / 7) },
	func(r *rand.Rand, _, _ int) float64 { return 1 + 1e-8*r.NormFloat64() },
	func(r *rand.Rand, i, j int) float64 { return one(i == j) + 1e-15*r.NormFloat64() },
	func(_ *rand.Rand, i, j int) float64 { return one(i == j) - one(i+1 == j) },
	func(_ *rand.Rand, i, j int) float64 { return one(i%3 == j) },
	func(*rand.Rand, int, int) float64 { return 0 },
}

func one(is bool) float64 {
	if is {
		return 1
	}
	return 0
}

func fill(shape int, seed uint64, order, length int, scale float64) (rows [][]float64, products *mat.SymDense) {
	r, m := rand.New(rand.NewPCG(seed, 0)), mat.NewDense(order, length, nil)
	m.Apply(func(i, j int, _ float64) float64 { return scale * shapes[shape](r, i, j) }, m)
	for i := range order {
		rows = append(rows, m.RawRowView(i))
	}
	products = &mat.SymDense{}
	products.SymOuterK(1, m)
	return rows, products
}

func TestTheFactorsAreOrthonormalAndGiveTheMatrixBack(t *testing.T) {
	const most = 45
	g, mapped := New(most), system.NewEnsemble(most, most) // used again and again, as a filter does
	seeded.Check(t, func(t *rapid.T) {
		for shape := range shapes {
			n, length := rapid.IntRange(1, most).Draw(t, "order"), rapid.IntRange(1, 60).Draw(t, "length")
			rows, products := fill(shape, rapid.Uint64().Draw(t, "seed"), n, length, rapid.SampledFrom([]float64{1, 1e-100, 1e100}).Draw(t, "scale"))
			if !g.Factor(rows, length) || slices.Min(g.Values) < 0 {
				t.Fatalf("shape %d was not factored, or has a negative value: %v", shape, g.Values)
			}
			rounding := 8 * float64(n+length) * 0x1p-52
			tolerance := max(rounding*mat.Trace(products), 1e-300)
			near := func(a, b float64) bool { return math.Abs(a-b) <= tolerance }
			g.Map(mapped, func(value float64) float64 { return value })
			for i := range n {
				if got := mapped.State(i)[:n]; !slices.EqualFunc(got, mat.Row(nil, i, products), near) {
					t.Fatalf("shape %d: the factors give row %d as %v, want %v", shape, i, got, mat.Row(nil, i, products))
				}
			}
			g.Map(mapped, func(float64) float64 { return 1 })
			for at := range n * n {
				if got := mapped.State(at / n)[at%n]; !(math.Abs(got-one(at/n == at%n)) <= rounding) {
					t.Fatalf("shape %d: entry %d, %d of Vᵀ V is %v", shape, at/n, at%n, got)
				}
			}
		}
	})
}

func TestTheValuesOfASecondDifference(t *testing.T) {
	const n = 30
	g := New(n)
	rows, _ := fill(7, 0, n, n+1, 1)
	g.Factor(rows, n+1)
	for k, got := range slices.Sorted(slices.Values(g.Values)) {
		if want := 2 - 2*math.Cos(float64(k+1)*math.Pi/(n+1)); !(math.Abs(got-want) < 1e-14) {
			t.Errorf("value %d is %v, want %v", k, got, want)
		}
	}
}

func TestSolve(t *testing.T) {
	// The products are [2 1; 1 2], and [3 1; 1 3] takes (1, 2) to (5, 7).
	g, b := New(2), []float64{5, 7}
	g.Factor([][]float64{{1, 1, 0}, {0, 1, 1}}, 3)
	if product := g.Solve(b); !(math.Abs(b[0]-1)+math.Abs(b[1]-2)+math.Abs(product-19) < 1e-13) {
		t.Errorf("got %v and the product %v, want [1 2] and 19", b, product)
	}
}

func TestWhatIsNotFiniteIsRefused(t *testing.T) {
	for _, order := range []int{1, 2, 3, 5, 40} {
		for _, bad := range []float64{math.NaN(), math.Inf(1), 1e200} {
			for at := range order {
				rows, _ := fill(0, 1, order, order, 1)
				if rows[at][at] = bad; New(order).Factor(rows, order) {
					t.Errorf("a matrix of order %d was factored with %v in row %d", order, bad, at)
				}
			}
		}
	}
}

func BenchmarkAgainstGonum(b *testing.B) {
	for _, n := range []int{2, 5, 24, 100} {
		rows, products := fill(0, 1, n, 2*n, 1)
		b.Run(fmt.Sprint("ours/", n), func(b *testing.B) {
			for g := New(n); b.Loop(); {
				g.Factor(rows, 2*n)
			}
		})
		b.Run(fmt.Sprint("gonum/", n), func(b *testing.B) {
			for b.Loop() {
				new(mat.EigenSym).Factorize(products, true)
			}
		})
	}
}
