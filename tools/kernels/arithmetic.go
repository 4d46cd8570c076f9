package main

import (
	"math"
	"strings"

	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// elementwise emits a kernel that stores f(inputs) in dst. Inputs come in the order of the parameters, which
// must each be given their own type. f may overwrite the inputs that come from slices.
func elementwise(name, parameters string, unroll int, f func(in ...value) value) {
	kernel(name, "(dst []float64, "+parameters+")", func() {
		var inputs []func(span) value
		for parameter := range strings.SplitSeq(parameters, ", ") {
			if name, kind, _ := strings.Cut(parameter, " "); kind == "float64" {
				v := scalar(name)
				inputs = append(inputs, func(span) value { return v })
			} else {
				p := base(name)
				inputs = append(inputs, func(s span) value { return s.load(p) })
			}
		}
		dst := base("dst")
		each(length("dst"), func(s span) {
			in := make([]value, len(inputs))
			for i, input := range inputs {
				in[i] = input(s)
			}
			s.store(dst, f(in...))
		}, unroll)
	})
}

func map1(name string, unroll int, f func(a value) value) {
	elementwise(name, "a []float64", unroll, func(in ...value) value { return f(in[0]) })
}

func map2(name string, unroll int, f func(a, b value) value) {
	elementwise(name, "a []float64, b []float64", unroll, func(in ...value) value { return f(in[0], in[1]) })
}

func arithmeticKernels() {
	elementwise("fill", "c float64", 4, func(in ...value) value { return in[0] })
	map2("add", 4, add)
	map2("sub", 4, sub)
	map2("mul", 4, mul)
	map2("div", 2, div)
	elementwise("affine", "a []float64, scale float64, shift float64", 4,
		func(in ...value) value { return in[0].mulAdd(in[1], in[2]) })
	elementwise("mulAdd", "a []float64, b []float64, c []float64", 4,
		func(in ...value) value { return in[0].mulAdd(in[1], in[2]) })
	kernel("combine", "(dst []float64, shift float64, weights []float64, terms [][]float64)", combine)
	kernel("rotate", "(x []float64, stride int, cos, sin []float64)", rotate)
	elementwise("over", "c float64, a []float64", 2, func(in ...value) value { return div(in[0], in[1]) })
	map1("abs", 4, abs)
	elementwise("scaledAbs", "a []float64, scale float64", 4, func(in ...value) value { return mul(abs(in[0]), in[1]) })
	map1("sqrt", 2, sqrt)
	map1("floor", 2, floor)
	// Adding a full half would round the number just below a half up to 1.
	map1("round", 2, func(a value) value { return trunc(add(a, or(sign(a), num(math.Nextafter(0.5, 0))))) })
}

func combine() {
	const sliceSize = 24
	dst, shift, weights, terms := base("dst"), scalar("shift"), base("weights"), base("terms")
	count := length("terms")
	each(length("dst"), func(s span) {
		sum, k, header := copies(shift, s.vectors), zero(), offset(terms, 0)
		strides(k, count, 1, func() {
			term := asm.GP64()
			asm.MOVQ(operand.Mem{Base: header}, term)
			sum.addProduct(broadcast(element(weights, k)), s.peek(term))
			asm.ADDQ(operand.U8(sliceSize), header)
		})
		s.store(dst, sum)
	}, 8, 4, 2)
}

// rotate keeps the row that two rotations share in registers.
func rotate() {
	x, stride, cos, sin, count := base("x"), integer("stride"), base("cos"), base("sin"), length("cos")
	each(stride, func(s span) {
		row, k := offset(x, 0), zero()
		upper := s.load(row)
		strides(k, count, 1, func() {
			next := asm.GP64()
			asm.LEAQ(element(row, stride), next)
			lower, c, n := s.load(next), broadcast(element(cos, k)), broadcast(element(sin, k))
			s.store(row, mul(lower, n).addProduct(upper, c))
			emit("VFNMADD213PD", true, upper, mul(lower, c), n)
			asm.MOVQ(next, row)
		})
		s.store(row, upper)
	}, 4, 2)
}

func element(p, i reg.Register) operand.Mem { return operand.Mem{Base: p, Index: i, Scale: 8} }

// minimum is Go's min. The two orders differ only for NaN and zeros, where joining the bits keeps the NaN or the sign.
func minimum(a, b value) value { return or(lesser(a, b), lesser(b, a)) }

// keepNaN is v, or NaN where a or b is.
func keepNaN(v, a, b value) value { return where(compare(a, unordered, b), num(math.NaN()), v) }

func comparisonKernels() {
	map2("min", 2, minimum)
	map2("max", 2, func(a, b value) value { return negate(minimum(negate(a), negate(b))) })
	elementwise("clamp", "a []float64, lo float64, hi float64", 4,
		func(in ...value) value { return lesser(in[2], greater(in[1], in[0])) })
	comparison := func(name string, predicate int) {
		map2(name, 2, func(a, b value) value { return keepNaN(where(compare(a, predicate, b), num(1), num(0)), a, b) })
	}
	comparison("less", less)
	comparison("lessEqual", lessEqual)
	comparison("equal", equal)
	comparison("notEqual", notEqual)
	elementwise("select", "cond []float64, a []float64, b []float64", 2, func(in ...value) value {
		return keepNaN(where(compare(in[0], notEqual, num(0)), in[1], in[2]), in[0], in[0])
	})
}
