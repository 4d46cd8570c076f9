// Package predictive holds the distributions by which a filter predicts a count or a reading.
package predictive

import "math"

const logTwoPi = 1.8378770664093454835606594728112

// LogNormal is the log density of a reading that misses its mean by miss.
func LogNormal(miss, variance float64) float64 {
	return -0.5 * (miss*miss/variance + math.Log(variance) + logTwoPi)
}

// few is the most terms for which a product is quicker than Stirling's series.
const few = 24

var inverseFactorials = func() (table [few + 1]float64) {
	product := 1.0
	for n := range table {
		product *= max(1, float64(n))
		table[n] = 1 / product
	}
	return table
}()

// LogCount is the log probability of count y under the negative binomial with a positive mean
// and variance mean + excess. With no excess that is the Poisson distribution.
func LogCount(y, mean, excess float64) float64 {
	c := excess / mean // mean / size
	if y > few || mean < 1e-12 || mean > 1e12 || c > 1e10 {
		return logLargeCount(y, mean, c)
	}
	// Γ(y + size) / Γ(size) is a product of y terms.
	product, term := inverseFactorials[int(y)], mean
	for range int(y) {
		product *= term
		term += c
	}
	logp := -mean
	if c > 1e-30 {
		logp = -(y + mean/c) * math.Log1p(c)
	}
	if y == 0 {
		return logp
	}
	return logp + math.Log(product)
}

// logLargeCount uses the saddle-point form, in which nothing large cancels (Loader 2000,
// "Fast and accurate computation of binomial probabilities").
func logLargeCount(y, mean, c float64) float64 {
	size := max(mean/c, 1e-300)
	switch poisson := size > 1e17*max(y, mean); {
	case y == 0 && poisson:
		return -mean
	case y == 0:
		return -size * math.Log1p(c)
	case poisson:
		return y - mean - y*logRatio(y, mean, y-mean) - stirlingError(y) - 0.5*(logTwoPi+math.Log(y))
	}
	n := size + y
	deviance := size*logRatio(size+mean, n, mean-y) + y*logRatio(y*((size+mean)/n), mean, (y-mean)*(size/n))
	return stirlingError(n) - stirlingError(size) - stirlingError(y) - deviance - 0.5*(logTwoPi+math.Log(y*(n/size)))
}

// logRatio is log(a/b), given a − b free of cancellation.
func logRatio(a, b, difference float64) float64 {
	if math.Abs(difference) < b/2 {
		return math.Log1p(difference / b)
	}
	return math.Log(a) - math.Log(b)
}

// stirlingError is log Γ(x+1) less Stirling's approximation to it.
func stirlingError(x float64) float64 {
	if x < 15 {
		logGamma, _ := math.Lgamma(x + 1)
		return logGamma - (x+0.5)*math.Log(x) + x - logTwoPi/2
	}
	r := 1 / x
	s := r * r
	return r * (1.0/12 - s*(1.0/360-s*(1.0/1260-s*(1.0/1680-s/1188))))
}
