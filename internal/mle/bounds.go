package mle

import "math"

// Bounds keeps a parameter between Low and High, either of which may be infinite.
//
// The search moves an unbounded u, with x = Low + u², High − u² or Low + (High − Low) sin² u.
// Unlike a logarithm, these reach the bound, so a search can start or end there.
type Bounds struct{ Low, High float64 }

// Unbounded allows any value.
func Unbounded() Bounds { return Bounds{math.Inf(-1), math.Inf(1)} }

func (b Bounds) closed() bool { return finite(b.Low) && finite(b.High) }

// value is x at u.
func (b Bounds) value(u float64) float64 {
	switch {
	case b.closed():
		sin := math.Sin(u)
		return min(b.Low+(b.High-b.Low)*sin*sin, b.High)
	case finite(b.Low):
		return b.Low + u*u
	case finite(b.High):
		return b.High - u*u
	}
	return u
}

// free is u at x.
func (b Bounds) free(x float64) float64 {
	switch {
	case b.closed():
		return math.Asin(math.Sqrt((x - b.Low) / (b.High - b.Low)))
	case finite(b.Low):
		return math.Sqrt(x - b.Low)
	case finite(b.High):
		return math.Sqrt(b.High - x)
	}
	return x
}

// slope is |dx/du|.
func (b Bounds) slope(u float64) float64 {
	switch {
	case b.closed():
		return (b.High - b.Low) * math.Abs(math.Sin(2*u))
	case finite(b.Low) || finite(b.High):
		return 2 * math.Abs(u)
	}
	return 1
}

// nearest is the u of the nearest bound, if there is one.
func (b Bounds) nearest(u float64) (float64, bool) {
	if b.closed() {
		return math.Round(u/(math.Pi/2)) * (math.Pi / 2), true
	}
	return 0, finite(b.Low) || finite(b.High)
}

// reach is the longest step from u that is worth trying.
func (b Bounds) reach(u float64) float64 {
	if b.closed() {
		return math.Pi / 4
	}
	return 1e15 * max(math.Abs(u), 1)
}
