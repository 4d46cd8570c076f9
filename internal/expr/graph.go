package expr

import "math"

// Value is a node of a [Graph]. Its operands were all made before it.
type Value int32

// Invalid stands for a value with a mistake in it. Whatever uses it is Invalid too.
const Invalid Value = 0

// rank says how often a value changes.
type rank uint8

const (
	rankConstant rank = iota
	rankSteady        // with argument 0 alone
	rankRow           // with any argument
	rankMember        // from member to member: a vector
)

// shape is all that tells one node from another, constants and draws apart.
type shape struct {
	op   op
	args [3]Value // an argument or a state keeps its number in args[0]
}

type node struct {
	shape
	number float64
	rank   rank
	random bool
}

func (n *node) operands() []Value { return n.args[:n.op.arity()] }

// Graph holds unrolled expressions, with each distinct value made once.
type Graph struct {
	nodes     []node
	made      map[shape]Value
	constants map[uint64]Value
	draws     []Value

	size, depth int // of the unrolling so far
	overflowed  bool
}

// NewGraph returns an empty graph.
func NewGraph() *Graph {
	return &Graph{nodes: []node{Invalid: {}}, made: map[shape]Value{}, constants: map[uint64]Value{}}
}

func (g *Graph) push(n node) Value {
	g.nodes = append(g.nodes, n)
	return Value(len(g.nodes) - 1)
}

func (g *Graph) intern(n node) Value {
	v, ok := g.made[n.shape]
	if !ok {
		v = g.push(n)
		g.made[n.shape] = v
	}
	return v
}

// Number returns a constant.
func (g *Graph) Number(x float64) Value {
	v, ok := g.constants[math.Float64bits(x)]
	if !ok {
		v = g.push(node{number: x})
		g.constants[math.Float64bits(x)] = v
	}
	return v
}

// Arg returns argument i, a scalar given when the program is run. What depends on
// argument 0 alone is computed only when that changes.
func (g *Graph) Arg(i int) Value {
	n := node{shape: shape{opArg, [3]Value{Value(i)}}, rank: rankRow}
	if i == 0 {
		n.rank = rankSteady
	}
	return g.intern(n)
}

// State returns state i of the ensemble that the program is run on.
func (g *Graph) State(i int) Value {
	return g.intern(node{shape: shape{opState, [3]Value{Value(i)}}, rank: rankMember})
}

// Normal returns a new standard normal draw for each member.
func (g *Graph) Normal() Value { return g.draw(opNormal) }

func (g *Graph) draw(o op) Value {
	v := g.push(node{shape: shape{op: o}, rank: rankMember, random: true})
	g.draws = append(g.draws, v)
	return v
}

// TakeDraws returns the draws made since it was last called, in order.
func (g *Graph) TakeDraws() []Value {
	draws := g.draws
	g.draws = nil
	return draws
}

// Constant returns v's number, if that is known already.
func (g *Graph) Constant(v Value) (float64, bool) {
	return g.nodes[v].number, v != Invalid && g.nodes[v].op == opConst
}

// Varies reports whether v may differ between members.
func (g *Graph) Varies(v Value) bool { return g.nodes[v].rank == rankMember }

// Random reports whether v depends on a draw.
func (g *Graph) Random(v Value) bool { return g.nodes[v].random }

// Add returns a + b.
func (g *Graph) Add(a, b Value) Value { return g.op(opAdd, a, b) }

// Mul returns a × b.
func (g *Graph) Mul(a, b Value) Value { return g.op(opMul, a, b) }

// Sqrt returns the square root of a.
func (g *Graph) Sqrt(a Value) Value { return g.op(opSqrt, a) }

// Min returns the lesser of a and b.
func (g *Graph) Min(a, b Value) Value { return g.op(opMin, a, b) }

// Max returns the greater of a and b.
func (g *Graph) Max(a, b Value) Value { return g.op(opMax, a, b) }

func (g *Graph) is(v Value, x float64) bool {
	number, ok := g.Constant(v)
	return ok && number == x
}

// op returns o applied to args, in its simplest form.
func (g *Graph) op(o op, args ...Value) Value {
	n := node{shape: shape{op: o}}
	copy(n.args[:], args)
	for _, v := range args {
		if v == Invalid {
			return Invalid
		}
		n.rank, n.random = max(n.rank, g.nodes[v].rank), n.random || g.nodes[v].random
	}
	a, b := n.args[0], n.args[1]
	if n.rank == rankConstant {
		return g.Number(apply(o, g.nodes[a].number, g.nodes[b].number, g.nodes[n.args[2]].number))
	}
	if o == opAdd || o == opMul || o == opMin || o == opMax {
		// The steadier operand goes first.
		if ra, rb := g.nodes[a].rank, g.nodes[b].rank; rb < ra || rb == ra && b < a {
			a, b = b, a
			n.args = [3]Value{a, b}
		}
	}
	if v := g.simplify(o, a, b); v != Invalid {
		return v
	}
	return g.intern(n)
}

// simplify returns a simpler form of an operation, or Invalid if it knows none.
func (g *Graph) simplify(o op, a, b Value) Value {
	switch {
	case o == opAdd && g.is(a, 0), o == opMul && g.is(a, 1):
		return b
	case o == opSub && g.is(b, 0), o == opDiv && g.is(b, 1):
		return a
	case o == opNeg && g.Varies(a):
		return g.Mul(g.Number(-1), a)
	case o == opPow:
		return g.power(a, b)
	case o == opMul:
		// Scalar factors move outwards, where a sum can take them as weights.
		if scale, inner, ok := g.scaling(b); ok && !g.Varies(a) {
			return g.Mul(g.Mul(a, scale), inner)
		} else if ok {
			return g.Mul(scale, g.Mul(a, inner))
		}
		if scale, inner, ok := g.scaling(a); ok {
			return g.Mul(scale, g.Mul(inner, b))
		}
	}
	return Invalid
}

// scaling splits a scalar times a vector.
func (g *Graph) scaling(v Value) (scale, vector Value, ok bool) {
	n := g.nodes[v]
	return n.args[0], n.args[1], n.op == opMul && n.rank == rankMember && !g.Varies(n.args[0])
}

// power writes a small whole power as products, and a half as a root.
func (g *Graph) power(base, exponent Value) Value {
	const largest = 16
	n, ok := g.Constant(exponent)
	switch {
	case n == 0.5:
		return g.Sqrt(base)
	case !ok, n == 0, n != math.Trunc(n), math.Abs(n) > largest:
		return Invalid
	}
	product := g.Number(1)
	for left := int(math.Abs(n)); left > 0; left /= 2 {
		if left%2 == 1 {
			product = g.Mul(product, base)
		}
		base = g.Mul(base, base)
	}
	if n < 0 {
		return g.op(opDiv, g.Number(1), product)
	}
	return product
}
