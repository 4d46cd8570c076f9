package vec

import (
	"math"
	"slices"
	"testing"
)

type (
	kernelFunc = func(dst, a, b, c []float64)
	scalarFunc = func(a, b, c float64) float64
)

// An elementwise kernel must come within ulps of want. If it sums, the ulps are those of its largest input.
type elementwise struct {
	name string
	run  kernelFunc
	want scalarFunc
	ulps float64
	sums bool
}

func unary(name string, run func(dst, a []float64), want func(float64) float64, ulps float64) elementwise {
	return elementwise{name, func(dst, a, _, _ []float64) { run(dst, a) }, func(a, _, _ float64) float64 { return want(a) }, ulps, false}
}

func binary(name string, run func(dst, a, b []float64), want func(a, b float64) float64, ulps float64) elementwise {
	return elementwise{name, func(dst, a, b, _ []float64) { run(dst, a, b) }, func(a, b, _ float64) float64 { return want(a, b) }, ulps, false}
}

func comparison(name string, run func(dst, a, b []float64), below, equal, above float64) elementwise {
	return binary(name, run, func(a, b float64) float64 {
		switch {
		case a < b:
			return below
		case a == b:
			return equal
		case a > b:
			return above
		}
		return math.NaN()
	}, 0)
}

// wantExp steps round math.Exp's early overflow on amd64.
func wantExp(x float64) float64 {
	if x > 700 {
		return math.Exp(x-1) * math.E
	}
	return math.Exp(x)
}

// wantLog steps round math.Log's misreading of subnormal numbers on amd64.
func wantLog(x float64) float64 {
	if x < 0x1p-1022 {
		return math.Log(x*0x1p100) - 100*math.Ln2
	}
	return math.Log(x)
}

// wantAtan2 steps round math.Atan2's loss of y's sign when y/x underflows.
func wantAtan2(y, x float64) float64 { return math.Copysign(math.Atan2(y, x), y) }

// The bounds here allow for package math's own error; accuracy_test.go holds the kernels to exact values.
var kernels = []elementwise{
	unary("Fill", func(dst, _ []float64) { Fill(dst, 3) }, func(float64) float64 { return 3 }, 0),
	binary("Add", Add, func(a, b float64) float64 { return a + b }, 0),
	binary("Sub", Sub, func(a, b float64) float64 { return a - b }, 0),
	binary("Mul", Mul, func(a, b float64) float64 { return a * b }, 0),
	binary("Div", Div, func(a, b float64) float64 { return a / b }, 0),
	binary("Min", Min, func(a, b float64) float64 { return min(a, b) }, 0),
	binary("Max", Max, func(a, b float64) float64 { return max(a, b) }, 0),
	unary("Affine", func(dst, a []float64) { Affine(dst, a, -0.5, 3) }, func(a float64) float64 { return 3 - a/2 }, 0),
	{"MulAdd", MulAdd, func(a, b, c float64) float64 {
		if useAsm {
			return math.FMA(a, b, c)
		}
		return a*b + c // fused or not, as the compiler likes
	}, 0, false},
	{"Combine", func(dst, a, b, c []float64) { Combine(dst, 1, []float64{0.5, -0.25, 0.125}, [][]float64{a, b, c}) },
		func(a, b, c float64) float64 { return 1 + a/2 - b/4 + c/8 }, 2, true},
	unary("CombineNone", func(dst, _ []float64) { Combine(dst, 3, nil, nil) }, func(float64) float64 { return 3 }, 0),
	unary("Over", func(dst, a []float64) { Over(dst, 3, a) }, func(a float64) float64 { return 3 / a }, 0),
	unary("Abs", Abs, math.Abs, 0),
	unary("ScaledAbs", func(dst, a []float64) { ScaledAbs(dst, a, -3) }, func(a float64) float64 { return -3 * math.Abs(a) }, 0),
	unary("Sqrt", Sqrt, math.Sqrt, 0),
	unary("Floor", Floor, math.Floor, 0),
	unary("Round", Round, math.Round, 0),
	unary("Exp", Exp, wantExp, 4),
	unary("ScaledExp", func(dst, a []float64) { ScaledExp(dst, a, -0.75) }, func(a float64) float64 { return -0.75 * wantExp(a) }, 6),
	unary("Log", Log, wantLog, 3),
	{"Sin", func(dst, a, _, _ []float64) { Sin(dst, a) }, func(a, _, _ float64) float64 { return math.Sin(a) }, 3, true},
	{"Cos", func(dst, a, _, _ []float64) { Cos(dst, a) }, func(a, _, _ float64) float64 { return math.Cos(a) }, 3, true},
	unary("Tanh", Tanh, math.Tanh, 5),
	unary("Atan", Atan, math.Atan, 5),
	binary("Atan2", Atan2, wantAtan2, 5),
	binary("Hypot", Hypot, math.Hypot, 4),
	unary("Clamp", func(dst, a []float64) { Clamp(dst, a, -0.5, 2) }, func(a float64) float64 { return min(max(a, -0.5), 2) }, 0),
	comparison("Less", Less, 1, 0, 0),
	comparison("LessEqual", LessEqual, 1, 1, 0),
	comparison("Equal", Equal, 0, 1, 0),
	comparison("NotEqual", NotEqual, 1, 0, 1),
	{"Select", Select, func(cond, a, b float64) float64 {
		if cond == 0 {
			return b
		} else if math.IsNaN(cond) {
			return cond
		}
		return a
	}, 0, false},
}

