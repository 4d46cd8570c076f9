package model

import (
	"fmt"
	"slices"
	"strings"

	"github.com/poissonpipe/poissonpipe/internal/expr"
	"github.com/poissonpipe/poissonpipe/internal/mistake"
)

// source is one expression of a Spec.
type source struct {
	at      path
	given   bool
	tree    *expr.Tree // nil if it is absent or wrong
	length  int
	noDraws string // see [expr.Place]
}

func (b *builder) parse(at path, text string, length int, noDraws string) *source {
	s := &source{at: at, given: text != "", length: length, noDraws: noDraws}
	if s.given {
		var err error
		s.tree, err = expr.Parse(text)
		b.report(at, err)
		b.sources = append(b.sources, s)
	}
	return s
}

// check looks over every expression, once all names are known.
func (b *builder) check() {
	for _, s := range b.sources {
		if s.tree == nil {
			continue
		}
		err := s.tree.Check(scope{moment: &moment{builder: b}}, expr.Place{Vector: s.length != 0, NoDraws: s.noDraws})
		if b.report(s.at, err); err != nil || s.length == unknownLength {
			s.tree = nil
		}
	}
}

// element is one number of a symbol, counted from 0.
type element struct {
	*symbol
	index int
}

func (e element) String() string {
	if len(e.shape) == 0 {
		return e.name
	}
	return fmt.Sprintf("%s[%d]", e.name, e.index+1)
}

// moment is a time and a value of the states, at which each let is evaluated once.
type moment struct {
	*builder
	t       expr.Value
	x       []expr.Value // nil for the prior, where a state means its own draw
	bounds  []bound      // for the prior
	values  map[element]expr.Value
	pending []element // those being evaluated, outermost first
}

// underWay marks the values of pending elements.
const underWay expr.Value = -1

func (b *builder) moment(t expr.Value, x []expr.Value) *moment {
	return &moment{builder: b, t: t, x: x, values: map[element]expr.Value{}}
}

// lower returns a source's value at position i of its vector, or at 0 if it is a scalar.
func (m *moment) lower(s *source, i int) expr.Value {
	if s.tree == nil {
		return expr.Invalid
	}
	v, err := m.graph.Lower(s.tree, scope{m, s.noDraws}, i, s.length)
	m.report(s.at, err)
	return v
}

// finite is lower for a value that is used as it stands, and not just in one branch of a where.
func (m *moment) finite(s *source, i int) expr.Value {
	return m.requireFinite(s, i, m.lower(s, i))
}

func (m *moment) requireFinite(s *source, i int, v expr.Value) expr.Value {
	if x, _ := m.graph.Constant(v); !finite(x) {
		m.fail(s.at, "this is %v%s; look for a division by 0, or the log or root of a negative number", x, when(i))
		return expr.Invalid
	}
	return v
}

func when(i int) string {
	if i == 0 {
		return ""
	}
	return fmt.Sprintf(" when i = %d", i)
}

// evaluate returns the value of a let, an output or a prior.
func (m *moment) evaluate(e element) (expr.Value, error) {
	switch v, ok := m.values[e]; {
	case e.value.tree == nil:
		return expr.Invalid, nil
	case v == underWay:
		e.value.tree = nil // so that the circle is not found again from another side
		return expr.Invalid, circular(m.pending[slices.Index(m.pending, e):])
	case ok:
		return v, nil
	}
	m.values[e], m.pending = underWay, append(m.pending, e)
	i := e.index + len(e.shape)
	v := m.lower(e.value, i)
	if e.kind == kindState {
		if x, ok := m.pinned[e.first+e.index]; ok {
			v = m.graph.Number(x)
		}
		v = m.bounds[e.first+e.index].apply(m.graph, m.requireFinite(e.value, i, v))
	}
	m.values[e], m.pending = v, m.pending[:len(m.pending)-1]
	return v, nil
}

func circular(circle []element) error {
	const shown = 12
	var names []string
	for _, e := range circle[:min(len(circle), shown)] {
		names = append(names, e.String())
	}
	if len(circle) > shown {
		names = append(names, "…")
	}
	advice := `to use its value from the step before, make it a state with "next"`
	if slices.ContainsFunc(circle, func(e element) bool { return e.kind == kindState }) {
		advice = "a prior may use other states, but not in a circle"
	}
	return fmt.Errorf("circular definition: %s → %s; %s", strings.Join(names, " → "), names[0], advice)
}

// scope is a moment as one expression sees it.
type scope struct {
	*moment
	noDraws string
}

func (s scope) Shape(name string, column bool) ([]int, error) {
	symbol, ok := s.symbols[name]
	switch {
	case column && (!ok || symbol.kind != kindInput):
		if near, ok := mistake.Nearest(name, s.layout.Inputs); ok {
			return nil, fmt.Errorf("unknown input %q; did you mean %q?", name, near)
		}
		return nil, fmt.Errorf(`unknown input %q; to read that column, list it under "inputs"`, name)
	case ok:
		return symbol.shape, nil
	case s.elements[name].symbol != nil:
		return nil, nil
	}
	return nil, unknownName{s.builder, name}
}

// unknownName puts off the search for a hint, since pi and i are unknown and yet no mistake.
type unknownName struct {
	builder *builder
	name    string
}

func (u unknownName) Error() string {
	return fmt.Sprintf("unknown name %q%s", u.name, u.builder.hint(u.name))
}

func (s scope) Element(name string, index int) (expr.Value, error) {
	e := element{s.symbols[name], index}
	if e.symbol == nil {
		e = s.elements[name]
	}
	switch {
	case name == "t":
		return s.t, nil
	case e.kind == kindClock, e.kind == kindInput:
		return s.graph.Arg(e.first), nil
	case e.kind == kindParam && e.values != nil:
		return s.graph.Number(e.values[index]), nil
	case e.kind == kindParam, e.value.length == unknownLength:
		return expr.Invalid, nil
	case e.kind == kindState && s.x != nil:
		return s.x[e.first+e.index], nil
	}
	v, err := s.evaluate(e)
	if s.noDraws != "" && s.graph.Random(v) {
		return expr.Invalid, fmt.Errorf("%q draws random numbers, %s", name, s.noDraws)
	}
	return v, err
}
