package expr

import (
	"math"

	"github.com/poissonpipe/poissonpipe/internal/vec"
)

// The operations in this file have no kernel of their own, and are made from several.

func (m *Machine) tan(dst, a []float64) {
	cos := m.scratch.State(0)[:len(dst)]
	vec.Cos(cos, a)
	vec.Sin(dst, a)
	vec.Div(dst, dst, cos)
}

// softplus is max(a, 0) + log(1 + u) with u = exp(-|a|). It adds back what rounding 1 + u
// loses, which is all of the result when a is far below 0.
func (m *Machine) softplus(dst, a []float64) {
	u, rounded, lost := m.scratch.State(0)[:len(dst)], m.scratch.State(1)[:len(dst)], m.scratch.State(2)[:len(dst)]
	vec.ScaledAbs(u, a, -1)
	vec.Exp(u, u)
	vec.Affine(rounded, u, 1, 1)
	vec.Affine(lost, rounded, -1, 1)
	vec.Add(lost, lost, u)
	vec.Log(rounded, rounded)
	vec.Add(rounded, rounded, lost)
	vec.Clamp(dst, a, 0, math.Inf(1))
	vec.Add(dst, dst, rounded)
}

// guarded computes an operation with kernels that are right for ordinary numbers, and
// falls back on its definition if a member turns out to have any other.
func (m *Machine) guarded(o op, dst, a, b []float64) {
	quick, spare := m.scratch.State(0)[:len(dst)], m.scratch.State(1)[:len(dst)]
	sound := false
	switch o {
	case opExpLog:
		vec.Log(quick, a)
		vec.Mul(quick, quick, b)
		vec.Exp(quick, quick)
		o, sound = opPow, !math.IsNaN(vec.Sum(quick))
	case opAnd, opOr:
		vec.Fill(spare, 0)
		vec.NotEqual(quick, a, spare)
		vec.NotEqual(spare, b, spare)
		if o == opAnd {
			vec.Min(quick, quick, spare)
		} else {
			vec.Max(quick, quick, spare)
		}
		sound = !math.IsNaN(vec.Sum(quick))
	case opMod:
		sound = remainders(quick, spare, a, b)
	}
	if sound {
		copy(dst, quick)
		return
	}
	for j := range dst {
		dst[j] = apply(o, a[j], b[j], 0)
	}
}

// remainders writes a - modulus × floor(a / modulus), and reports whether rounding left
// every one accurate and in its range.
func remainders(dst, spare, a, modulus []float64) bool {
	const mostTurns = 1 << 20
	vec.Div(spare, a, modulus)
	vec.Floor(spare, spare)
	fewest, most := vec.Range(spare)
	vec.Affine(spare, spare, -1, 0)
	vec.MulAdd(dst, spare, modulus, a)
	vec.Div(spare, dst, modulus)
	low, high := vec.Range(spare)
	return -mostTurns < fewest && most < mostTurns && 0 <= low && high < 1
}