var specials = func() (all []float64) {
	for _, x := range []float64{
		0, 5e-324, 1e-310, 0x1p-1022, 1e-200, 1e-9, math.Nextafter(0.5, 0), 0.5, 1, 1.5, 2.5, math.Pi, 19, 400,
		707.9, 708.5, 709.7, 709.8, 730, 745, 746, 1 << 30, 1<<30 + 1, 1<<52 - 0.5, 1<<52 + 1, 1e22, 1e200,
		math.MaxFloat64, math.Inf(1), math.NaN(),
	} {
		all = append(all, x, -x)
	}
	return all
}()

func (k elementwise) check(t *testing.T, got, a, b, c float64) {
	t.Helper()
	want := k.want(a, b, c)
	size := want
	if k.sums {
		size = max(1, math.Abs(want))
	}
	exact := k.ulps == 0 || math.IsInf(want, 0) || want == 0 && got == 0
	if !same(got, want) && (exact || !(math.Abs(got-want) <= k.ulps*ulp(size))) {
		t.Fatalf("%s(%v, %v, %v) = %v, want %v", k.name, a, b, c, got, want)
	}
}

func TestElementwiseOnSpecialValues(t *testing.T) {
	var a, b, c []float64
	for i, x := range specials {
		for j, y := range specials {
			a, b, c = append(a, y), append(b, x), append(c, specials[(i+7*j)%len(specials)])
		}
	}
	eachForm(t, func(t *testing.T) {
		for _, k := range kernels {
			t.Run(k.name, func(t *testing.T) {
				dst := make([]float64, len(a))
				k.run(dst, a, b, c)
				for i := range dst {
					k.check(t, dst[i], a[i], b[i], c[i])
				}
			})
		}
	})
}

// An element must have the same bits alone as at any place, length or alignment, among any neighbours, and in place.
func TestElementwiseAtEveryLength(t *testing.T) {
	eachForm(t, func(t *testing.T) {
		r := newRand()
		for n := range longest {
			in := [][]float64{normals(r, n), normals(r, n), normals(r, n)}
			if n%3 == 1 {
				in[0][r.IntN(n)] = specials[r.IntN(len(specials))]
			}
			for _, k := range kernels {
				alone := make([]float64, n)
				for i := range alone {
					k.run(alone[i:i+1], in[0][i:], in[1][i:], in[2][i:])
					k.check(t, alone[i], in[0][i], in[1][i], in[2][i])
				}
				for shared := range 4 {
					args := append(slices.Clone(in), make([]float64, n))
					dst, intact := guarded(args[shared], r.IntN(line))
					args[shared] = dst
					k.run(dst, args[0], args[1], args[2])
					if !slices.EqualFunc(dst, alone, same) || !intact() {
						t.Fatalf("%s, length %d, dst as input %d: got %v, want %v; guards intact: %v", k.name, n, shared, dst, alone, intact())
					}
				}
			}
		}
	})
}

func TestBothWidthsGiveTheSameBits(t *testing.T) {
	if Level() != "avx512" {
		t.Skip("needs AVX-512")
	}
	const n = 4000
	r := newRand()
	a, b, c, narrow, wide := normals(r, n), normals(r, n), normals(r, n), Make(n), Make(n)
	for i := range a {
		a[i] *= []float64{1, 30, 700, 1e8, 1e-310}[i%5]
	}
	for _, k := range kernels {
		inForm("avx2", func() { k.run(narrow, a, b, c) })
		k.run(wide, a, b, c)
		for i := range wide {
			if !same(wide[i], narrow[i]) {
				t.Fatalf("%s(%v, %v, %v) = %v, but %v under AVX2", k.name, a[i], b[i], c[i], wide[i], narrow[i])
			}
		}
	}
}
