package main

import (
	"math"
)

const (
	// Adding rounder to a small number rounds it to an integer, which is left in the sum's low bits.
	rounder = 0x1.8p52

	// Each constant is split into a float64 and what that leaves out.
	ln2High      = 0x1.62e42fefa39efp-1
	ln2Low       = math.Ln2 - ln2High
	halfPiHigh   = 0x1.921fb54442d18p0
	halfPiMiddle = 0x1.1a62633145c07p-54
	halfPiLow    = math.Pi/2 - halfPiHigh - halfPiMiddle

	// maxLogRatio bounds ((m-1)/(m+1))² for m between √½ and √2.
	maxLogRatio = 0.02944
)

func elementaryKernels() {
	elementwise("scaledExp", "a []float64, scale float64", 4, func(in ...value) value { return mul(exp(in[0]), in[1]) })
	map1("log", 2, logarithm)
	map1("sin", 2, func(a value) value { return xor(sine(abs(a), 0), sign(a)) })
	map1("cos", 2, func(a value) value { return sine(a, 1) })
	map1("tanh", 2, tanh)
	map1("atan", 2, func(a value) value { return atan2(a, num(1)) })
	map2("atan2", 2, atan2)
	map2("hypot", 2, hypot)
}

// expTail is (exp(r) - 1 - r) / r², for |r| ≤ ln(2)/2.
var expTail = economise(func(k int) float64 { return 1 / factorial(k+2) }, -0.3466, 0.3466, 9)

// reduceByLn2 overwrites x with r, where x = k ln(2) + r, and returns k + rounder.
func reduceByLn2(x value) value {
	rounded := fma(x, num(math.Log2E), num(rounder))
	k := sub(rounded, num(rounder))
	x.subProduct(k, num(ln2High)).subProduct(k, num(ln2Low))
	return rounded
}

// powerOfTwo is 2^k, given k + rounder.
func powerOfTwo(rounded value) value { return addBits(shiftLeft(rounded, 52), num(1)) }

func exp(x value) value {
	parts := func(x value) (fraction, rounded value) {
		rounded = reduceByLn2(x)
		return append(polynomial{1, 1}, expTail...).at(x), rounded
	}
	bounded := func() value { return lesser(num(710), greater(num(-746), x)) }
	if wide() {
		fraction, rounded := parts(bounded())
		return binary("VSCALEFPD")(fraction, sub(rounded, num(rounder)))
	}

	// While the result is a normal number, 2^k is an addition to its exponent. Otherwise it takes two factors.
	// Both ways are exact for such results, so an element does not depend on its neighbours.
	y, extreme, done := vectors(len(x)), newLabel("extreme"), newLabel("done")
	var outside value
	for k := range x {
		const notLess = 0x15 // holds for NaN
		if m := value(compare(abs(x[k:k+1]), notLess, num(708))); k == 0 {
			outside = m
		} else {
			outside = or(outside, m)
		}
	}
	asm.VTESTPD(outside[0], outside[0])
	asm.JNE(extreme)
	fraction, rounded := parts(x)
	emit("VPADDQ", false, y, shiftLeft(rounded, 52), fraction)
	asm.JMP(done)
	place(extreme)
	fraction, rounded = parts(bounded())
	for k := range x {
		whole := sub(rounded[k:k+1], num(rounder))
		half := fma(whole, num(0.5), num(rounder))
		rest := add(sub(whole, sub(half, num(rounder))), num(rounder))
		emit("VMULPD", false, y[k:k+1], mul(fraction[k:k+1], powerOfTwo(half)), powerOfTwo(rest))
	}
	place(done)
	return y
}

// tanh is e / (e + 2), where e = exp(2x) - 1.
func tanh(x value) value {
	r := lesser(num(40), abs(add(x, x)))
	power := powerOfTwo(reduceByLn2(r))
	e := expTail.at(r).mulAdd(mul(r, r), r).mulAdd(power, sub(power, num(1)))
	return or(div(e, add(e, num(2))), sign(x))
}

// splitExponent writes a positive normal x as 2^k m, with m between √½ and √2.
func splitExponent(x value) (k, m value) {
	root := math.Float64bits(math.Sqrt2 / 2)
	bits := addBits(x, word(math.Float64bits(1)-root))
	k = sub(or(shiftRight(bits, 52), num(0x1p52)), num(0x1p52+1023))
	return k, addBits(and(bits, word(1<<52-1)), word(root))
}

