package expr

import (
	"math"
	"slices"
)

// Routine is a set of values to compute together.
type Routine struct {
	Results []Value
	// Draws are made on every run, in this order, whether or not a result needs them.
	// They come from [Graph.TakeDraws].
	Draws []Value
	// InPlace is set if result i is to replace state i.
	InPlace bool
}

// Compile returns a program of that many arguments. No result may be Invalid.
func (g *Graph) Compile(args int, routines ...Routine) (*Program, error) {
	c := compiler{
		Graph: g, zero: g.Number(0), one: g.Number(1),
		program: &Program{args: args, slots: make([]float64, args)},
	}
	c.facts = make([]facts, len(g.nodes))
	size := 0
	for _, r := range routines {
		vectors := c.gather(r)
		// Routines repeat what they share, so together they can outgrow the graph.
		if size += len(vectors); size > 2*MaxSize {
			return nil, errorAt(0, "%v", errTooLarge)
		}
		c.forget(vectors)
	}
	for _, r := range routines {
		vectors := c.gather(r)
		slices.Sort(vectors) // operands first
		compiled := routine{single: c.single(r, vectors), slot: -1, state: -1}
		compiled.vector = c.allocate(c.vector(r, vectors))
		if len(r.Results) == 1 && len(r.Draws) == 0 {
			if v := r.Results[0]; !g.Varies(v) {
				compiled.slot = c.slot(v)
			} else if g.nodes[v].op == opState {
				compiled.state = int32(g.nodes[v].args[0])
			}
		}
		c.program.routines = append(c.program.routines, compiled)
		c.forget(vectors)
	}
	c.writePrelude()
	return c.program, nil
}

type compiler struct {
	*Graph
	zero, one Value
	program   *Program
	slots     []int32 // 1 + each value's, if it has one
	scalars   []Value // those with a slot that the prelude must compute

	// These describe the routine at hand.
	facts []facts
	code  []instruction
	fresh int32 // registers made beyond those that are named after values
}

// facts is what is known of a vector within one routine.
type facts struct {
	seen, needed, late bool
	care               care
	uses               int32
	result             int32 // 1 + the result that it is computed straight into
	term               int32 // 1 + its position in the sum being gathered
}

// gather returns the vectors that r involves, and counts their uses.
func (c *compiler) gather(r Routine) []Value {
	var vectors []Value
	reach := func(v Value, uses int32) {
		if !c.Varies(v) {
			return
		}
		f := &c.facts[v]
		if f.uses += uses; !f.seen {
			f.seen, vectors = true, append(vectors, v)
		}
	}
	for _, v := range r.Results {
		reach(v, 1)
	}
	for _, v := range r.Draws {
		reach(v, 0)
	}
	for i := 0; i < len(vectors); i++ {
		for _, v := range c.nodes[vectors[i]].operands() {
			reach(v, 1)
		}
	}
	return vectors
}

func (c *compiler) forget(vectors []Value) {
	for _, v := range vectors {
		c.facts[v] = facts{}
	}
}

// slot returns the place of a scalar, or of a lone member's value.
func (c *compiler) slot(v Value) int32 {
	n := c.nodes[v]
	if n.op == opArg {
		return int32(n.args[0])
	}
	if int(v) >= len(c.slots) {
		c.slots = append(c.slots, make([]int32, len(c.nodes)-len(c.slots))...)
	}
	if c.slots[v] == 0 {
		c.program.slots = append(c.program.slots, n.number)
		c.slots[v] = int32(len(c.program.slots))
		if n.rank == rankSteady || n.rank == rankRow {
			c.scalars = append(c.scalars, v)
		}
	}
	return c.slots[v] - 1
}

func (c *compiler) scalar(v Value) scalarInstruction {
	n := c.nodes[v]
	slots := [3]int32{int32(n.args[0])}
	for i, arg := range n.operands() {
		slots[i] = c.slot(arg)
	}
	return scalarInstruction{op: n.op, dst: c.slot(v), a: slots[0], b: slots[1], c: slots[2]}
}

func (c *compiler) writePrelude() {
	for i := 0; i < len(c.scalars); i++ {
		c.scalar(c.scalars[i]) // gives its operands slots, which adds them to the list
	}
	slices.Sort(c.scalars)
	for _, v := range c.scalars {
		if c.nodes[v].rank == rankSteady {
			c.program.steady = append(c.program.steady, c.scalar(v))
		} else {
			c.program.prelude = append(c.program.prelude, c.scalar(v))
		}
	}
}

