// Package vec does arithmetic on whole float64 vectors, without allocating.
//
// Each kernel has an AVX-512 form, an AVX2 form and a portable one. The best that the processor offers is picked at
// start-up; GODEBUG=cpu.avx512f=off rules out the first, and the purego build tag both.
// The forms agree to rounding: one may fuse a multiplication with an addition, or add in another order.
// Within a form, an element's result depends on neither its position nor its address.
//
// A kernel works on len(dst) elements, and its inputs must be at least that long.
// dst may be the same slice as an input, but must not overlap one otherwise.
//
// Exp is within 2 ulp in every form. In the AVX forms so are Log, Hypot, and Sin and Cos up to 2^30;
// Tanh, Atan and Atan2 are within 3 ulp. Beyond that range, and in the portable form, they come from package math.
package vec

import "unsafe"

//go:generate go run -C ../../tools ./kernels ../internal/vec

// line is the number of elements in a cache line, and in the widest register.
const line = 8

// Level names the form of the kernels in use: "avx512", "avx2" or "portable".
func Level() string {
	switch {
	case !useAsm:
		return "portable"
	case useAVX512:
		return "avx512"
	}
	return "avx2"
}

// Stride returns n rounded up to a multiple of 8, so that rows that far apart all start on a cache line.
func Stride(n int) int { return (n + line - 1) &^ (line - 1) }

// Make returns n zeros that start on a 64-byte boundary.
func Make(n int) []float64 {
	if n == 0 {
		return []float64{}
	}
	// The allocator aligns blocks whose size is a multiple of 64 bytes, though it does not promise to.
	x := allocate(Stride(n))
	if misalignment(x) != 0 {
		x = allocate(n + line - 1)
		x = x[(line-misalignment(x))%line:]
	}
	return x[:n:n]
}

// allocate is kept out of line so that its block is on the heap, where it never moves.
//
//go:noinline
func allocate(n int) []float64 { return make([]float64, n) }

func misalignment(x []float64) int { return int(uintptr(unsafe.Pointer(&x[0])) / 8 % line) }
