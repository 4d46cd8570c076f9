package model

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/poissonpipe/poissonpipe/internal/expr"
	"github.com/poissonpipe/poissonpipe/internal/mistake"
	"github.com/poissonpipe/poissonpipe/internal/system"
)

// maxElements is how many states, lets, channels and outputs a model may have, with
// vectors expanded.
const maxElements = 200_000

// A program's arguments. The length of the step comes first, because it seldom changes.
const (
	argDT = iota
	argT
	argStart // of the step
	argInputs
)

// path is a place in a Spec, by its YAML names.
type path []string

func (p path) to(names ...string) path { return slices.Concat(p, names) }

type kind string

const (
	kindClock  kind = "a built-in name"
	kindParam  kind = "a param"
	kindInput  kind = "an input"
	kindLet    kind = "a let"
	kindState  kind = "a state"
	kindOutput kind = "an output"
)

// symbol is a name that expressions may use.
type symbol struct {
	name   string
	kind   kind
	shape  []int
	first  int       // its first state, or its argument
	values []float64 // of a param
	value  *source   // of a let or an output; a state's prior
}

// builder turns a Spec into programs, and carries on past mistakes so as to find them all.
type builder struct {
	pinned   map[int]float64 // values that stand for some states' priors
	graph    *expr.Graph
	layout   system.Layout
	symbols  map[string]*symbol
	names    []string           // of the symbols, in order
	elements map[string]element // x1 … xn, for each vector state x
	sources  []*source
	size     int

	lets, outputs []*symbol
	states        []state
	channels      []channel

	mistakes []*mistake.Error
	reported map[string]bool
}

type state struct {
	*symbol
	drift, next, min, max *source
	noise                 []noise
}

type noise struct {
	motion      string
	coefficient *source
}

type channel struct {
	length                         int
	rate, exposure, size, mean, sd *source
}

func newBuilder() *builder {
	return &builder{
		graph:    expr.NewGraph(),
		layout:   system.Layout{Vectors: map[string]system.Span{}},
		symbols:  map[string]*symbol{"t": {kind: kindClock, first: argT}, "dt": {kind: kindClock, first: argDT}},
		elements: map[string]element{},
		reported: map[string]bool{},
	}
}

// report keeps the mistakes in err, but only the first at each place in an expression.
func (b *builder) report(at path, err error) {
	for _, e := range mistake.List(err) {
		e.Path = at
		if place := fmt.Sprintf("%q %d", at, e.Offset); !b.reported[place] {
			b.mistakes, b.reported[place] = append(b.mistakes, &e), true
		}
	}
}

func (b *builder) fail(at path, format string, args ...any) {
	b.report(at, fmt.Errorf(format, args...))
}

// failName blames the last name of at, and not its value.
func (b *builder) failName(at path, format string, args ...any) {
	b.mistakes = append(b.mistakes, &mistake.Error{Path: at, InName: true, Message: fmt.Sprintf(format, args...)})
}

func (b *builder) err() error {
	var all []error
	for _, e := range b.mistakes {
		all = append(all, e)
	}
	return errors.Join(all...)
}

// declare checks all of spec that lies outside its expressions, and parses those.
func (b *builder) declare(spec Spec) {
	if !(spec.Step >= 0) || math.IsInf(spec.Step, 0) {
		b.fail(path{"step"}, "the step must be a number above 0, not %v", spec.Step)
	}
	if known := []string{"euler", "rk4"}; !slices.Contains(known, cmp.Or(spec.Integrator, "euler")) {
		b.fail(path{"integrator"}, "%s", mistake.Unknown("integrator", spec.Integrator, known))
	}
	if len(spec.States) == 0 {
		b.fail(path{"states"}, `a model needs a state; add one under "states", with its "prior"`)
	}
	for _, p := range spec.Params {
		b.declareParam(p)
	}
	for i, name := range spec.Inputs {
		at := path{"inputs", strconv.Itoa(i)}
		if problem := b.define(&symbol{name: name, kind: kindInput, first: argInputs + i}); problem != "" {
			b.fail(at, "%s", problem)
		}
	}
	b.layout.Inputs = slices.Clone(spec.Inputs)
	for _, f := range spec.Let {
		let := b.declareFormula(path{"let", f.Name}, f, kindLet, "")
		b.defineAt(path{"let", f.Name}, let)
		b.lets = append(b.lets, let)
	}
	estimated, observed := map[string]string{}, map[string]string{}
	for _, s := range spec.States {
		b.declareState(s, estimated)
	}
	for _, c := range spec.Observe {
		b.declareChannel(c, observed)
	}
	for _, f := range spec.Outputs {
		at := path{"outputs", f.Name}
		output := b.declareFormula(at, f, kindOutput, drawsElsewhere+"; keep the draw in a state")
		b.layout.Outputs = append(b.layout.Outputs, b.columns(at, "output", output.value.length, estimated)...)
		b.outputs = append(b.outputs, output)
		if expr.IsName(f.Name) && b.elements[f.Name].symbol == nil {
			b.define(output) // unless its name is taken: then expressions mean the other
		}
	}
}

