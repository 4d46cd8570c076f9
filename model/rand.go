package model

import (
	"github.com/poissonpipe/poissonpipe/internal/random"
	"github.com/poissonpipe/poissonpipe/internal/vec"
)

// Rand draws for the functions of [Funcs], from a stream that is seeded, saved and restored with
// the series. The zero Rand, which a simulation with no noise passes, gives each draw's mean.
type Rand struct{ stream *random.Stream }

// Normals fills dst with normal draws.
func (r Rand) Normals(dst []float64, mean, sd float64) {
	if r.stream == nil {
		vec.Fill(dst, mean)
		return
	}
	r.stream.Normals(dst, mean, sd)
}

// AddNormals adds to each element of dst a normal draw with mean 0.
func (r Rand) AddNormals(dst []float64, sd float64) {
	if r.stream != nil {
		r.stream.AddNormals(dst, dst, 1, 0, sd)
	}
}

// Normal makes one draw from the standard normal distribution.
func (r Rand) Normal() float64 {
	if r.stream == nil {
		return 0
	}
	return r.stream.Normal()
}

// Uniform makes one draw from between 0 and 1, and never gives either.
func (r Rand) Uniform() float64 {
	if r.stream == nil {
		return 0.5
	}
	return r.stream.Float64()
}

// Poisson draws one count. A negative mean gives NaN.
func (r Rand) Poisson(mean float64) float64 {
	if r.stream == nil {
		return mean
	}
	return r.stream.Poisson(mean)
}
