package expr

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
)

// MaxSize is how many operations a graph may unroll to.
const MaxSize = 2_000_000

// maxChain bounds the recursion through operands and the names that they use.
const maxChain = 50_000

var errTooLarge = fmt.Errorf("this unrolls to more than %d operations in all; shorten the vectors or the sums", MaxSize)

var operators = map[string]op{
	"+": opAdd, "-": opSub, "*": opMul, "/": opDiv, "^": opPow, "and": opAnd, "or": opOr,
	"<": opLess, ">": opLess, "<=": opLessEqual, ">=": opLessEqual, "==": opEqual, "!=": opNotEqual,
}

// Lower unrolls a tree that has passed [Tree.Check]. i is the position in a vector of that
// length, or 0 outside one. The result is Invalid if there is a mistake, here or in a value
// used here.
func (g *Graph) Lower(t *Tree, scope Scope, i, length int) (Value, error) {
	l := lowering{Graph: g, scope: scope}
	if i > 0 {
		l.counters = []counter{{"i", i}}
	}
	if !l.spend(t, 1) {
		return Invalid, errors.Join(l.mistakes...)
	}
	v := l.lower(t)
	if i == 1 {
		l.foresee(t, float64(l.spent)*float64(length-1))
	}
	if l.overflowed {
		v = Invalid
	}
	return v, errors.Join(l.mistakes...)
}

type counter struct {
	name  string
	value int
}

type lowering struct {
	*Graph
	scope    Scope
	counters []counter // innermost last
	spent    int       // on this tree, apart from the names in it
	mistakes []error
}

func (l *lowering) fail(offset int, format string, args ...any) Value {
	l.mistakes = append(l.mistakes, errorAt(offset, format, args...))
	return Invalid
}

// when describes the counters, for a mistake that depends on them.
func (l *lowering) when() string {
	if len(l.counters) == 0 {
		return ""
	}
	var parts []string
	for _, c := range l.counters {
		parts = append(parts, fmt.Sprintf("%s = %d", c.name, c.value))
	}
	return " when " + strings.Join(parts, ", ")
}

// spend counts operations against MaxSize. Only the first to pass it is a mistake.
func (l *lowering) spend(t *Tree, operations float64) bool {
	if !l.overflowed && float64(l.size)+operations > MaxSize {
		l.overflowed = true
		l.fail(t.pos, "%v", errTooLarge)
	}
	if !l.overflowed {
		l.size, l.spent = l.size+int(operations), l.spent+int(operations)
	}
	return !l.overflowed
}

// foresee gives up at once if the remaining turns of a loop are bound to pass MaxSize.
// Their cost is known from the first turn's, unless it can depend on a counter.
func (l *lowering) foresee(body *Tree, operations float64) {
	if float64(l.size)+operations <= MaxSize {
		return
	}
	even := true
	body.walk(nil, func(t *Tree, inner []string) {
		if t.kind != treeCall || t.name != "where" && t.name != "sum" {
			return
		}
		deciding := t.args[:1]
		if t.name == "sum" {
			deciding = t.args[1:3]
		}
		for _, arg := range deciding {
			arg.walk(nil, func(t *Tree, _ []string) {
				outer := slices.ContainsFunc(l.counters, func(c counter) bool { return c.name == t.name })
				even = even && !outer && !slices.Contains(inner, t.name)
			})
		}
	})
	if even {
		l.spend(body, operations)
	}
}

func (l *lowering) lower(t *Tree) Value {
	if t.kind == treeNumber {
		return l.Number(t.number)
	}
	if l.depth == maxChain && !l.overflowed {
		l.overflowed = true
		l.fail(t.pos, "more than %d operations wait on one another here; use sum, or fewer lets", maxChain)
	}
	v := Invalid
	l.depth++
	switch {
	case l.overflowed:
	case t.kind == treeName, t.kind == treeColumn:
		v = l.name(t)
	case !l.spend(t, 1):
	case t.kind == treeOperator:
		v = l.operator(t)
	default:
		v = l.call(t)
	}
	l.depth--
	return v
}