// define makes a symbol known to expressions, or says why it cannot be.
func (b *builder) define(s *symbol) (problem string) {
	other, taken := b.symbols[s.name]
	switch {
	case s.name == "":
		return "the name is empty"
	case s.name == "pi", taken && other.kind == kindClock:
		return fmt.Sprintf("%q is built in, and every expression can use it already; choose another name", s.name)
	case taken:
		return fmt.Sprintf("%q is already %s; choose another name", s.name, other.kind)
	case s.kind != kindInput && !expr.IsName(s.name):
		return fmt.Sprintf(`%q cannot be a name: use letters, digits and "_", start with a letter, and avoid "and", "or" and "not"`, s.name)
	}
	b.symbols[s.name], b.names = s, append(b.names, s.name)
	return ""
}

func (b *builder) defineAt(at path, s *symbol) bool {
	problem := b.define(s)
	if problem != "" {
		b.failName(at, "%s", problem)
	}
	return problem == ""
}

// length returns a usable length, which is 0 for a scalar.
func (b *builder) length(at path, n int) int {
	switch {
	case n < 0:
		b.fail(at.to("length"), "the length must be at least 1, not %d", n)
	case n > 0 && n > maxElements-b.size:
		b.fail(at.to("length"), "the model would have more than %d states, lets, channels and outputs; shorten its vectors", maxElements)
	default:
		b.size += max(n, 1)
		return n
	}
	return unknownLength
}

// unknownLength stands for a length that was wrong, so that its vector causes no more mistakes.
const unknownLength = -1

func shapeOf(length int) []int {
	switch length {
	case 0:
		return nil
	case unknownLength:
		return []int{math.MaxInt32}
	}
	return []int{length}
}

// positions returns the values of i in a vector of that length; a scalar has only 0.
func positions(length int) []int {
	if length == 0 {
		return []int{0}
	}
	all := make([]int, max(length, 0))
	for i := range all {
		all[i] = i + 1
	}
	return all
}

// columns expands the last name of at, and claims the results in owners.
func (b *builder) columns(at path, noun string, length int, owners map[string]string) []string {
	name := at[len(at)-1]
	problem := ""
	if name == "" {
		problem = "the name is empty"
	}
	var names []string
	owner := fmt.Sprintf("%s %q", noun, name)
	for _, i := range positions(length) {
		column := name
		if i > 0 {
			column += strconv.Itoa(i)
		}
		if other, taken := owners[column]; taken && problem == "" {
			problem = fmt.Sprintf("%s and %s both have a column %q; rename one", other, owner, column)
		}
		names, owners[column] = append(names, column), owner
	}
	if problem != "" {
		b.failName(at, "%s", problem)
	}
	return names
}

func (b *builder) declareParam(p Param) {
	at := path{"params", p.Name}
	s := &symbol{name: p.Name, kind: kindParam, shape: p.Shape[:min(len(p.Shape), 2)]}
	size := 1.0
	for _, n := range p.Shape {
		size *= float64(max(n, 0))
	}
	switch {
	case len(p.Values) == 0:
		b.fail(at, "the param is empty; give it a number, a list or a list of lists")
	case len(p.Shape) > 2 || size != float64(len(p.Values)):
		b.fail(at, "%d numbers do not make a number, list or table of shape %v", len(p.Values), p.Shape)
	case slices.ContainsFunc(p.Values, func(x float64) bool { return !finite(x) }):
		b.fail(at, "a param's numbers must be finite")
	default:
		s.values = p.Values
	}
	b.defineAt(at, s)
}

func finite(x float64) bool { return !math.IsNaN(x) && !math.IsInf(x, 0) }

func (b *builder) declareFormula(at path, f Formula, kind kind, noDraws string) *symbol {
	length := b.length(at, f.Length)
	if f.Value == "" {
		b.failName(at, `%q has no expression; give it a "value"`, f.Name)
	}
	return &symbol{name: f.Name, kind: kind, shape: shapeOf(length), value: b.parse(at.to("value"), f.Value, length, noDraws)}
}

const drawsElsewhere = `which belong in "prior", "next" and the lets that those use`

