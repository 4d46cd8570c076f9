package expr

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/poissonpipe/poissonpipe/internal/mistake"
	"github.com/poissonpipe/poissonpipe/internal/system"
)

// Constant evaluates an expression of numbers alone, such as "pi" or "1/60".
func Constant(src string) (float64, error) {
	scope := &rowScope{graph: NewGraph(), noun: "name"}
	v, err := scope.lower(src)
	if err != nil {
		return 0, err
	}
	x, _ := scope.graph.Constant(v)
	if math.IsNaN(x) || math.IsInf(x, 0) {
		return 0, errorAt(0, "this is %v, not a finite number", x)
	}
	return x, nil
}

// Formula is an expression over the columns of one row. It is safe for concurrent use.
type Formula struct {
	program *Program
	uses    []string
}

// Term is a value that a formula reads: a column's number, or if Match is set, whether its text is Text.
type Term struct {
	Column string
	Match  bool
	Text   string
}

// NewFormula compiles src, which may name any column that has accepts. The columns are for suggestions.
func NewFormula(src string, columns []string, has func(column string) bool) (*Formula, error) {
	scope := &rowScope{graph: NewGraph(), noun: "column", columns: columns, has: has}
	v, err := scope.lower(src)
	if err != nil {
		return nil, err
	}
	program, err := scope.graph.Compile(len(scope.uses), Routine{Results: []Value{v}})
	if err != nil {
		return nil, err
	}
	return &Formula{program: program, uses: scope.uses}, nil
}

// Uses lists what the formula reads.
func (f *Formula) Uses() []Term {
	terms := make([]Term, len(f.uses))
	for i, name := range f.uses {
		terms[i].Column, terms[i].Text, terms[i].Match = strings.Cut(name, matchMark)
	}
	return terms
}

// Func returns the formula as a function, for one goroutine, of the values of the terms
// in [Formula.Uses], in that order. NaN is a missing value, and makes the result missing
// unless where, and or or has no need of it.
func (f *Formula) Func() func(values []float64) float64 {
	m := f.program.Machine(1)
	return func(values []float64) float64 {
		copy(m.Args(), values)
		m.Bind()
		return m.Result(0, nil, &system.Ensemble{})[0]
	}
}

// rowScope numbers the columns in the order of their first use.
type rowScope struct {
	graph   *Graph
	noun    string
	columns []string
	has     func(column string) bool // nil if there are no columns
	uses    []string
}

func (s *rowScope) lower(src string) (Value, error) {
	tree, err := parse(src, s.has != nil)
	if err == nil {
		err = tree.Check(s, Place{NoDraws: "which only a model may do"})
	}
	if err != nil {
		return Invalid, err
	}
	return s.graph.Lower(tree, s, 0, 0)
}

func (s *rowScope) Shape(name string, column bool) ([]int, error) {
	name, _, _ = strings.Cut(name, matchMark)
	if s.has != nil && s.has(name) {
		return nil, nil
	}
	if len(s.columns) == 0 {
		return nil, fmt.Errorf(`unknown %s %q; write a number, or an expression of numbers such as 1/60 or 2 * pi`, s.noun, name)
	}
	if near, ok := mistake.Nearest(name, s.columns); ok && !column && !IsName(near) {
		return nil, fmt.Errorf("unknown %s %q; did you mean %s?", s.noun, name, Spell(near))
	}
	return nil, errors.New(mistake.Unknown(s.noun, name, s.columns))
}

func (s *rowScope) Element(name string, _ int) (Value, error) {
	if !slices.Contains(s.uses, name) {
		s.uses = append(s.uses, name)
	}
	return s.graph.Arg(slices.Index(s.uses, name)), nil
}

// Spell returns the way that an expression reads a column: by its name, or through col.
func Spell(column string) string {
	if IsName(column) {
		return column
	}
	return `col("` + strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(column) + `")`
}

// Names lists the names and columns in src, once each and in order, apart from
// functions and the counters of sums.
func Names(src string) ([]string, error) {
	var names []string
	seen := map[string]bool{}
	_, err := Rename(src, func(name string) string {
		if !seen[name] {
			names, seen[name] = append(names, name), true
		}
		return name
	})
	return names, err
}

// Rename returns src with each of its [Names] replaced by what rename gives.
func Rename(src string, rename func(name string) string) (string, error) {
	tree, err := Parse(src)
	if err != nil {
		return "", err
	}
	var out strings.Builder
	done := 0
	tree.walk(nil, func(t *Tree, counters []string) {
		if t.kind != treeColumn && (t.kind != treeName || slices.Contains(counters, t.name)) {
			return
		}
		if name := rename(t.name); name != t.name {
			out.WriteString(src[done:t.pos] + Spell(name))
			done = t.end
		}
	})
	return out.String() + src[done:], nil
}
