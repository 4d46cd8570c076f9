package main

import (
	"math"
	"slices"

	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// lanes is the number of generators in a stream, at either width.
const lanes = 8

func randomKernels() {
	const state = "state *[4][8]uint64, "
	kernel("normals", "("+state+"dst []float64, mean, sd float64)", func() {
		mean := scalar("mean")
		normals(func(span) value { return mean })
	})
	kernel("addNormals", "("+state+"dst, a []float64, scale, shift, sd float64)", func() {
		a := base("a")
		normals(func(s span) value { return s.load(a).mulAdd(scalar("scale"), scalar("shift")) })
	})
	kernel("uniforms", "("+state+"dst []float64, lo, width float64)", func() {
		state, dst, lo, width := integer("state"), base("dst"), scalar("lo"), scalar("width")
		generators := load(state)
		blocks(zero(), length("dst"), lanes, func() value { return unit(generators.next()) },
			func(s span, u value) { s.store(dst, u.mulAdd(width, lo)) })
		generators.store(state)
	})
}

// blocks covers the elements from i up to n with what produce gives for one block of the given size after
// another. The last block is produced whole, and put is given only what is needed of it.
func blocks(i, n reg.Register, size int, produce func() value, put func(span, value)) {
	putVector := func(v value) {
		put(span{index: i, vectors: 1}, v)
		asm.ADDQ(operand.U8(width), i)
	}
	while(i, offset(n, -size), func() {
		for v := range slices.Chunk(produce(), 1) {
			putVector(v)
		}
	})
	ifLess(i, n, func() {
		v, lastWhole, part, rest := produce(), offset(n, -width), newLabel("part"), vectors(1)
		for k := range v {
			asm.VMOVUPD(v[k], rest[0])
			if k < len(v)-1 {
				asm.CMPQ(i, lastWhole)
				asm.JGT(part)
				putVector(v[k : k+1])
			}
		}
		place(part)
		ifLess(i, n, func() { put(span{index: i, vectors: 1, tail: tailMask(i, n)}, rest) })
	})
}

// generators holds the four words of every lane's xoshiro256++ in registers.
type generators [4]value

func home(state reg.Register, word int) (v value) {
	for lane := 0; lane < lanes; lane += width {
		v = append(v, operand.Mem{Base: state, Disp: 8 * (word*lanes + lane)})
	}
	return v
}

func load(state reg.Register) (g generators) {
	for w := range g {
		g[w] = inRegisters(home(state, w))
	}
	return g
}

func (g generators) store(state reg.Register) {
	for w := range g {
		for k, to := range home(state, w) {
			asm.VMOVUPD(g[w][k], to)
		}
	}
}

// next advances the generators, and returns a word from each.
func (g generators) next() (words value) {
	for k := range g[0] {
		a, b, c, d := g[0][k:k+1], g[1][k:k+1], g[2][k:k+1], g[3][k:k+1]
		words = append(words, addBits(rotateLeft(addBits(a, d), 23), a)...)
		shifted := shiftLeft(b, 17)
		c.update("VXORPD", a)
		d.update("VXORPD", b)
		b.update("VXORPD", c)
		a.update("VXORPD", d)
		c.update("VXORPD", shifted)
		asm.VMOVUPD(rotateLeft(d, 45)[0], d[0])
	}
	return words
}

// mantissa is 1 plus the fraction that a word's top 52 bits spell.
func mantissa(word value) value { return or(shiftRight(word, 12), num(1)) }

// unit is package random's function of that name.
func unit(word value) value { return sub(mantissa(word), num(1-0x1p-53)) }

// pairsAtOnce is how many pairs of normal draws go through each pass together.
const pairsAtOnce = 128

// normals stores mean + sd × z in dst, where z comes from package random's normalPair. One pair is a chain of some
// 150 cycles, longer than a processor can overlap, so the work is cut into short passes over space on the stack.
func normals(mean func(span) value) {
	// With s = (m-1)/(m+1), -2 log(m) = s × logRatio(s²). With |t| ≤ ½, sin(πt) = t × sinRatio(t²) and cos(πt) = cosine(t²).
	piTerm := func(n int) float64 { return alternate(n/2) * math.Pow(math.Pi, float64(n)) / factorial(n) }
	logRatio := economise(func(k int) float64 { return -4 / float64(2*k+1) }, 0, maxLogRatio, 6)
	sinRatio := economise(func(k int) float64 { return piTerm(2*k + 1) }, 0, 0.25, 7)
	cosine := economise(func(k int) float64 { return piTerm(2 * k) }, 0, 0.25, 8)

	radii := stackSpace(3 * pairsAtOnce)
	angles, powers := offset(radii, 8*pairsAtOnce), offset(radii, 16*pairsAtOnce)
	i := zero()
	while(i, offset(length("dst"), -1), func() {
		end := offset(i, 2*pairsAtOnce)
		asm.CMPQ(end, length("dst"))
		asm.CMOVQGT(length("dst"), end)
		pairs := offset(end, 2*lanes-1)
		asm.SUBQ(i, pairs)
		asm.SHRQ(operand.U8(1), pairs)
		asm.ANDQ(operand.I8(-lanes), pairs)
		pass := func(body func(span), unrollings ...int) {
			k := zero()
			for _, vectors := range append(unrollings, lanes/width) {
				strides(k, pairs, vectors*width, func() { body(span{index: k, vectors: vectors}) })
			}
		}

		state := integer("state")
		generators := load(state)
		pass(func(s span) {
			s.store(radii, generators.next())
			s.store(angles, generators.next())
		})
		generators.store(state)
		pass(func(s span) {
			k, m := splitExponent(unit(s.load(radii)))
			s.store(powers, mul(k, num(-2*math.Ln2)))
			s.store(radii, div(sub(m, num(1)), add(m, num(1))))
		})
		pass(func(s span) {
			ratio := s.load(radii)
			radius := sqrt(logRatio.at(mul(ratio, ratio)).mulAdd(ratio, s.peek(powers)))
			s.store(radii, mul(radius, xor(shiftLeft(s.load(angles), 63), scalar("sd"))))
		}, 4)

		dst, at := base("dst"), span{index: zero(), vectors: lanes / width}
		blocks(i, end, 2*lanes, func() value {
			t := sub(mantissa(at.load(angles)), num(1.5))
			square := mul(t, t)
			circle := together([]polynomial{cosine, sinRatio}, square, square)
			z := slices.Concat(mul(circle[0], at.peek(radii)), mul(circle[1], mul(t, at.peek(radii))))
			asm.ADDQ(operand.U8(lanes), at.index)
			return z
		}, func(s span, z value) { s.store(dst, add(z, mean(s))) })
		asm.MOVQ(end, i)
	})
}
