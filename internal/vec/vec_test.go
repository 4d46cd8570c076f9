package vec

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// longest covers every mix of a kernel's unrolled steps, single vectors and tail, at either width.
const longest = 100

const epsilon = 0x1p-52

// forms lists the forms that this processor and build can run.
var forms = []string{"portable", "avx2", "avx512"}[:1+slices.Index([]string{"portable", "avx2", "avx512"}, Level())]

func inForm(form string, f func()) {
	defer func(asm, wide bool) { useAsm, useAVX512 = asm, wide }(useAsm, useAVX512)
	useAsm, useAVX512 = form != "portable", form == "avx512"
	f()
}

func eachForm(t *testing.T, test func(*testing.T)) {
	t.Helper()
	for _, form := range forms {
		inForm(form, func() { t.Run(form, test) })
	}
}

func newRand() *rand.Rand { return rand.New(rand.NewPCG(1, 2)) }

func normals(r *rand.Rand, n int) []float64 {
	x := Make(n)
	for i := range x {
		x[i] = r.NormFloat64()
	}
	return x
}

// guarded copies x to the given misalignment between cells that intact checks.
// The cells are huge, so that reading one spoils a sum.
func guarded(x []float64, misalign int) (inner []float64, intact func() bool) {
	const guard = -1.234e300
	start, end := line+misalign, line+misalign+len(x)
	outer := Make(end + line)
	for i := range outer {
		outer[i] = guard
	}
	copy(outer[start:], x)
	return outer[start:end:end], func() bool {
		return !slices.ContainsFunc(slices.Concat(outer[:start], outer[end:]), func(x float64) bool { return x != guard })
	}
}

func same(a, b float64) bool {
	return math.Float64bits(a) == math.Float64bits(b) || math.IsNaN(a) && math.IsNaN(b)
}

func ulp(x float64) float64 {
	_, exponent := math.Frexp(max(math.Abs(x), 0x1p-1022))
	return math.Ldexp(1, exponent-53)
}

func TestMake(t *testing.T) {
	for _, n := range []int{0, 1, 7, 8, 9, 24, 40, 88, 200, 333, 2000, 4097, 100000} {
		for range 20 {
			x := Make(n)
			if len(x) != n || cap(x) != n || n > 0 && misalignment(x) != 0 {
				t.Fatalf("Make(%d) has length %d and capacity %d, at %p", n, len(x), cap(x), x)
			}
		}
	}
	if got := testing.AllocsPerRun(10, func() { Make(200) }); got != 1 {
		t.Errorf("Make(200) allocates %v times", got)
	}
}

func TestStride(t *testing.T) {
	for n, want := range map[int]int{0: 0, 1: 8, 8: 8, 9: 16, 200: 200} {
		if got := Stride(n); got != want {
			t.Errorf("Stride(%d) = %d, want %d", n, got, want)
		}
	}
}

func TestArgumentsStayOnTheStack(t *testing.T) {
	eachForm(t, func(t *testing.T) {
		got := testing.AllocsPerRun(10, func() {
			var a, b [16]float64
			Combine(a[:], 1, []float64{1, 2}, [][]float64{a[:], b[:]})
			Sin(a[:], b[:])
			Exp(a[:], b[:])
			Center(a[:], b[:])
			Regress(a[:], 16, b[:], 1, 1, 1)
			Moments(b[:1], b[1:], a[:], 16, 16)
		})
		if got != 0 {
			t.Errorf("%v allocations", got)
		}
	})
}