func (l *lowering) name(t *Tree) Value {
	for _, c := range slices.Backward(l.counters) {
		if c.name == t.name && t.kind == treeName {
			return l.Number(float64(c.value))
		}
	}
	shape, err := l.scope.Shape(t.name, t.kind == treeColumn)
	if err != nil {
		return l.Number(math.Pi) // the one unknown name that Check allows
	}
	element := 0
	for axis, arg := range t.args {
		if arg.kind == treeName && len(arg.args) > 0 {
			l.spend(arg, 1) // a look-up is free unless it nests
		}
		index, ok := l.whole(arg, "an index")
		if !ok {
			return Invalid
		}
		if index < 1 || index > float64(shape[axis]) {
			noun := "elements"
			if len(shape) == 2 {
				noun = [...]string{"rows", "columns"}[axis]
			}
			return l.fail(arg.start(), "index %.0f is out of range%s; the %s of %q run from 1 to %d", index, l.when(), noun, t.name, shape[axis])
		}
		element = element*shape[axis] + int(index) - 1
	}
	v, err := l.scope.Element(t.name, element)
	if err != nil {
		return l.fail(t.pos, "%v", err)
	}
	return v
}

// whole lowers what must be a constant whole number.
func (l *lowering) whole(t *Tree, what string) (float64, bool) {
	v := l.lower(t)
	x, constant := l.Constant(v)
	whole := math.Round(x)
	switch {
	case v == Invalid:
	case !constant:
		l.fail(t.start(), "%s must be a constant; to choose as the model runs, write sum(j, 1, n, x[j] * (j == choice))", what)
	case math.Abs(x-whole) < 1e-9 && math.Abs(x) < 1<<53:
		return whole, true
	default:
		l.fail(t.start(), "%s must be a whole number, and this is %v%s", what, x, l.when())
	}
	return 0, false
}

func (l *lowering) operator(t *Tree) Value {
	a := l.lower(t.args[0])
	switch {
	case t.name == "not":
		return l.op(opEqual, a, l.Number(0))
	case len(t.args) == 1 && t.name == "-":
		return l.op(opNeg, a)
	case len(t.args) == 1:
		return a
	}
	b := l.lower(t.args[1])
	if t.name[0] == '>' {
		a, b = b, a
	}
	return l.op(operators[t.name], a, b)
}

func (l *lowering) call(t *Tree) Value {
	switch t.name {
	case "sum":
		return l.sum(t)
	case "where":
		return l.where(t)
	case "normal", "uniform":
		return l.random(t)
	}
	v := l.lower(t.args[0])
	if t.name == "logistic" {
		one := l.Number(1)
		return l.op(opDiv, one, l.Add(one, l.op(opExp, l.op(opNeg, v))))
	}
	o := functions[t.name].op
	if o.arity() == 1 {
		return l.op(o, v)
	}
	l.spend(t, float64(len(t.args)-2))
	for _, arg := range t.args[1:] {
		v = l.op(o, v, l.lower(arg))
	}
	return v
}

func (l *lowering) sum(t *Tree) Value {
	from, okFrom := l.whole(t.args[1], "a limit of sum")
	to, okTo := l.whole(t.args[2], "a limit of sum")
	if !okFrom || !okTo || !l.spend(t, max(0, to-from+1)) {
		return Invalid
	}
	total, last, before := l.Number(0), len(l.counters), l.spent
	l.counters = append(l.counters, counter{name: t.args[0].name})
	for j := from; j <= to && total != Invalid; j++ {
		l.counters[last].value = int(j)
		total = l.Add(total, l.lower(t.args[3]))
		if j == from {
			l.foresee(t.args[3], float64(l.spent-before)*(to-from))
		}
	}
	l.counters = l.counters[:last]
	return total
}

func (l *lowering) where(t *Tree) Value {
	condition := l.lower(t.args[0])
	switch x, constant := l.Constant(condition); {
	case condition == Invalid, math.IsNaN(x):
		return condition
	case constant && x != 0:
		return l.lower(t.args[1])
	case constant:
		return l.lower(t.args[2])
	}
	return l.op(opWhere, condition, l.lower(t.args[1]), l.lower(t.args[2]))
}

func (l *lowering) random(t *Tree) Value {
	a, b := l.lower(t.args[0]), l.lower(t.args[1])
	for k, v := range [...]Value{a, b} {
		if x, _ := l.Constant(v); math.IsNaN(x) || math.IsInf(x, 0) {
			return l.fail(t.args[k].start(), "this is %v%s, and %s needs finite numbers", x, l.when(), t.name)
		}
	}
	o, width, complaint := opNormal, b, "the sd of normal(mean, sd) is negative"
	if t.name == "uniform" {
		o, width, complaint = opUniform, l.op(opSub, b, a), "hi is below lo in uniform(lo, hi)"
	}
	if x, _ := l.Constant(width); x < 0 {
		return l.fail(t.args[1].start(), "%s%s", complaint, l.when())
	}
	return l.Add(a, l.Mul(width, l.draw(o)))
}
