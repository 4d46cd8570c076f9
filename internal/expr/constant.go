package expr

import "math"

// Constant evaluates an expression of numbers alone, such as "pi" or "1/60".
func Constant(src string) (float64, error) {
	tree, err := Parse(src)
	if err != nil {
		return 0, err
	}
	x, err := fold(tree)
	if err == nil && (math.IsNaN(x) || math.IsInf(x, 0)) {
		return 0, errorAt(0, "this is %v, not a finite number", x)
	}
	return x, err
}

func fold(t *Tree) (float64, error) {
	var x [3]float64
	for i, arg := range t.args {
		var err error
		if x[min(i, 2)], err = fold(arg); err != nil {
			return 0, err
		}
	}
	switch {
	case t.kind == treeNumber:
		return t.number, nil
	case t.kind == treeName && t.name == "pi":
		return math.Pi, nil
	case t.kind == treeOperator:
		if len(t.args) == 1 {
			x[0], x[1] = 0, x[0]
		}
		if o, ok := map[string]op{"+": opAdd, "-": opSub, "*": opMul, "/": opDiv, "^": opPow}[t.name]; ok {
			return apply(o, x[0], x[1], 0), nil
		}
	case t.kind == treeCall:
		for o := opExp; o <= opHypot; o++ {
			if o.String() == t.name {
				return apply(o, x[0], x[1], 0), nil
			}
		}
	}
	return 0, errorAt(t.pos, "unknown name %q", t.name)
}
