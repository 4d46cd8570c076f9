package vec

import "math"

// Min is
//
//	for i := range dst { dst[i] = min(a[i], b[i]) }
//
// A NaN in either input gives NaN.
func Min(dst, a, b []float64) {
	a, b = a[:len(dst)], b[:len(dst)]
	if useAsm {
		minAsm(dst, a, b)
		return
	}
	for i := range dst {
		dst[i] = min(a[i], b[i])
	}
}

// Max is
//
//	for i := range dst { dst[i] = max(a[i], b[i]) }
//
// A NaN in either input gives NaN.
func Max(dst, a, b []float64) {
	a, b = a[:len(dst)], b[:len(dst)]
	if useAsm {
		maxAsm(dst, a, b)
		return
	}
	for i := range dst {
		dst[i] = max(a[i], b[i])
	}
}

// Clamp is
//
//	for i := range dst { dst[i] = min(max(a[i], lo), hi) }
//
// A NaN stays. The bounds must not be NaN.
func Clamp(dst, a []float64, lo, hi float64) {
	a = a[:len(dst)]
	if useAsm {
		clampAsm(dst, a, lo, hi)
		return
	}
	for i := range dst {
		dst[i] = clamp(a[i], lo, hi)
	}
}

// Less is
//
//	for i := range dst { dst[i] = 1 if a[i] < b[i], else 0 }
//
// A NaN in either input gives NaN.
func Less(dst, a, b []float64) {
	a, b = a[:len(dst)], b[:len(dst)]
	if useAsm {
		lessAsm(dst, a, b)
		return
	}
	for i := range dst {
		dst[i] = truth(a[i] < b[i], a[i], b[i])
	}
}

// LessEqual is
//
//	for i := range dst { dst[i] = 1 if a[i] <= b[i], else 0 }
//
// A NaN in either input gives NaN.
func LessEqual(dst, a, b []float64) {
	a, b = a[:len(dst)], b[:len(dst)]
	if useAsm {
		lessEqualAsm(dst, a, b)
		return
	}
	for i := range dst {
		dst[i] = truth(a[i] <= b[i], a[i], b[i])
	}
}

// Equal is
//
//	for i := range dst { dst[i] = 1 if a[i] == b[i], else 0 }
//
// A NaN in either input gives NaN.
func Equal(dst, a, b []float64) {
	a, b = a[:len(dst)], b[:len(dst)]
	if useAsm {
		equalAsm(dst, a, b)
		return
	}
	for i := range dst {
		dst[i] = truth(a[i] == b[i], a[i], b[i])
	}
}

// NotEqual is
//
//	for i := range dst { dst[i] = 1 if a[i] != b[i], else 0 }
//
// A NaN in either input gives NaN.
func NotEqual(dst, a, b []float64) {
	a, b = a[:len(dst)], b[:len(dst)]
	if useAsm {
		notEqualAsm(dst, a, b)
		return
	}
	for i := range dst {
		dst[i] = truth(a[i] != b[i], a[i], b[i])
	}
}

// Select is
//
//	for i := range dst { dst[i] = a[i] if cond[i] != 0, else b[i] }
//
// A NaN condition gives NaN; a NaN in the branch not taken does not.
func Select(dst, cond, a, b []float64) {
	cond, a, b = cond[:len(dst)], a[:len(dst)], b[:len(dst)]
	if useAsm {
		selectAsm(dst, cond, a, b)
		return
	}
	for i := range dst {
		dst[i] = choose(cond[i], a[i], b[i])
	}
}

func clamp(x, lo, hi float64) float64 {
	if x < lo {
		x = lo
	}
	if x > hi {
		x = hi
	}
	return x
}

func truth(holds bool, a, b float64) float64 {
	switch {
	case math.IsNaN(a) || math.IsNaN(b):
		return math.NaN()
	case holds:
		return 1
	}
	return 0
}

func choose(cond, a, b float64) float64 {
	switch {
	case math.IsNaN(cond):
		return cond
	case cond != 0:
		return a
	}
	return b
}
