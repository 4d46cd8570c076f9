package expr

import "slices"

// care says how much a value's rounding matters, and so how freely it may be rearranged.
// 0.1 * (n - x) is exactly 0 at x = n, but 0.1*n - 0.1*x may be a little below.
type care uint8

const (
	careLittle care = iota
	careSign        // it is a rate, say, or its root is taken
	careDigits      // it is compared or rounded
)

func (c *compiler) weighCare(r Routine, vectors []Value) {
	raise := func(v Value, to care) {
		if c.Varies(v) {
			c.facts[v].care = max(c.facts[v].care, to)
		}
	}
	if !r.InPlace {
		for _, v := range r.Results {
			raise(v, careSign)
		}
	}
	for _, v := range slices.Backward(vectors) {
		n, inherited := c.nodes[v], c.facts[v].care
		switch n.op {
		case opFloor, opRound, opMod, opLess, opLessEqual, opEqual, opNotEqual, opAnd, opOr:
			inherited = careDigits
		case opWhere:
			raise(n.args[0], careDigits)
		case opSqrt, opLog, opPow, opAtan2:
			inherited = max(inherited, careSign)
		case opExp, opSoftplus:
			if inherited == careSign {
				inherited = careLittle
			}
		}
		for _, arg := range n.operands() {
			raise(arg, inherited)
		}
	}
}

// sum is shift + Σ weight × vector, where the shift and the weights are scalars.
type sum struct {
	shift Value
	terms []term
}

type term struct {
	vector, weight Value
	own            bool // nothing else uses the vector
}

func (c *compiler) isSum(v Value) bool { return c.nodes[v].op == opAdd || c.nodes[v].op == opSub }

// isLinear reports whether a vector is best computed as a sum.
func (c *compiler) isLinear(v Value) bool {
	n := c.nodes[v]
	_, _, scaled := c.scaling(v)
	return scaled || c.isSum(v) || n.op == opDiv && !c.Varies(n.args[1]) && c.facts[v].care == careLittle
}

// gatherSum flattens the linear operations under root that nothing else uses.
func (c *compiler) gatherSum(root Value) sum {
	s := sum{shift: c.zero}
	distribute := c.isSum(root) && c.facts[root].care == careLittle
	for stack := []term{{root, c.one, true}}; len(stack) > 0; {
		t := stack[len(stack)-1]
		stack = stack[:len(stack)-1]
		if !c.Varies(t.vector) {
			s.shift = c.Add(s.shift, c.Mul(t.weight, t.vector))
			continue
		}
		t.own = t.own && (t.vector == root || c.facts[t.vector].uses == 1)
		n := c.nodes[t.vector]
		a, b := n.args[0], n.args[1]
		switch {
		case !c.isLinear(t.vector):
			c.addTerm(&s, t)
		case n.op == opMul && (t.own || !c.isLinear(b)):
			stack = append(stack, term{b, c.Mul(t.weight, a), t.own})
		case n.op == opDiv && t.own:
			stack = append(stack, term{a, c.op(opDiv, t.weight, b), true})
		case t.own && (distribute || c.is(t.weight, 1) || c.is(t.weight, -1)):
			second := t.weight
			if n.op == opSub {
				second = c.op(opNeg, second)
			}
			stack = append(stack, term{b, second, true}, term{a, t.weight, true})
		default:
			c.addTerm(&s, t)
		}
	}
	for _, t := range s.terms {
		c.facts[t.vector].term = 0
	}
	return s
}

func (c *compiler) addTerm(s *sum, t term) {
	if at := c.facts[t.vector].term; at > 0 {
		s.terms[at-1].weight = c.Add(s.terms[at-1].weight, t.weight)
		return
	}
	s.terms = append(s.terms, t)
	c.facts[t.vector].term = int32(len(s.terms))
}

