package eigen

import (
	"math"

	"github.com/poissonpipe/poissonpipe/internal/vec"
)

// negligible is the size below which an entry counts as zero, in a matrix whose largest entry is 1.
const negligible = 0x1p-54

// tridiagonalise writes the matrix as Vᵀ T V, by reflections I − v vᵀ. T goes to Values and beside.
func (g *Gram) tridiagonalise() {
	rows := g.pointAt(g.matrix)
	for k, v := range rows {
		g.Values[k] = v[k]
		if k == g.order-1 {
			break
		}
		clear(v[:k+1])
		length := math.Copysign(math.Sqrt(vec.Dot(v, v)), v[k+1])
		if k == g.order-2 || math.Abs(length) < negligible {
			g.beside[k] = v[k+1]
			clear(v)
			continue
		}
		g.beside[k] = -length
		v[k+1] += length
		vec.Affine(v, v, 1/math.Sqrt(length*v[k+1]), 0)
		g.reflect(k, rows)
	}

	clear(g.vectors[:g.order*g.stride])
	for k := g.order - 1; k >= 0; k-- {
		g.vectors[k*g.stride+k] = 1
		if k < g.order-2 { // these rows start with 0, so Regress is a plain reflection
			vec.Regress(g.vectors[(k+1)*g.stride:g.order*g.stride], g.stride, rows[k], -1, 0, 1)
		}
	}
	g.pointAt(g.vectors)
}

// reflect applies the reflection in row k to both sides of the block A below it. That is
// A − v wᵀ − w vᵀ, where w = A v − (vᵀ A v / 2) v.
func (g *Gram) reflect(k int, rows [][]float64) {
	v, w := rows[k], g.a[:g.stride]
	vec.Combine(w, 0, v[k+1:], rows[k+1:])
	vec.Combine(w, 0, []float64{1, -vec.Dot(v, w) / 2}, [][]float64{w, v})
	from := (k + 1) &^ 7 // the block's first whole vector
	terms := [][]float64{nil, w[from:], v[from:]}
	for i := k + 1; i < g.order; i++ {
		terms[0] = rows[i][from:]
		vec.Combine(terms[0], 0, []float64{1, -v[i], -w[i]}, terms)
	}
}

// diagonalise drives beside to zero from its end, and turns V along. It takes about two sweeps a value.
func (g *Gram) diagonalise() (converged bool) {
	for last, sweeps := g.order-1, 0; last > 0; {
		first := last
		for first > 0 && !g.splitsBefore(first) {
			first--
		}
		if first == last {
			last--
			continue
		}
		if sweeps++; sweeps > 30*g.order {
			return false
		}
		cos, sin := g.a[first:last], g.b[first:last]
		sweep(g.Values[first:last+1], g.beside[first:last], cos, sin)
		vec.Rotate(g.vectors[first*g.stride:], g.stride, cos, sin)
	}
	return true
}

// splitsBefore reports whether the entry that joins place k to the one before is lost in rounding.
// It must allow for the diagonal, or a shift could not tell two equal values apart.
func (g *Gram) splitsBefore(k int) bool {
	return math.Abs(g.beside[k-1]) <= negligible*(1+4*(math.Abs(g.Values[k-1])+math.Abs(g.Values[k])))
}

// sweep is one implicit QR step with Wilkinson's shift, on the tridiagonal matrix with diagonal d
// and entries e beside it. It records the rotations that chase the bulge down.
func sweep(d, e, cos, sin []float64) {
	n := len(e)
	half, square := (d[n-1]-d[n])/2, e[n-1]*e[n-1]
	shift := d[n] - square/(half+math.Copysign(math.Sqrt(half*half+square), half))
	lead, bulge := d[0]-shift, e[0]
	here, beside := d[0], e[0]
	for k := range n {
		r := math.Sqrt(lead*lead + bulge*bulge)
		c, s := lead/r, bulge/r
		if r < 1e-150 { // the squares have lost their precision, and there is no bulge left to chase
			c, s, r = 1, 0, lead
		}
		if cos[k], sin[k] = c, s; k > 0 {
			e[k-1] = r
		}
		t := s*(d[k+1]-here) + 2*c*beside
		d[k], here, lead = here+s*t, d[k+1]-s*t, c*t-beside
		if k+1 < n {
			bulge, beside = s*e[k+1], c*e[k+1]
		}
	}
	d[n], e[n-1] = here, lead
}
