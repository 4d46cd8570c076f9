package random

import "math"

// Normals fills dst with normal draws. It uses 16 words for every 16 elements or part of them.
func (s *Stream) Normals(dst []float64, mean, sd float64) {
	if useAsm {
		normalsAsm(&s.vector, dst, mean, sd)
		return
	}
	var z [2 * lanes]float64
	for len(dst) > 0 {
		s.normalBlock(&z)
		n := min(len(dst), len(z))
		for i := range dst[:n] {
			dst[i] = mean + sd*z[i]
		}
		dst = dst[n:]
	}
}

// AddNormals is
//
//	for i := range dst { dst[i] = scale*a[i] + shift + sd*z[i] }
//
// where z is what Normals(z, 0, 1) would have drawn. dst may be a.
func (s *Stream) AddNormals(dst, a []float64, scale, shift, sd float64) {
	a = a[:len(dst)]
	if useAsm {
		addNormalsAsm(&s.vector, dst, a, scale, shift, sd)
		return
	}
	var z [2 * lanes]float64
	for len(dst) > 0 {
		s.normalBlock(&z)
		n := min(len(dst), len(z))
		for i := range dst[:n] {
			dst[i] = scale*a[i] + shift + sd*z[i]
		}
		dst, a = dst[n:], a[n:]
	}
}

// Uniforms fills dst with draws from between lo and hi. It uses 8 words for every 8 elements or part of them.
func (s *Stream) Uniforms(dst []float64, lo, hi float64) {
	if useAsm {
		uniformsAsm(&s.vector, dst, lo, hi-lo)
		return
	}
	for k := range lanes {
		g := s.lane(k)
		for i := 0; i < len(dst); i += lanes {
			var word uint64
			if g, word = g.next(); i+k < len(dst) {
				dst[i+k] = lo + (hi-lo)*unit(word)
			}
		}
		s.setLane(k, g)
	}
}

// normalBlock draws a pair from each lane k, into z[k] and z[lanes+k].
func (s *Stream) normalBlock(z *[2 * lanes]float64) {
	for k := range lanes {
		g, first := s.lane(k).next()
		g, second := g.next()
		s.setLane(k, g)
		z[k], z[lanes+k] = normalPair(first, second)
	}
}

// normalPair is the transform of Box and Muller (1958). The second word's top bits give an angle within a half turn,
// and its lowest bit chooses the half. The radius reaches 8.57, which a normal draw exceeds once in 1e17.
func normalPair(first, second uint64) (x, y float64) {
	radius := math.Sqrt(-2 * math.Log(unit(first)))
	radius = math.Float64frombits(math.Float64bits(radius) ^ second<<63)
	sin, cos := math.Sincos(math.Pi * (float64(int64(second>>12))*0x1p-52 - 0.5))
	return radius * cos, radius * sin
}
