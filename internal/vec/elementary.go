package vec

import "math"

// Exp is, within 2 ulp,
//
//	for i := range dst { dst[i] = math.Exp(a[i]) }
func Exp(dst, a []float64) { ScaledExp(dst, a, 1) }

// ScaledExp is
//
//	for i := range dst { dst[i] = scale * math.Exp(a[i]) }
func ScaledExp(dst, a []float64, scale float64) {
	a = a[:len(dst)]
	for i := range dst {
		dst[i] = scale * math.Exp(a[i])
	}
}

// Log is
//
//	for i := range dst { dst[i] = math.Log(a[i]) }
func Log(dst, a []float64) {
	a = a[:len(dst)]
	for i := range dst {
		dst[i] = math.Log(a[i])
	}
}

// Sin is
//
//	for i := range dst { dst[i] = math.Sin(a[i]) }
func Sin(dst, a []float64) {
	a = a[:len(dst)]
	for i := range dst {
		dst[i] = math.Sin(a[i])
	}
}

// Cos is
//
//	for i := range dst { dst[i] = math.Cos(a[i]) }
func Cos(dst, a []float64) {
	a = a[:len(dst)]
	for i := range dst {
		dst[i] = math.Cos(a[i])
	}
}

// Tanh is
//
//	for i := range dst { dst[i] = math.Tanh(a[i]) }
func Tanh(dst, a []float64) {
	a = a[:len(dst)]
	for i := range dst {
		dst[i] = math.Tanh(a[i])
	}
}

// Atan is
//
//	for i := range dst { dst[i] = math.Atan(a[i]) }
func Atan(dst, a []float64) {
	a = a[:len(dst)]
	for i := range dst {
		dst[i] = math.Atan(a[i])
	}
}

// Atan2 is
//
//	for i := range dst { dst[i] = math.Atan2(y[i], x[i]) }
func Atan2(dst, y, x []float64) {
	y, x = y[:len(dst)], x[:len(dst)]
	for i := range dst {
		dst[i] = math.Atan2(y[i], x[i])
	}
}

// Hypot is
//
//	for i := range dst { dst[i] = math.Hypot(a[i], b[i]) }
func Hypot(dst, a, b []float64) {
	a, b = a[:len(dst)], b[:len(dst)]
	for i := range dst {
		dst[i] = math.Hypot(a[i], b[i])
	}
}
