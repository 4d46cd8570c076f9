package main

import (
	"math"

	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// chains is how many partial sums a reduction keeps, to hide the latency of adding.
const chains = 4

func reductionKernels() {
	kernel("sum", "(a []float64) (sum float64)", func() {
		a, sum := base("a"), zeros(chains)
		each(length("a"), func(s span) { sum.update("VADDPD", s.peek(a)) }, chains)
		result("sum", total(sum))
	})
	kernel("dot", "(a, b []float64) (sum float64)", func() {
		a, b, sum := base("a"), base("b"), zeros(chains)
		each(length("a"), func(s span) { sum.addProduct(s.load(a), s.peek(b)) }, chains)
		result("sum", total(sum))
	})
	kernel("range", "(a []float64) (least, most float64)", extremes)
	kernel("center", "(dst, a []float64) (mean, squares, least float64)", center)
	kernel("regress", "(x []float64, stride int, d []float64, scale, shift, slope float64)", regress)
	kernel("moments", "(means, sds, x []float64, stride, n int)", moments)
}

func zeros(n int) value          { return copies(num(0), n) }
func total(v value) reg.Register { return fold("VADDPD", v) }

func toFloat(n reg.Register) reg.Register {
	x := asm.XMM()
	asm.VXORPD(x, x, x)
	asm.VCVTSI2SDQ(n, x, x)
	return x
}

func extremes() {
	const unroll = 2
	a, above, below := base("a"), num(math.Inf(1)), num(math.Inf(-1))
	least, most, invalid := copies(above, unroll), copies(below, unroll), zeros(unroll)
	each(length("a"), func(s span) {
		x := s.load(a)
		least.update("VMINPD", s.pad(x, above))
		most.update("VMAXPD", s.pad(x, below))
		nan := value(compare(x, unordered, x)) // all ones is itself a NaN
		if wide() {
			nan = unary("VPMOVM2Q", nan)
		}
		invalid.update("VORPD", nan)
	}, unroll)
	nan, lo, hi := fold("VORPD", invalid), fold("VMINPD", least), fold("VMAXPD", most)
	asm.VORPD(nan, lo, lo)
	asm.VORPD(nan, hi, hi)
	result("least", lo)
	result("most", hi)
}

func center() {
	dst, a, n := base("dst"), base("a"), length("dst")
	origin := broadcast(operand.Mem{Base: a})
	sum, least := zeros(chains), copies(origin, chains)
	each(n, func(s span) {
		x := s.pad(s.load(a), origin)
		least.update("VMINPD", x)
		sum.update("VADDPD", sub(x, origin))
	}, chains)
	mean := total(sum)
	asm.VDIVSD(toFloat(n), mean, mean)
	asm.VADDSD(first(origin), mean, mean)
	result("mean", mean)
	result("least", fold("VMINPD", least))

	means, squares := broadcast(mean), zeros(chains)
	each(n, func(s span) {
		d := s.pad(sub(s.load(a), means), num(0))
		s.store(dst, d)
		squares.addProduct(d, d)
	}, chains)
	result("squares", total(squares))
}

// regress takes rows in groups, which share the loads of d and stay in the nearest cache between their two passes.
// A row's sum has the same order in a group of any size.
func regress() {
	const unroll = 2
	next, d, n, stride, left := base("x"), base("d"), length("d"), integer("stride"), length("x")
	for _, size := range []int{4, 2, 1} {
		need := asm.GP64()
		asm.IMUL3Q(operand.U8(size), stride, need)
		while(need, left, func() {
			asm.SUBQ(need, left)
			rows, origins, sums := make([]reg.Register, size), make([]value, size), make([]value, size)
			for r := range rows {
				rows[r], origins[r], sums[r] = offset(next, 0), broadcast(operand.Mem{Base: next}), zeros(unroll)
				asm.LEAQ(element(next, stride), next)
			}
			each(n, func(s span) {
				dj := s.load(d)
				for r, row := range rows {
					sums[r].subProduct(sub(origins[r], s.peek(row)), dj)
				}
			}, unroll)

			gains := make([]value, size)
			for r := range rows {
				g := total(sums[r])
				asm.VMULSD(param("scale"), g, g)
				gains[r] = broadcast(g)
			}
			shift, slope := scalar("shift"), scalar("slope")
			each(n, func(s span) {
				move := s.load(d).mulAdd(slope, shift)
				for r, row := range rows {
					s.store(row, s.load(row).addProduct(move, gains[r]))
				}
			}, unroll)
		})
	}
}

func moments() {
	means, sds, row, stride, n := base("means"), base("sds"), base("x"), integer("stride"), integer("n")
	count, freedom := toFloat(n), toFloat(offset(n, -1))
	asm.VMAXSD(num(1)[0], freedom, freedom)
	i := zero()
	strides(i, length("means"), 1, func() {
		origin, sums, squares := broadcast(operand.Mem{Base: row}), zeros(chains), zeros(chains)
		each(n, func(s span) {
			d := s.pad(sub(origin, s.peek(row)), num(0))
			sums.update("VSUBPD", d)
			squares.addProduct(d, d)
		}, chains)
		sum, sd, mean := total(sums), total(squares), asm.XMM()
		asm.VDIVSD(count, sum, mean)
		asm.VFNMADD231SD(sum, mean, sd)
		asm.VMAXSD(sd, first(zeros(1)), sd)
		asm.VDIVSD(freedom, sd, sd)
		asm.VSQRTSD(sd, sd, sd)
		asm.VADDSD(first(origin), mean, mean)
		asm.VMOVSD(mean, element(means, i))
		asm.VMOVSD(sd, element(sds, i))
		asm.LEAQ(element(row, stride), row)
	})
}
