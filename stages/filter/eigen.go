package filter

import (
	"math"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/lapack"
	"gonum.org/v1/gonum/lapack/lapack64"

	"github.com/poissonpipe/poissonpipe/internal/system"
	"github.com/poissonpipe/poissonpipe/internal/vec"
)

// eigen factors symmetric matrices up to some order as U Λ Uᵀ, in space of its own.
type eigen struct {
	matrix        blas64.Symmetric // and after factoring, U
	values        []float64
	work, scratch []float64
}

func newEigen(order int) eigen {
	e := eigen{
		matrix: blas64.Symmetric{Uplo: blas.Upper, N: order, Stride: order, Data: make([]float64, order*order)},
		values: make([]float64, order), work: make([]float64, 1), scratch: make([]float64, order),
	}
	lapack64.Syev(lapack.EVCompute, e.matrix, e.values, e.work, -1)
	e.work = make([]float64, max(3*order, int(e.work[0])))
	return e
}

// factorGram factors the matrix of products of the rows, each cut to a length. It fails if that is not finite.
func (e *eigen) factorGram(rows [][]float64, length int) bool {
	e.matrix.N, e.values = len(rows), e.values[:len(rows)]
	for i, row := range rows {
		for j := i; j < len(rows); j++ {
			e.row(i)[j] = vec.Dot(row[:length], rows[j][:length])
		}
		// Syev may report success on such a matrix. No product is larger than the largest square.
		if square := e.row(i)[i]; math.IsNaN(square) || math.IsInf(square, 0) {
			return false
		}
	}
	ok := lapack64.Syev(lapack.EVCompute, e.matrix, e.values, e.work, len(e.work))
	vec.Clamp(e.values, e.values, 0, 1e308) // rounding can leave one just below zero
	return ok
}

func (e *eigen) row(i int) []float64 { return e.matrix.Data[i*e.matrix.Stride:][:e.matrix.N] }

// solve replaces b by (I + U Λ Uᵀ)⁻¹ b, and returns the product of the two.
func (e *eigen) solve(b []float64) (product float64) {
	along := e.scratch[:len(b)]
	clear(along)
	for i, value := range b {
		for k, u := range e.row(i) {
			along[k] += u * value
		}
	}
	for k, value := range along {
		along[k] /= 1 + e.values[k]
		product += value * along[k]
	}
	for i := range b {
		b[i] = vec.Dot(e.row(i), along)
	}
	return product
}

// apply sets the top left of dst to U f(Λ) Uᵀ.
func (e *eigen) apply(dst system.Ensemble, f func(float64) float64) {
	n := e.matrix.N
	mapped, scaled := e.work[:n], e.scratch[:n]
	for k, value := range e.values {
		mapped[k] = f(value)
	}
	for i := range n {
		vec.Mul(scaled, e.row(i), mapped)
		for j := i; j < n; j++ {
			value := vec.Dot(scaled, e.row(j))
			dst.State(i)[j], dst.State(j)[i] = value, value
		}
	}
}