func (b *builder) declareState(s State, owners map[string]string) {
	at := path{"states", s.Name}
	length := b.length(at, s.Length)
	parse := func(key, text, noDraws string) *source { return b.parse(at.to(key), text, length, noDraws) }
	declared := state{
		symbol: &symbol{name: s.Name, kind: kindState, shape: shapeOf(length), first: len(b.layout.States), value: parse("prior", s.Prior, "")},
		drift:  parse("drift", s.Drift, drawsElsewhere+`; for noise in continuous time, set "diffusion"`),
		next:   parse("next", s.Next, ""),
		min:    parse("min", s.Min, drawsElsewhere),
		max:    parse("max", s.Max, drawsElsewhere),
	}
	if !b.defineAt(at, declared.symbol) {
		at, owners = path{"states", cmp.Or(s.Name, "_")}, map[string]string{} // one mistake is enough
	}
	columns := b.columns(at, "state", length, owners)
	b.layout.States = append(b.layout.States, columns...)
	if length > 0 {
		b.layout.Vectors[s.Name] = system.Span{First: declared.first, Length: length}
		for i, column := range columns {
			b.elements[column] = element{declared.symbol, i}
		}
	}
	if s.Prior == "" {
		b.failName(at, `state %q has no prior; add one, such as "prior: normal(0, 1)"`, s.Name)
	}
	if s.Next != "" && (s.Drift != "" || len(s.Diffusion) > 0) {
		b.failName(at.to("next"), `a state has either "next", or "drift" and "diffusion"; remove one, and write noise in "next" as normal(0, sd)`)
	}
	named := map[string]bool{}
	for _, n := range s.Diffusion {
		motion, coefficient := at.to("diffusion"), at.to("diffusion")
		if n.Motion != "" {
			motion, coefficient = motion.to(n.Motion), motion.to(n.Motion, "coefficient")
		}
		switch {
		case named[n.Motion]:
			b.failName(motion, "this motion is given twice; add its coefficients together")
		case n.Coefficient == "":
			b.failName(motion, "this motion has no coefficient; give it one")
		}
		named[n.Motion] = true
		noDraws := drawsElsewhere + "; a diffusion is the noise's sd alone"
		declared.noise = append(declared.noise, noise{n.Motion, b.parse(coefficient, n.Coefficient, length, noDraws)})
	}
	b.states = append(b.states, declared)
}

func (b *builder) declareChannel(c Channel, owners map[string]string) {
	at := path{"observe", c.Name}
	length := b.length(at, c.Length)
	parse := func(key, text string) *source {
		return b.parse(at.to(key), text, length, drawsElsewhere+`; a channel's noise comes from its "sd" or "size"`)
	}
	b.channels = append(b.channels, channel{
		length: length,
		rate:   parse("rate", c.Rate), exposure: parse("exposure", c.Exposure), size: parse("size", c.Size),
		mean: parse("mean", c.Mean), sd: parse("sd", c.SD),
	})
	for _, column := range b.columns(at, "channel", length, owners) {
		b.layout.Channels = append(b.layout.Channels, system.Channel{
			Name: column, Group: c.Name, Count: c.Rate != "", Cumulative: c.Cumulative, Angle: c.Angle,
			HasExposure: c.Exposure != "", HasSize: c.Size != "",
		})
	}
	stray := func(key string, set bool, advice string) {
		if set {
			b.failName(at.to(key), "%q belongs to %s", key, advice)
		}
	}
	switch {
	case c.Rate != "" && c.Mean != "":
		b.failName(at.to("mean"), `a channel has a "rate" if it is a count, or a "mean" if it is a reading; remove one`)
	case c.Rate != "":
		stray("sd", c.SD != "", `a reading; for more spread in a count, set "size"`)
		stray("angle", c.Angle, "a reading, and this is a count; remove it")
	case c.Mean != "":
		const advice = `a count; remove it, or write "rate" in place of "mean" and "sd"`
		stray("exposure", c.Exposure != "", advice)
		stray("size", c.Size != "", advice)
		stray("cumulative", c.Cumulative, advice)
		if c.SD == "" {
			b.failName(at, `reading %q has no "sd"; add the standard deviation of its noise`, c.Name)
		}
	default:
		b.failName(at, `channel %q needs a "rate" if it is a count, or a "mean" and an "sd" if it is a reading`, c.Name)
	}
}

// hint ends the message for an unknown name.
func (b *builder) hint(name string) string {
	known := append(slices.Clip(b.names), "t", "dt", "pi")
	near, ok := mistake.Nearest(name, known)
	observed := slices.ContainsFunc(b.layout.Channels, func(c system.Channel) bool { return c.Name == name })
	vector := b.symbols[strings.TrimRight(name, "0123456789")]
	switch {
	case name == "i":
		return `; i has a value only in a vector, so add "length"`
	case observed:
		return `; to read that column, list it under "inputs"`
	case vector != nil && len(vector.shape) == 1:
		return fmt.Sprintf("; the elements of %q are %s[1] to %s[%d]", vector.name, vector.name, vector.name, vector.shape[0])
	case ok && !expr.IsName(near):
		return fmt.Sprintf("; did you mean %s?", expr.Spell(near))
	case ok:
		return mistake.Hint(name, known)
	}
	return mistake.Hint(name, known) + `, or list it under "inputs" if it is a column`
}
