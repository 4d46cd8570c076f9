package vec

import "math"

// Sum is
//
//	for i := range a { sum += a[i] }
func Sum(a []float64) float64 {
	if useAsm {
		return sumAsm(a)
	}
	return sumAbout(a, 0)
}

// Dot is
//
//	for i := range a { sum += a[i] * b[i] }
func Dot(a, b []float64) float64 {
	b = b[:len(a)]
	if useAsm {
		return dotAsm(a, b)
	}
	return dotAbout(a, 0, b)
}

// Range is
//
//	least, most = +Inf, -Inf
//	for i := range a { least, most = min(least, a[i]), max(most, a[i]) }
//
// A NaN in a makes both NaN. The sign of a zero is not defined.
func Range(a []float64) (least, most float64) {
	if useAsm {
		return rangeAsm(a)
	}
	least, most = math.Inf(1), math.Inf(-1)
	for _, x := range a {
		if !(x >= least && x <= most) {
			least, most = min(least, x), max(most, x)
		}
	}
	return least, most
}

// Center is
//
//	mean = Sum(a) / len(dst)
//	for i := range dst { least = min(least, a[i]); dst[i] = a[i] - mean; squares += dst[i] * dst[i] }
//
// A constant vector gives exactly that constant, and no squares; an empty one gives zeros.
// A NaN or an infinity in a makes mean NaN or infinite, and least is then not defined.
func Center(dst, a []float64) (mean, squares, least float64) {
	if len(dst) == 0 {
		return 0, 0, 0
	}
	a = a[:len(dst)]
	if useAsm {
		return centerAsm(dst, a)
	}
	least = a[0]
	mean = a[0] + sumAbout(a, a[0])/float64(len(a))
	for i, x := range a {
		if x < least {
			least = x
		}
		dst[i] = x - mean
	}
	return mean, dotAbout(dst, 0, dst), least
}

// Regress moves each of the len(x)/stride rows of x in proportion to its product with d:
//
//	for j := range d { g += scale * (row[j] - row[0]) * d[j] }
//	for j := range d { row[j] += g * (shift + slope*d[j]) }
//
// Rows start stride apart and are len(d) long. d must not overlap x.
func Regress(x []float64, stride int, d []float64, scale, shift, slope float64) {
	if len(d) == 0 {
		return
	}
	if stride < len(d) {
		panic("vec: rows overlap")
	}
	if useAsm {
		regressAsm(x, stride, d, scale, shift, slope)
		return
	}
	for ; len(x) >= stride; x = x[stride:] {
		row := x[:len(d)]
		g := scale * dotAbout(row, row[0], d)
		gShift, gSlope := g*shift, g*slope
		for j, dj := range d {
			row[j] += gShift + gSlope*dj
		}
	}
}

// Moments gives the mean and the sample standard deviation of each of len(means) rows of x:
//
//	means[i] = Sum(row) / n
//	sds[i] = math.Sqrt(Σ (row[j] - means[i])² / (n - 1))
//
// Rows start stride apart and are n long, n ≥ 1. Sums are taken about a row's first element, so a large mean costs no
// accuracy, and a constant row gives exactly that constant and 0. A NaN or an infinity shows in both results.
func Moments(means, sds, x []float64, stride, n int) {
	if len(means) == 0 {
		return
	}
	if n < 1 || stride < 0 {
		panic("vec: rows have no elements")
	}
	sds, x = sds[:len(means)], x[:(len(means)-1)*stride+n]
	if useAsm {
		momentsAsm(means, sds, x, stride, n)
		return
	}
	for i := range means {
		row := x[i*stride:][:n]
		var sum, squares float64
		for _, v := range row {
			v -= row[0]
			sum += v
			squares += v * v
		}
		offset := sum / float64(n)
		means[i] = row[0] + offset
		sds[i] = math.Sqrt(max(0, squares-sum*offset) / float64(max(1, n-1)))
	}
}

// sumAbout returns Σ (a[i] - origin), in four chains that the processor can overlap.
func sumAbout(a []float64, origin float64) float64 {
	var s0, s1, s2, s3 float64
	for ; len(a) >= 4; a = a[4:] {
		s0, s1, s2, s3 = s0+(a[0]-origin), s1+(a[1]-origin), s2+(a[2]-origin), s3+(a[3]-origin)
	}
	for _, x := range a {
		s0 += x - origin
	}
	return (s0 + s1) + (s2 + s3)
}

// dotAbout returns Σ (a[i] - origin) b[i].
func dotAbout(a []float64, origin float64, b []float64) float64 {
	var s0, s1, s2, s3 float64
	b = b[:len(a)]
	i := 0
	for ; i < len(a)-3; i += 4 {
		s0 += (a[i] - origin) * b[i]
		s1 += (a[i+1] - origin) * b[i+1]
		s2 += (a[i+2] - origin) * b[i+2]
		s3 += (a[i+3] - origin) * b[i+3]
	}
	for ; i < len(a); i++ {
		s0 += (a[i] - origin) * b[i]
	}
	return (s0 + s1) + (s2 + s3)
}
