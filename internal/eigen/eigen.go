// Package eigen factors small Gram matrices, once a row, on the vector kernels.
//
// It is the symmetric QR algorithm (Golub and Van Loan, Matrix Computations, section 8.3), arranged so that every loop of
// cubic cost runs along rows. gonum's Syev walks columns in scalar code, which takes three to five times
// as long, and gives wrong values where entries differ by a hundred orders of magnitude.
package eigen

import (
	"math"

	"github.com/poissonpipe/poissonpipe/internal/system"
	"github.com/poissonpipe/poissonpipe/internal/vec"
)

// Gram holds a matrix of products as Vᵀ Λ V, where the rows of V are orthonormal.
type Gram struct {
	// Values is the diagonal of Λ, in no order. Each is good to a few roundings of the largest, and none is negative.
	Values []float64

	order, stride int
	matrix        []float64 // and then the reflections that made it tridiagonal
	vectors       []float64 // V
	rows          [][]float64
	beside        []float64 // the tridiagonal form's entries next to its diagonal
	a, b          []float64 // scratch
}

// New makes room for matrices up to an order. Nothing allocates after it.
func New(order int) *Gram {
	size := order * vec.Stride(order)
	return &Gram{
		Values: vec.Make(order), matrix: vec.Make(size), vectors: vec.Make(size), rows: make([][]float64, order),
		beside: vec.Make(order), a: vec.Make(vec.Stride(order)), b: vec.Make(vec.Stride(order)),
	}
}

// Factor factors the products of one or more rows, each cut to a length. It fails if they are not finite.
func (g *Gram) Factor(rows [][]float64, length int) bool {
	n := len(rows)
	g.order, g.stride, g.Values = n, vec.Stride(n), g.Values[:n]
	matrix, largest := g.matrix[:n*g.stride], 0.0
	clear(matrix)
	for i, row := range rows {
		for j, other := range rows[:i+1] {
			product := vec.Dot(row[:length], other)
			matrix[i*g.stride+j], matrix[j*g.stride+i] = product, product
		}
		largest = max(largest, matrix[i*g.stride+i]) // no product is larger than the largest square
	}
	if !(largest <= math.MaxFloat64) {
		return false
	}
	largest = max(largest, 1e-300)
	vec.Affine(matrix, matrix, 1/largest, 0)
	g.tridiagonalise()
	ok := g.diagonalise()
	vec.Affine(g.Values, g.Values, largest, 0)
	vec.Clamp(g.Values, g.Values, 0, 1e308) // rounding can leave one just below zero
	return ok
}

// pointAt makes g.rows the rows of a matrix, with their padding of zeros.
func (g *Gram) pointAt(matrix []float64) [][]float64 {
	for i := range g.order {
		g.rows[i] = matrix[i*g.stride:][:g.stride]
	}
	return g.rows[:g.order]
}

// Solve replaces b by (I + Vᵀ Λ V)⁻¹ b, and returns the product of the two.
func (g *Gram) Solve(b []float64) (product float64) {
	for k, value := range g.Values {
		along := vec.Dot(b, g.rows[k])
		g.a[k] = along / (1 + value)
		product += along * g.a[k]
	}
	vec.Combine(b, 0, g.a, g.rows[:g.order])
	return product
}

// Map sets the top left of dst to Vᵀ f(Λ) V.
func (g *Gram) Map(dst system.Ensemble, f func(float64) float64) {
	mapped, weights, rows := g.a[:g.order], g.b[:g.order], g.rows[:g.order]
	for k, value := range g.Values {
		mapped[k] = f(value)
	}
	for i := range rows {
		for k, row := range rows {
			weights[k] = mapped[k] * row[i]
		}
		vec.Combine(dst.State(i)[:g.order], 0, weights, rows)
	}
}
