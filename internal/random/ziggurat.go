package random

import "math"

// The ziggurat of Marsaglia and Tsang (2000) covers half of the bell exp(-x²/2) with layers of equal area.
// The lowest is a rectangle that ends at tailStart, together with the tail.
const (
	layers    = 256
	tailStart = 3.6541528853610088
)

// layer is the lower right corner of a layer. The lowest is widened to the area of the others.
type layer struct{ x, y float64 }

var ziggurat = func() (z [layers + 1]layer) {
	y := bell(tailStart)
	area := tailStart*y + math.Sqrt(math.Pi/2)*math.Erfc(tailStart/math.Sqrt2)
	z[0], z[1], z[layers] = layer{area / y, 0}, layer{tailStart, y}, layer{0, 1}
	for i := 2; i < layers; i++ {
		y += area / z[i-1].x
		z[i] = layer{math.Sqrt(-2 * math.Log(y)), y}
	}
	return z
}()

func bell(x float64) float64 { return math.Exp(-x * x / 2) }

// Normal draws from the standard normal distribution.
func (s *Stream) Normal() float64 {
	for {
		word := s.Uint64() // the layer and the position take separate bits
		this, above := ziggurat[word%layers], ziggurat[word%layers+1]
		x := float64(int64(word)>>10|1) * 0x1p-53 * this.x
		switch {
		case math.Abs(x) < above.x:
			return x
		case word%layers == 0:
			return math.Copysign(s.normalTail(), x)
		case this.y+s.Float64()*(above.y-this.y) < bell(x):
			return x
		}
	}
}

// normalTail draws from beyond tailStart, by the method of Marsaglia (1964).
func (s *Stream) normalTail() float64 {
	for {
		if x := -math.Log(s.Float64()) / tailStart; x*x < -2*math.Log(s.Float64()) {
			return tailStart + x
		}
	}
}
