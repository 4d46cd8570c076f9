package vec

import "math"

// Exp is
//
//	for i := range dst { dst[i] = math.Exp(a[i]) }
func Exp(dst, a []float64) { ScaledExp(dst, a, 1) }

// ScaledExp is
//
//	for i := range dst { dst[i] = scale * math.Exp(a[i]) }
func ScaledExp(dst, a []float64, scale float64) {
	a = a[:len(dst)]
	if useAsm {
		scaledExpAsm(dst, a, scale)
		return
	}
	for i := range dst {
		dst[i] = scale * exp(a[i])
	}
}

// Log is
//
//	for i := range dst { dst[i] = math.Log(a[i]) }
func Log(dst, a []float64) {
	a = a[:len(dst)]
	if useAsm {
		logAsm(dst, a)
		return
	}
	for i := range dst {
		if x := a[i]; x < 0x1p-1022 { // math.Log misreads subnormal numbers on amd64
			dst[i] = math.Log(x*0x1p54) - 54*math.Ln2
		} else {
			dst[i] = math.Log(x)
		}
	}
}

// Sin is
//
//	for i := range dst { dst[i] = math.Sin(a[i]) }
func Sin(dst, a []float64) {
	a = a[:len(dst)]
	if useAsm {
		periodic(dst, a, false)
		return
	}
	for i := range dst {
		dst[i] = math.Sin(a[i])
	}
}

// Cos is
//
//	for i := range dst { dst[i] = math.Cos(a[i]) }
func Cos(dst, a []float64) {
	a = a[:len(dst)]
	if useAsm {
		periodic(dst, a, true)
		return
	}
	for i := range dst {
		dst[i] = math.Cos(a[i])
	}
}

// Tanh is
//
//	for i := range dst { dst[i] = math.Tanh(a[i]) }
func Tanh(dst, a []float64) {
	a = a[:len(dst)]
	if useAsm {
		tanhAsm(dst, a)
		return
	}
	for i := range dst {
		dst[i] = math.Tanh(a[i])
	}
}

// Atan is
//
//	for i := range dst { dst[i] = math.Atan(a[i]) }
func Atan(dst, a []float64) {
	a = a[:len(dst)]
	if useAsm {
		atanAsm(dst, a)
		return
	}
	for i := range dst {
		dst[i] = math.Atan(a[i])
	}
}

// Atan2 is
//
//	for i := range dst { dst[i] = math.Atan2(y[i], x[i]) }
func Atan2(dst, y, x []float64) {
	y, x = y[:len(dst)], x[:len(dst)]
	if useAsm {
		atan2Asm(dst, y, x)
		return
	}
	for i := range dst {
		dst[i] = math.Copysign(math.Atan2(y[i], x[i]), y[i]) // math.Atan2 loses the sign when y/x underflows
	}
}

// Hypot is
//
//	for i := range dst { dst[i] = math.Hypot(a[i], b[i]) }
func Hypot(dst, a, b []float64) {
	a, b = a[:len(dst)], b[:len(dst)]
	if useAsm {
		hypotAsm(dst, a, b)
		return
	}
	for i := range dst {
		dst[i] = math.Hypot(a[i], b[i])
	}
}

// periodic is Cos or Sin. The kernels' reduction by π/2 runs out of digits on huge arguments, which go to package math.
func periodic(dst, a []float64, cosine bool) {
	const limit = 1 << 30
	kernel := func(dst, a []float64) {
		if cosine {
			cosAsm(dst, a)
		} else {
			sinAsm(dst, a)
		}
	}
	if least, most := rangeAsm(a); least >= -limit && most <= limit {
		kernel(dst, a)
		return
	}
	for i, x := range a {
		switch {
		case math.Abs(x) <= limit:
			kernel(dst[i:i+1], a[i:])
		case cosine:
			dst[i] = math.Cos(x)
		default:
			dst[i] = math.Sin(x)
		}
	}
}

// exp2Table holds 2^(j/128).
var exp2Table = func() (table [128]float64) {
	for j := range table {
		table[j] = math.Exp2(float64(j) / 128)
	}
	return table
}()

// exp is faster than math.Exp, which on amd64 also overflows a little too soon.
func exp(x float64) float64 {
	const (
		rounder  = 0x1.8p52        // adding it rounds to an integer, left in the sum's low bits
		stepHigh = 0x1.62e42fefp-8 // ln(2)/128, short enough that its multiples are exact
		stepLow  = math.Ln2/128 - stepHigh
	)
	rounded := x*(128/math.Ln2) + rounder
	k, steps := rounded-rounder, int32(math.Float64bits(rounded))
	r := x - k*stepHigh - k*stepLow
	power, square := exp2Table[steps&127], r*r
	y := power + power*(r+square*(1.0/2+r*(1.0/6)+square*(1.0/24+r*(1.0/120))))
	switch {
	case x > -708 && x < 708:
		return math.Float64frombits(math.Float64bits(y) + uint64(steps>>7)<<52)
	case x > -746 && x < 710:
		return math.Ldexp(y, int(steps>>7))
	}
	return math.Exp(x)
}
