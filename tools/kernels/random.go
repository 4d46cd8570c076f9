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
		blocks(lanes, func(count int) value { return unit(slices.Concat(draw(state, count)...)) },
			func(s span, u value) { s.store(dst, u.mulAdd(width, lo)) })
	})
}

// blocks covers dst with the values that produce gives for a number of blocks of the given size.
// The last block is produced whole, and put is given only what is needed of it.
func blocks(size int, produce func(count int) value, put func(span, value)) {
	i, n := zero(), length("dst")
	putVector := func(v value) {
		put(span{index: i, vectors: 1}, v)
		asm.ADDQ(operand.U8(width), i)
	}
	for count := width / 4; count > 0; count-- { // wider registers leave room for two blocks at once
		while(i, offset(n, -count*size), func() {
			for v := range slices.Chunk(produce(count), 1) {
				putVector(v)
			}
		})
	}
	ifLess(i, n, func() {
		v, lastWhole, part, rest := produce(1), offset(n, -width), newLabel("part"), vectors(1)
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

// draw advances every lane's xoshiro256++ count times, and returns the words of each step.
func draw(state reg.Register, count int) []value {
	words := make([]value, count)
	for lane := 0; lane < lanes; lane += width {
		var home, s [4]value
		for w := range s {
			home[w] = value{operand.Mem{Base: state, Disp: 8 * (w*lanes + lane)}}
			s[w] = inRegisters(home[w])
		}
		for step := range words {
			words[step] = append(words[step], addBits(rotateLeft(addBits(s[0], s[3]), 23), s[0])...)
			c, d := xor(s[2], s[0]), xor(s[3], s[1])
			s = [4]value{xor(s[0], d), xor(s[1], c), xor(c, shiftLeft(s[1], 17)), rotateLeft(d, 45)}
		}
		for w := range s {
			asm.VMOVUPD(s[w][0], home[w][0])
		}
	}
	return words
}

// mantissa is 1 plus the fraction that a word's top 52 bits spell.
func mantissa(word value) value { return or(shiftRight(word, 12), num(1)) }

// unit is package random's function of that name.
func unit(word value) value { return sub(mantissa(word), num(1-0x1p-53)) }

// normals stores mean + sd × z in dst, where z comes from package random's normalPair.
func normals(mean func(span) value) {
	// With s = (m-1)/(m+1), -2 log(m) = s × logRatio(s²). With |t| ≤ ½, sin(πt) = t × sinRatio(t²) and cos(πt) = cosine(t²).
	piTerm := func(n int) float64 { return alternate(n/2) * math.Pow(math.Pi, float64(n)) / factorial(n) }
	logRatio := economise(func(k int) float64 { return -4 / float64(2*k+1) }, 0, maxLogRatio, 6)
	sinRatio := economise(func(k int) float64 { return piTerm(2*k + 1) }, 0, 0.25, 7)
	cosine := economise(func(k int) float64 { return piTerm(2 * k) }, 0, 0.25, 8)

	state, dst := integer("state"), base("dst")
	blocks(2*lanes, func(count int) value {
		var first, second, z value
		for pair := range slices.Chunk(draw(state, 2*count), 2) {
			first, second = append(first, pair[0]...), append(second, pair[1]...)
		}
		k, m := splitExponent(unit(first))
		s := div(sub(m, num(1)), add(m, num(1)))
		t := sub(mantissa(second), num(1.5))
		square, scale := mul(t, t), xor(shiftLeft(second, 63), scalar("sd"))
		radius := sqrt(logRatio.at(mul(s, s)).mulAdd(s, mul(k, num(-2*math.Ln2))))
		circle := together([]polynomial{cosine, sinRatio}, square, square)
		x, y := mul(circle[0], scale), mul(circle[1], mul(t, scale))
		x, y = mul(x, radius), mul(y, radius)
		for b, per := 0, lanes/width; b < len(x); b += per {
			z = slices.Concat(z, x[b:b+per], y[b:b+per])
		}
		return z
	}, func(s span, z value) { s.store(dst, add(z, mean(s))) })
}
