package vec

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/poissonpipe/poissonpipe/internal/seeded"
)

// integers are small enough that sums of their products are exact in any order.
func integers(r *rand.Rand, n int) (x []float64, intact func() bool) {
	x = make([]float64, n)
	for i := range x {
		x[i] = float64(r.IntN(200) + 1)
	}
	return guarded(x, r.IntN(line))
}

func twoPass(x []float64) (mean, squares float64) {
	for _, v := range x {
		mean += v
	}
	mean /= float64(len(x))
	for _, v := range x {
		squares += (v - mean) * (v - mean)
	}
	return mean, squares
}

func near(got, want, tolerance float64) bool { return math.Abs(got-want) <= tolerance }
func finite(x float64) bool                  { return math.Abs(x) <= math.MaxFloat64 }

func TestSumDotRange(t *testing.T) {
	eachForm(t, func(t *testing.T) {
		r := newRand()
		for n := range longest {
			a, _ := integers(r, n)
			b, _ := integers(r, n)
			Affine(a, a, float64(1-n/8%2*2), 0) // all of one sign, so that a stray zero shows
			want := [4]float64{0, 0, math.Inf(1), math.Inf(-1)}
			for i, x := range a {
				want = [4]float64{want[0] + x, want[1] + x*b[i], min(want[2], x), max(want[3], x)}
			}
			least, most := Range(a)
			if got := [4]float64{Sum(a), Dot(a, b), least, most}; got != want {
				t.Fatalf("length %d: sum, dot, least, most = %v, want %v", n, got, want)
			}
		}
	})
}

func TestCenter(t *testing.T) {
	eachForm(t, func(t *testing.T) {
		r := newRand()
		for n := 1; n < longest; n++ {
			a, _ := integers(r, n)
			for _, inPlace := range []bool{false, true} {
				dst, intact := guarded(make([]float64, n), r.IntN(line))
				source := a
				if inPlace {
					copy(dst, a)
					source = dst
				}
				mean, squares, least := Center(dst, source)
				wantMean, wantSquares := twoPass(a)
				if !near(mean, wantMean, 400*epsilon) || !near(squares, wantSquares, float64(n)*epsilon*wantSquares) || least != slices.Min(a) {
					t.Fatalf("length %d: got %v, %v, %v, want %v, %v, %v", n, mean, squares, least, wantMean, wantSquares, slices.Min(a))
				}
				if !slices.EqualFunc(dst, a, func(d, x float64) bool { return d == x-mean }) || !intact() {
					t.Fatalf("length %d: %v less %v gave %v; guards intact: %v", n, a, mean, dst, intact())
				}
			}
		}
	})
}

func TestRegress(t *testing.T) {
	eachForm(t, func(t *testing.T) {
		r := newRand()
		for n := 1; n < longest; n++ {
			for rows := range 10 {
				stride := n + r.IntN(10)
				x, intact := integers(r, rows*stride+r.IntN(stride))
				d, _ := integers(r, n)
				want := slices.Clone(x)
				for i := range rows {
					row, g := want[i*stride:], 0.0
					for j := range d {
						g += 0.25 * (row[j] - row[0]) * d[j]
					}
					for j := range d {
						row[j] += g * (3 - 0.5*d[j])
					}
				}
				if Regress(x, stride, d, 0.25, 3, -0.5); !slices.Equal(x, want) || !intact() {
					t.Fatalf("%d rows of %d: got %v, want %v; guards intact: %v", rows, n, x, want, intact())
				}
			}
		}
	})
}