// emitSum computes s in as few passes as it can.
func (c *compiler) emitSum(dst operand, s sum) {
	var plain, products []term
	for _, t := range s.terms {
		switch {
		case c.is(t.weight, 0):
		case t.own && t.weight == c.one && c.nodes[t.vector].op == opMul && !c.isLinear(t.vector):
			products = append(products, t)
		default:
			plain = append(plain, t)
		}
	}
	if len(products) == 0 {
		c.emitTerms(dst, s.shift, plain)
		return
	}
	var total []operand // none, or the sum so far
	switch unshifted := c.is(s.shift, 0); {
	case unshifted && len(plain) == 0:
	case unshifted && len(plain) == 1 && plain[0].weight == c.one:
		total = c.operands(plain[0].vector)
	default:
		total = []operand{c.register()}
		c.emitTerms(total[0], s.shift, plain)
	}
	for i, t := range products {
		o, into, n := opMulAdd, dst, c.nodes[t.vector]
		if total == nil {
			o = opMul
		}
		if i < len(products)-1 {
			into = c.register()
		}
		c.emit(o, into, append(c.operands(n.operands()...), total...))
		total = []operand{into}
	}
}

func (c *compiler) emitTerms(dst operand, shift Value, terms []term) {
	unshifted := c.is(shift, 0)
	switch len(terms) {
	case 0:
		c.emit(opFill, dst, nil, shift)
		return
	case 1:
		t, n := terms[0], c.nodes[terms[0].vector]
		switch {
		case unshifted && t.own && n.op == opExp:
			c.emit(opScaledExp, dst, c.operands(n.args[0]), t.weight)
		case unshifted && t.own && n.op == opAbs:
			c.emit(opScaledAbs, dst, c.operands(n.args[0]), t.weight)
		default:
			c.emit(opAffine, dst, c.operands(t.vector), t.weight, shift)
		}
		return
	case 2:
		a, b := terms[0], terms[1]
		switch {
		case unshifted && a.weight == c.one && b.weight == c.one:
			c.emit(opAdd, dst, c.operands(a.vector, b.vector))
			return
		case unshifted && a.weight == c.one && c.is(b.weight, -1):
			c.emit(opSub, dst, c.operands(a.vector, b.vector))
			return
		}
	}
	in := make([]operand, len(terms))
	for i, t := range terms {
		in[i] = c.operands(t.vector)[0]
		in[i].weight = c.slot(t.weight)
	}
	c.emit(opCombine, dst, in, shift)
	c.program.widest = max(c.program.widest, len(in))
}

// splitNoise finds the normal draws that are only added to a result, and so need no
// register. It returns what is left of the results' sums, and the instructions that add
// the draws once all else is done. Only the last draws qualify: their order must not change.
func (c *compiler) splitNoise(r Routine) (map[Value]sum, []instruction) {
	type addend struct {
		result int
		sd     Value
	}
	sums, addends := map[Value]sum{}, map[Value]addend{}
	for i, v := range r.Results {
		if len(r.Draws) == 0 || !c.Varies(v) || c.facts[v].result == 0 || !c.isLinear(v) {
			continue
		}
		sums[v] = c.gatherSum(v)
		for _, t := range sums[v].terms {
			if t.own && c.nodes[t.vector].op == opNormal {
				addends[t.vector] = addend{i, t.weight}
			}
		}
	}
	first := len(r.Draws)
	for ; first > 0 && addends[r.Draws[first-1]].sd != Invalid; first-- {
		c.facts[r.Draws[first-1]].late = true
	}
	var code []instruction
	begun := map[int]bool{}
	for _, draw := range r.Draws[first:] {
		i, sd := addends[draw].result, addends[draw].sd
		v, dst := r.Results[i], result(i)
		add := c.instruction(opAddNormals, dst, []operand{dst}, c.one, c.zero, sd)
		if s := sums[v]; !begun[i] {
			s.terms = slices.DeleteFunc(s.terms, func(t term) bool { return c.facts[t.vector].late })
			sums[v], begun[i] = s, true
			switch {
			case len(s.terms) == 0:
				add, c.facts[v].late = c.instruction(opNormal, dst, nil, s.shift, sd), true
			case len(s.terms) == 1 && r.InPlace && c.isState(s.terms[0].vector, i):
				add, c.facts[v].late = c.instruction(opAddNormals, dst, add.in, s.terms[0].weight, s.shift, sd), true
			}
		}
		code = append(code, add)
	}
	return sums, code
}
