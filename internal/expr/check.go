package expr

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/poissonpipe/poissonpipe/internal/mistake"
)

// Scope gives names their meaning. Its errors are reported at the name.
type Scope interface {
	// Shape is nil for a scalar, {n} for a vector and {rows, columns} for a table.
	// column is set for a name spelt col("name").
	Shape(name string, column bool) ([]int, error)
	// Element returns one element of a name that has a Shape, counting row by row from 0.
	Element(name string, index int) (Value, error)
}

// Place says where an expression stands.
type Place struct {
	// Vector is set if i has a value there.
	Vector bool
	// NoDraws, unless empty, forbids normal and uniform, and says what to do instead.
	NoDraws string
}

type function struct {
	op         op
	parameters string
}

var functions = map[string]function{
	"exp": {opExp, "x"}, "log": {opLog, "x"}, "sqrt": {opSqrt, "x"}, "abs": {opAbs, "x"},
	"sin": {opSin, "x"}, "cos": {opCos, "x"}, "tan": {opTan, "x"}, "atan": {opAtan, "x"}, "tanh": {opTanh, "x"},
	"floor": {opFloor, "x"}, "round": {opRound, "x"}, "softplus": {opSoftplus, "x"}, "logistic": {parameters: "x"},
	"atan2": {opAtan2, "y, x"}, "hypot": {opHypot, "x, y"}, "mod": {opMod, "x, modulus"},
	"min": {opMin, "a, b"}, "max": {opMax, "a, b"},
	"where": {opWhere, "condition, a, b"}, "sum": {parameters: "j, from, to, expression"},
	"normal": {opNormal, "mean, sd"}, "uniform": {opUniform, "lo, hi"},
}

// foreign gives our spelling of functions that other languages have.
var foreign = map[string]string{
	"ln": "log(x)", "log10": "log(x) / log(10)", "log2": "log(x) / log(2)", "pow": "x^y", "ceil": "-floor(-x)",
	"if": "where(condition, a, b)", "ifelse": "where(condition, a, b)", "sigmoid": "logistic(x)", "expit": "logistic(x)",
	"rnorm": "normal(mean, sd)", "randn": "normal(mean, sd)", "N": "normal(mean, sd)", "runif": "uniform(lo, hi)",
	"lognormal": "exp(normal(mean, sd))", "sign": "(x > 0) - (x < 0)", "logit": "log(p / (1 - p))",
}

// Check returns every mistake that shows without unrolling t: in its names, and
// in its numbers of arguments and indices.
func (t *Tree) Check(scope Scope, place Place) error {
	var mistakes []error
	t.walk(nil, func(t *Tree, counters []string) {
		var err error
		switch {
		case t.kind == treeCall:
			err = t.checkCall(scope, place)
		case t.kind == treeName && slices.Contains(counters, t.name):
			err = t.checkIndices(nil)
		case t.kind == treeName, t.kind == treeColumn:
			err = t.checkName(scope, place)
		}
		if err != nil {
			mistakes = append(mistakes, errorAt(t.pos, "%v", err))
		}
	})
	return errors.Join(mistakes...)
}

// walk visits the nodes of t, its leaves from left to right, with the counters of the
// sums around each.
func (t *Tree) walk(counters []string, visit func(t *Tree, counters []string)) {
	visit(t, counters)
	switch {
	case t.kind != treeCall || t.name != "sum":
		for _, arg := range t.args {
			arg.walk(counters, visit)
		}
	case t.hasCounter():
		t.args[1].walk(counters, visit)
		t.args[2].walk(counters, visit)
		t.args[3].walk(append(counters, t.args[0].name), visit)
	}
}

func (t *Tree) hasCounter() bool {
	return len(t.args) == 4 && t.args[0].kind == treeName && len(t.args[0].args) == 0
}

func (t *Tree) checkCall(scope Scope, place Place) error {
	f, ok := functions[t.name]
	if !ok {
		return t.unknownFunction(scope)
	}
	wanted := strings.Count(f.parameters, ",") + 1
	many := f.op == opMin || f.op == opMax
	switch {
	case len(t.args) < wanted, len(t.args) > wanted && !many:
		return fmt.Errorf("%s takes %s, not %d; write %s(%s)", t.name, plural(wanted, "argument"), len(t.args), t.name, f.parameters)
	case t.name == "sum" && !t.hasCounter():
		return errors.New("the first argument of sum names its counter; write sum(j, from, to, expression)")
	case (f.op == opNormal || f.op == opUniform) && place.NoDraws != "":
		return fmt.Errorf("%s() draws random numbers, %s", t.name, place.NoDraws)
	}
	return nil
}

func (t *Tree) unknownFunction(scope Scope) error {
	switch shape, err := scope.Shape(t.name, false); {
	case err == nil && len(shape) > 0:
		return fmt.Errorf("%q is not a function; write %s[…] for an element", t.name, t.name)
	case err == nil:
		return fmt.Errorf("%q is not a function; write %s * (…) to multiply", t.name, t.name)
	case foreign[t.name] != "":
		return fmt.Errorf("unknown function %q; write %s", t.name, foreign[t.name])
	}
	known := slices.Sorted(maps.Keys(functions))
	if _, near := mistake.Nearest(t.name, known); !near {
		return fmt.Errorf("unknown function %q; choose from %s", t.name, strings.Join(known, ", "))
	}
	return errors.New(mistake.Unknown("function", t.name, known))
}

func (t *Tree) checkName(scope Scope, place Place) error {
	shape, err := scope.Shape(t.name, t.kind == treeColumn)
	f, isFunction := functions[t.name]
	switch {
	case t.kind == treeColumn:
		return err
	case t.name == "i" && place.Vector && err == nil:
		return errors.New(`"i" is both the position in this vector and one of the model's names; rename the model's`)
	case t.name == "i" && place.Vector, t.name == "pi" && err != nil:
		return t.checkIndices(nil)
	case err != nil && isFunction:
		return fmt.Errorf("%q is a function; write %s(%s)", t.name, t.name, f.parameters)
	case err != nil:
		return err
	}
	return t.checkIndices(shape)
}

func (t *Tree) checkIndices(shape []int) error {
	switch {
	case len(t.args) == len(shape):
		return nil
	case len(shape) == 0:
		return fmt.Errorf("%q is a single number; remove the index", t.name)
	case len(shape) == 1:
		return fmt.Errorf("%q is a vector of %d; give it one index, such as %s[1] or %s[i]", t.name, shape[0], t.name, t.name)
	}
	return fmt.Errorf("%q is a table of %d by %d; write %s[row][column]", t.name, shape[0], shape[1], t.name)
}

func plural(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