// single compiles r for one member. It stores nothing until it has loaded all.
func (c *compiler) single(r Routine, vectors []Value) []scalarInstruction {
	code := make([]scalarInstruction, 0, len(vectors)+len(r.Results))
	for _, v := range vectors {
		code = append(code, c.scalar(v))
	}
	for i, v := range r.Results {
		if !r.InPlace || !c.isState(v, i) {
			code = append(code, scalarInstruction{op: opCopy, dst: int32(i), a: c.slot(v)})
		}
	}
	return code
}

func (c *compiler) isState(v Value, i int) bool {
	return c.nodes[v].shape == shape{opState, [3]Value{Value(i)}}
}

// vector compiles r for many members, with a register for every value.
func (c *compiler) vector(r Routine, vectors []Value) []instruction {
	c.weighCare(r, vectors)
	c.code, c.fresh = nil, 0
	for i, v := range r.Results {
		switch {
		case r.InPlace && c.isState(v, i):
		case !c.Varies(v):
			c.emit(opFill, result(i), nil, v)
		case c.facts[v].uses == 1 && c.nodes[v].op.arity() > 0:
			c.facts[v].result, c.facts[v].needed = int32(i+1), true
		default:
			c.emit(opCopy, result(i), c.operands(v))
		}
	}
	for _, v := range r.Draws {
		c.facts[v].needed = true
	}
	sums, noise := c.splitNoise(r)

	// Users come before their operands, so that what they fuse is never computed apart.
	slices.Reverse(c.code)
	for _, v := range slices.Backward(vectors) {
		f := c.facts[v]
		if !f.needed || f.late {
			continue
		}
		dst, first := operand{index: int32(v)}, len(c.code)
		if f.result > 0 {
			dst = result(int(f.result - 1))
		}
		if s, ok := sums[v]; ok {
			c.emitSum(dst, s)
		} else {
			c.emitValue(dst, v)
		}
		slices.Reverse(c.code[first:])
	}
	slices.Reverse(c.code)
	if r.InPlace {
		c.code = c.protectStates(c.code, len(r.Results))
	}
	return append(c.code, noise...)
}

func result(i int) operand { return operand{bank: bankResult, index: int32(i)} }

func (c *compiler) register() operand {
	c.fresh++
	return operand{index: int32(len(c.facts)) + c.fresh}
}

// operands returns values as vectors, and notes that they must be computed.
func (c *compiler) operands(values ...Value) []operand {
	in := make([]operand, len(values))
	for i, v := range values {
		switch n := c.nodes[v]; {
		case n.op == opState:
			in[i] = operand{bank: bankState, index: int32(n.args[0])}
		case n.rank == rankMember:
			in[i], c.facts[v].needed = operand{index: int32(v)}, true
		default:
			in[i] = c.register()
			c.emit(opFill, in[i], nil, v)
		}
	}
	return in
}

func (c *compiler) instruction(o op, dst operand, in []operand, scalars ...Value) instruction {
	slots := make([]int32, len(scalars))
	for i, v := range scalars {
		slots[i] = c.slot(v)
	}
	return instruction{op: o, dst: dst, in: in, scalars: slots}
}

func (c *compiler) emit(o op, dst operand, in []operand, scalars ...Value) {
	c.code = append(c.code, c.instruction(o, dst, in, scalars...))
}

func (c *compiler) emitValue(dst operand, v Value) {
	n := c.nodes[v]
	a, b := n.args[0], n.args[1]
	bound, bounded := c.Constant(a)
	switch {
	case c.isLinear(v):
		c.emitSum(dst, c.gatherSum(v))
	case n.op == opNormal, n.op == opUniform:
		c.emit(n.op, dst, nil, c.zero, c.one)
	case n.op == opDiv && !c.Varies(a):
		c.emit(opOver, dst, c.operands(b), a)
	case n.op == opMax && bounded && !math.IsNaN(bound):
		c.emit(opClamp, dst, c.operands(b), a, c.Number(math.Inf(1)))
	case n.op == opMin && bounded && !math.IsNaN(bound):
		c.emit(opClamp, dst, c.operands(b), c.Number(math.Inf(-1)), a)
	case n.op == opPow && c.facts[v].care < careDigits:
		c.emit(opExpLog, dst, c.operands(a, b))
	default:
		c.emit(n.op, dst, c.operands(n.operands()...))
	}
}