// logarithm uses log(1+f) = 2 atanh(s) = f - s (f - s² tail(s²)), where s = f / (2+f).
func logarithm(x value) value {
	tail := economise(func(k int) float64 { return 2 / float64(2*k+3) }, 0, maxLogRatio, 6)
	subnormal := compare(x, less, num(0x1p-1022))
	k, m := splitExponent(mul(x, where(subnormal, num(0x1p54), num(1))))
	k = sub(k, where(subnormal, num(54), num(0)))
	f := sub(m, num(1))
	s := div(f, add(m, num(1)))
	z := mul(s, s)
	y := f.subProduct(s, copies(f, len(f)).subProduct(z, tail.at(z)))
	y.addProduct(k, num(ln2Low)).addProduct(k, num(ln2High))
	y = where(compare(x, less, num(math.Inf(1))), y, x)
	y = where(compare(x, equal, num(0)), num(math.Inf(-1)), y)
	return where(compare(x, less, num(0)), num(math.NaN()), y)
}

// sine is sin(x + quarters × π/2), for |x| ≤ 2^30. It overwrites x.
func sine(x value, quarters uint64) value {
	const bound = 0.6169 // (π/4)²
	sinTail := economise(func(k int) float64 { return -alternate(k) / factorial(2*k+3) }, 0, bound, 6)
	cosTail := economise(func(k int) float64 { return -alternate(k) / factorial(2*k+2) }, 0, bound, 6)
	quadrant := fma(x, num(2/math.Pi), num(rounder))
	k := sub(quadrant, num(rounder))
	r := x.subProduct(k, num(halfPiHigh)).subProduct(k, num(halfPiMiddle)).subProduct(k, num(halfPiLow))
	if quarters != 0 {
		quadrant = addBits(quadrant, word(quarters))
	}
	z := mul(r, r)
	tails := together([]polynomial{sinTail, cosTail}, z, z)
	sin, cos := tails[0].mulAdd(mul(z, r), r), tails[1].mulAdd(z, num(1))
	y := where(negative(shiftLeft(quadrant, 63)), cos, sin)
	return xor(y, sign(shiftLeft(quadrant, 62)))
}

// negative marks the elements whose sign bit is set.
func negative(x value) mask {
	if wide() {
		return compare(or(sign(x), num(1)), less, num(0))
	}
	return mask(x) // a blend looks only at that bit
}

// atan2 finds the angle in the first octant, from a ratio brought within tan(π/8), and reflects it into place.
func atan2(y, x value) value {
	const tanEighth = math.Sqrt2 - 1
	tail := economise(func(k int) float64 { return -alternate(k) / float64(2*k+3) }, 0, tanEighth*tanEighth, 10)
	x = inRegisters(x)
	small, large := lesser(abs(x), abs(y)), greater(abs(x), abs(y))
	t := where(compare(small, equal, large), num(1), div(small, large)) // ∞/∞
	t = where(compare(large, equal, num(0)), num(0), t)
	upper := compare(t, more, num(tanEighth))
	t = where(upper, div(sub(t, num(1)), add(t, num(1))), t)
	z := mul(t, t)
	angle := tail.at(z).mulAdd(mul(z, t), t)
	angle = where(upper, add(add(angle, num(halfPiMiddle/2)), num(halfPiHigh/2)), angle)
	angle = where(compare(abs(y), more, abs(x)), sub(num(math.Pi/2), angle), angle)
	angle = where(negative(copies(x, len(y))), sub(num(math.Pi), angle), angle)
	return keepNaN(or(angle, sign(y)), y, x)
}

// hypot scales by a power of two where a square would overflow or underflow.
func hypot(a, b value) value {
	a, b = abs(a), abs(b)
	large := greater(a, b)
	scale := where(compare(large, less, num(0x1p-500)), num(0x1p600), num(1))
	scale = where(compare(large, more, num(0x1p500)), num(0x1p-600), scale)
	x, y := mul(a, scale), mul(b, scale)
	h := div(sqrt(mul(x, x).addProduct(y, y)), scale)
	infinity := num(math.Inf(1))
	h = where(compare(a, equal, infinity), a, h) // even beside a NaN
	return where(compare(b, equal, infinity), b, h)
}
