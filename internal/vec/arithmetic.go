package vec

import "math"

// Fill is
//
//	for i := range dst { dst[i] = c }
func Fill(dst []float64, c float64) {
	if useAsm {
		fillAsm(dst, c)
		return
	}
	for i := range dst {
		dst[i] = c
	}
}

// Add is
//
//	for i := range dst { dst[i] = a[i] + b[i] }
func Add(dst, a, b []float64) {
	a, b = a[:len(dst)], b[:len(dst)]
	if useAsm {
		addAsm(dst, a, b)
		return
	}
	for i := range dst {
		dst[i] = a[i] + b[i]
	}
}

// Sub is
//
//	for i := range dst { dst[i] = a[i] - b[i] }
func Sub(dst, a, b []float64) {
	a, b = a[:len(dst)], b[:len(dst)]
	if useAsm {
		subAsm(dst, a, b)
		return
	}
	for i := range dst {
		dst[i] = a[i] - b[i]
	}
}

// Mul is
//
//	for i := range dst { dst[i] = a[i] * b[i] }
func Mul(dst, a, b []float64) {
	a, b = a[:len(dst)], b[:len(dst)]
	if useAsm {
		mulAsm(dst, a, b)
		return
	}
	for i := range dst {
		dst[i] = a[i] * b[i]
	}
}

// Div is
//
//	for i := range dst { dst[i] = a[i] / b[i] }
func Div(dst, a, b []float64) {
	a, b = a[:len(dst)], b[:len(dst)]
	if useAsm {
		divAsm(dst, a, b)
		return
	}
	for i := range dst {
		dst[i] = a[i] / b[i]
	}
}

// Affine is
//
//	for i := range dst { dst[i] = scale*a[i] + shift }
func Affine(dst, a []float64, scale, shift float64) {
	a = a[:len(dst)]
	if useAsm {
		affineAsm(dst, a, scale, shift)
		return
	}
	for i := range dst {
		dst[i] = scale*a[i] + shift
	}
}

// MulAdd is
//
//	for i := range dst { dst[i] = a[i]*b[i] + c[i] }
func MulAdd(dst, a, b, c []float64) {
	a, b, c = a[:len(dst)], b[:len(dst)], c[:len(dst)]
	if useAsm {
		mulAddAsm(dst, a, b, c)
		return
	}
	for i := range dst {
		dst[i] = a[i]*b[i] + c[i]
	}
}

// Combine is, in one pass,
//
//	for i := range dst { dst[i] = shift + weights[0]*terms[0][i] + weights[1]*terms[1][i] + … }
//
// dst may be one of the terms.
func Combine(dst []float64, shift float64, weights []float64, terms [][]float64) {
	weights = weights[:len(terms)]
	if useAsm {
		for _, term := range terms {
			_ = term[:len(dst)]
		}
		combineAsm(dst, shift, weights, terms)
		return
	}
	i := 0
	for ; i+4 <= len(dst); i += 4 {
		s0, s1, s2, s3 := shift, shift, shift, shift
		for k, term := range terms {
			w, t := weights[k], term[i:i+4:i+4]
			s0, s1, s2, s3 = s0+w*t[0], s1+w*t[1], s2+w*t[2], s3+w*t[3]
		}
		dst[i], dst[i+1], dst[i+2], dst[i+3] = s0, s1, s2, s3
	}
	for ; i < len(dst); i++ {
		s := shift
		for k, term := range terms {
			s += weights[k] * term[i]
		}
		dst[i] = s
	}
}

// Rotate turns each pair of neighbouring rows of x in turn, where rows are stride long:
//
//	for k := range cos { row[k], row[k+1] = cos[k]*row[k] + sin[k]*row[k+1], cos[k]*row[k+1] - sin[k]*row[k] }
func Rotate(x []float64, stride int, cos, sin []float64) {
	x, sin = x[:(len(cos)+1)*stride], sin[:len(cos)]
	if useAsm {
		rotateAsm(x, stride, cos, sin)
		return
	}
	for k, c := range cos {
		s, upper, lower := sin[k], x[k*stride:][:stride], x[(k+1)*stride:][:stride]
		for j, u := range upper {
			upper[j], lower[j] = c*u+s*lower[j], c*lower[j]-s*u
		}
	}
}

// Over is
//
//	for i := range dst { dst[i] = c / a[i] }
func Over(dst []float64, c float64, a []float64) {
	a = a[:len(dst)]
	if useAsm {
		overAsm(dst, c, a)
		return
	}
	for i := range dst {
		dst[i] = c / a[i]
	}
}

// Abs is
//
//	for i := range dst { dst[i] = math.Abs(a[i]) }
func Abs(dst, a []float64) {
	a = a[:len(dst)]
	if useAsm {
		absAsm(dst, a)
		return
	}
	for i := range dst {
		dst[i] = math.Abs(a[i])
	}
}

// ScaledAbs is
//
//	for i := range dst { dst[i] = scale * math.Abs(a[i]) }
func ScaledAbs(dst, a []float64, scale float64) {
	a = a[:len(dst)]
	if useAsm {
		scaledAbsAsm(dst, a, scale)
		return
	}
	for i := range dst {
		dst[i] = scale * math.Abs(a[i])
	}
}

// Sqrt is
//
//	for i := range dst { dst[i] = math.Sqrt(a[i]) }
func Sqrt(dst, a []float64) {
	a = a[:len(dst)]
	if useAsm {
		sqrtAsm(dst, a)
		return
	}
	for i := range dst {
		dst[i] = math.Sqrt(a[i])
	}
}

// Floor is
//
//	for i := range dst { dst[i] = math.Floor(a[i]) }
func Floor(dst, a []float64) {
	a = a[:len(dst)]
	if useAsm {
		floorAsm(dst, a)
		return
	}
	for i := range dst {
		dst[i] = math.Floor(a[i])
	}
}

// Round is
//
//	for i := range dst { dst[i] = math.Round(a[i]) }
//
// Halves go away from zero.
func Round(dst, a []float64) {
	a = a[:len(dst)]
	if useAsm {
		roundAsm(dst, a)
		return
	}
	for i := range dst {
		dst[i] = math.Round(a[i])
	}
}
