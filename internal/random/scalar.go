package random

import "math"

// Gamma draws from the gamma distribution with scale 1, by the method of Marsaglia and Tsang (2000).
// A shape of 0 or +Inf gives itself; a negative one or NaN gives NaN.
func (s *Stream) Gamma(shape float64) float64 {
	switch {
	case !(shape > 0 && shape <= math.MaxFloat64):
		return degenerate(shape)
	case shape < 1:
		return s.Gamma(shape+1) * math.Pow(s.Float64(), 1/shape)
	}
	d := shape - 1.0/3
	c := 1 / (3 * math.Sqrt(d))
	for {
		x := s.Normal()
		t := c * x
		if t <= -1 {
			continue
		}
		excess := t * (3 + t*(3+t)) // (1+t)³ - 1
		draw := d * (1 + t) * (1 + t) * (1 + t)
		u := s.Float64()
		if u < 1-0.0331*x*x*x*x || math.Log(u) < x*x/2+d*(3*math.Log1p(t)-excess) {
			return draw
		}
	}
}

// Poisson draws a count, with no approximation at any mean.
// A mean of 0 or +Inf gives itself; a negative one or NaN gives NaN.
func (s *Stream) Poisson(mean float64) float64 {
	switch {
	case !(mean > 0 && mean <= math.MaxFloat64):
		return degenerate(mean)
	case mean < 20: // below this, adding up the terms is quicker than rejection
		return s.poissonByInversion(mean)
	}
	return s.poissonByRejection(mean)
}

// NegativeBinomial draws a count with variance mean + mean²/size. An infinite size gives a Poisson count.
// A size that is not positive gives NaN; mean is as for [Stream.Poisson].
func (s *Stream) NegativeBinomial(mean, size float64) float64 {
	switch {
	case !(size > 0):
		return math.NaN()
	case !(mean > 0 && mean <= math.MaxFloat64) || math.IsInf(size, 1):
		return s.Poisson(mean)
	}
	return s.Poisson(mean * (s.Gamma(size) / size))
}

// degenerate is the draw for a parameter that is not positive and finite.
func degenerate(parameter float64) float64 {
	if parameter < 0 {
		return math.NaN()
	}
	return math.Abs(parameter)
}

func (s *Stream) poissonByInversion(mean float64) float64 {
	none := math.Exp(-mean)
	for {
		// Rounding can leave u above the sum of all the terms; then they underflow, and we draw again.
		u := s.Float64()
		for k, p := 0.0, none; p > 0; k++ {
			if u <= p {
				return k
			}
			u -= p
			p *= mean / (k + 1)
		}
	}
}

// poissonByRejection is algorithm PTRS of Hörmann (1993), for means of 10 or more.
func (s *Stream) poissonByRejection(mean float64) float64 {
	b := 0.931 + 2.53*math.Sqrt(mean)
	a := -0.059 + 0.02483*b
	squeeze := 0.9277 - 3.6224/(b-2)
	whole := math.Floor(mean) // kept out of the sum below, where it would round the fraction away
	for {
		u, v := s.Float64()-0.5, s.Float64()
		edge := 0.5 - math.Abs(u)
		k := whole + math.Floor((2*a/edge+b)*u+(mean-whole)+0.43)
		if edge >= 0.07 && v <= squeeze {
			return k
		}
		if k < 0 || edge < 0.013 && v > edge {
			continue
		}
		hat := (1.1239 + 1.1328/(b-3.4)) / (a/(edge*edge) + b)
		if math.Log(v*hat) <= logPoisson(k, mean) {
			return k
		}
	}
}

// logPoisson is the log probability of a count k. It takes the saddle-point form of Loader (2000), since the terms of
// k log(mean) - mean - log k! are each far larger than their sum.
func logPoisson(k, mean float64) float64 {
	if k < 16 {
		logFactorial, _ := math.Lgamma(k + 1)
		return k*math.Log(mean) - mean - logFactorial
	}
	r := 1 / (k * k)
	stirling := (1.0/12 - r*(1.0/360-r*(1.0/1260-r*(1.0/1680-r/1188)))) / k
	return -deviance(k, mean) - stirling - (math.Log(k)+math.Log(2*math.Pi))/2
}

// deviance is k log(k/mean) + mean - k.
func deviance(k, mean float64) float64 {
	v := (k - mean) / 2 / (k/2 + mean/2)
	if math.Abs(v) >= 0.1 {
		return k*math.Log(k/mean) + mean - k
	}
	sum, power := (k-mean)*v, 2*v*k
	for odd := 3.0; ; odd += 2 {
		power *= v * v
		next := sum + power/odd
		if next == sum {
			return sum
		}
		sum = next
	}
}