func TestRotate(t *testing.T) {
	eachForm(t, func(t *testing.T) {
		r := newRand()
		for n := range longest {
			for turns := range 5 {
				x, intact := integers(r, (turns+1)*n+r.IntN(3))
				cos, _ := integers(r, turns)
				sin, _ := integers(r, turns)
				want := slices.Clone(x)
				for at := range turns * n {
					c, s := cos[at/n], sin[at/n]
					want[at], want[at+n] = c*want[at]+s*want[at+n], c*want[at+n]-s*want[at]
				}
				if Rotate(x, n, cos, sin); !slices.Equal(x, want) || !intact() {
					t.Fatalf("%d turns of rows of %d: got %v, want %v; guards intact: %v", turns, n, x, want, intact())
				}
			}
		}
	})
}

func TestRegressRoundsEveryRowAlike(t *testing.T) {
	eachForm(t, func(t *testing.T) {
		r := newRand()
		const n = 45
		x, d := slices.Repeat(normals(r, n), 7), normals(r, n)
		if Regress(x, n, d, 0.1, 0.2, 0.3); !slices.Equal(x[n:], x[:6*n]) {
			t.Errorf("equal rows moved apart: %v", x)
		}
	})
}

func TestMoments(t *testing.T) {
	eachForm(t, func(t *testing.T) {
		r := newRand()
		for n := 1; n < longest; n++ {
			rows, stride := 1+n%5, n+r.IntN(10)
			x, _ := integers(r, (rows-1)*stride+n)
			for _, offset := range []float64{0, 1e15} {
				shifted := slices.Clone(x)
				Affine(shifted, x, 1, offset)
				means, meansIntact := guarded(make([]float64, rows), 1)
				sds, sdsIntact := guarded(make([]float64, rows), 2)
				Moments(means, sds, shifted, stride, n)
				for i := range rows {
					mean, squares := twoPass(x[i*stride:][:n])
					sd := math.Sqrt(squares / float64(max(1, n-1)))
					if !near(means[i], offset+mean, (400+offset)*epsilon) || !near(sds[i], sd, 4*float64(n)*epsilon*sd) {
						t.Fatalf("row %d of length %d: got %v ± %v, want %v ± %v", i, n, means[i], sds[i], offset+mean, sd)
					}
				}
				if !meansIntact() || !sdsIntact() {
					t.Fatalf("length %d: wrote out of bounds", n)
				}
			}
		}
	})
}

func moments(x []float64) (mean, sd float64) {
	var out [2]float64
	Moments(out[:1], out[1:], x, len(x), len(x))
	return out[0], out[1]
}

func TestConstantVectorHasNoSpread(t *testing.T) {
	eachForm(t, func(t *testing.T) {
		seeded.Check(t, func(t *rapid.T) {
			c, n := rapid.Float64().Draw(t, "constant"), rapid.IntRange(1, 300).Draw(t, "length")
			x := slices.Repeat([]float64{c}, n)
			Regress(x, n, normals(newRand(), n), 1, 2, 3)
			if mean, sd := moments(x); mean != c || sd != 0 {
				t.Fatalf("Moments gives %v ± %v", mean, sd)
			}
			if mean, squares, least := Center(x, x); mean != c || squares != 0 || least != c {
				t.Fatalf("Center gives %v, %v, %v", mean, squares, least)
			}
		})
	})
}

func TestReductionsShowNaNAndInfinity(t *testing.T) {
	eachForm(t, func(t *testing.T) {
		r := newRand()
		for _, bad := range []float64{math.NaN(), math.Inf(1), math.Inf(-1)} {
			for n := 1; n < 45; n++ {
				for i := range n {
					x := normals(r, n)
					x[i] = bad
					least, most := Range(x)
					if !same(least, slices.Min(x)) || !same(most, slices.Max(x)) {
						t.Fatalf("Range(%v) = %v, %v", x, least, most)
					}
					mean, sd := moments(x)
					centre, _, _ := Center(Make(n), x)
					if got := []float64{Sum(x), Dot(x, x), mean, sd, centre}; slices.ContainsFunc(got, finite) {
						t.Fatalf("%v at %d of %d: sum, dot, mean, sd, centre = %v", bad, i, n, got)
					}
				}
			}
		}
	})
}
