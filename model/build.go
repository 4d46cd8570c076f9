package model

import (
	"math"
	"slices"

	"github.com/poissonpipe/poissonpipe/internal/expr"
)

// code is a compiled model.
type code struct {
	prior, step *expr.Program // each of one routine
	row         *expr.Program // the outputs' routine, then each channel's
	bounds      []bound       // of the states that have any
	longest     float64       // step; 0 for no limit
	// paired marks the channels whose spread differs among members. It then mostly repeats the work
	// of what they expect, so one routine gives both.
	paired []bool
}

// The routines of the row's program.
const (
	routineOutputs  = 0
	routineExpected = 1 // of the first channel
	routineSpread   = 2
	routineExposure = 3
	routinesEach    = 3
)

type bound struct {
	state    int
	min, max float64
}

func (b bound) open() bool { return math.IsInf(b.min, -1) && math.IsInf(b.max, 1) }

func (b bound) apply(g *expr.Graph, v expr.Value) expr.Value {
	if b.open() {
		return v
	}
	return g.Min(g.Max(v, g.Number(b.min)), g.Number(b.max))
}

// build unrolls and compiles what was declared. Its result is of no use after a mistake.
func (b *builder) build(spec Spec) *code {
	b.check()
	g := b.graph
	x := make([]expr.Value, len(b.layout.States))
	for i := range x {
		x[i] = g.State(i)
	}
	now := b.moment(g.Arg(argT), x)
	now.evaluateAll(b.lets) // even one that nothing uses may hold a mistake
	bounds := now.readBounds()
	row, paired := now.row()
	g.TakeDraws()

	start := b.moment(g.Arg(argT), nil)
	start.bounds = bounds
	var prior []expr.Value
	for _, s := range b.states {
		prior = append(prior, start.evaluateAll([]*symbol{s.symbol})...)
	}
	priorDraws := g.TakeDraws()

	next := b.moment(g.Arg(argT), x).step(spec.Integrator == "rk4")
	if len(b.mistakes) > 0 {
		return nil
	}
	b.layout.OnlyInNoise = b.onlyInNoise(row, prior, next)
	compile := func(at path, routines ...expr.Routine) *expr.Program {
		program, err := g.Compile(argInputs+len(spec.Inputs), routines...)
		b.report(at, err)
		return program
	}
	return &code{
		prior:   compile(path{"states"}, expr.Routine{Results: prior, Draws: priorDraws}),
		step:    compile(path{"states"}, expr.Routine{Results: next, Draws: g.TakeDraws(), InPlace: true}),
		row:     compile(path{"observe"}, row...),
		bounds:  slices.DeleteFunc(bounds, bound.open),
		longest: spec.Step,
		paired:  paired,
	}
}

// onlyInNoise finds [system.Layout.OnlyInNoise].
func (b *builder) onlyInNoise(row []expr.Routine, prior, next []expr.Value) (names []string) {
	var means, all []expr.Value
	for at := routineExpected; at < len(row); at += routinesEach {
		means, all = append(means, row[at].Results[0]), append(all, row[at].Results...)
	}
	direct := b.graph.Reach(means, next, false)
	if !slices.Contains(direct, false) {
		return nil
	}
	for i, reached := range b.graph.Reach(all, next, true) {
		if reached && !direct[i] && (b.graph.Random(prior[i]) || b.graph.Random(next[i])) {
			names = append(names, b.layout.States[i])
		}
	}
	return names
}

func (m *moment) evaluateAll(symbols []*symbol) []expr.Value {
	var values []expr.Value
	for _, s := range symbols {
		for index, i := range positions(s.value.length) {
			v, _ := m.evaluate(element{s, index}) // nothing is pending, so no circle closes here
			if s.kind == kindOutput {
				v = m.requireFinite(s.value, i, v)
			}
			values = append(values, v)
		}
	}
	return values
}

// each visits every element of every state, with its position i and its place in an ensemble.
func (b *builder) each(visit func(s *state, i, k int)) {
	for n := range b.states {
		s := &b.states[n]
		for index, i := range positions(s.value.length) {
			visit(s, i, s.first+index)
		}
	}
}

func (m *moment) readBounds() []bound {
	bounds := make([]bound, len(m.x))
	m.each(func(s *state, i, k int) {
		read := func(source *source, otherwise float64) float64 {
			v := m.finite(source, i)
			x, constant := m.graph.Constant(v)
			if constant {
				return x
			}
			if v != expr.Invalid {
				m.fail(source.at, `a bound must be a constant, made of numbers and params; for one that moves, use min() or max() in "next"`)
			}
			return otherwise
		}
		bounds[k] = bound{k, read(s.min, math.Inf(-1)), read(s.max, math.Inf(1))}
		if bounds[k].min > bounds[k].max {
			m.fail(s.min.at, "min %v is above max %v%s; swap them", bounds[k].min, bounds[k].max, when(i))
		}
	})
	return bounds
}

// row returns the routines that read an ensemble without moving it, and [code.paired].
func (m *moment) row() (routines []expr.Routine, paired []bool) {
	g := m.graph
	routines = []expr.Routine{routineOutputs: {Results: m.evaluateAll(m.outputs)}}
	for _, c := range m.channels {
		for _, i := range positions(c.length) {
			exposure := m.exposure(c.exposure, i)
			expected, spread := m.finite(c.mean, i), m.finite(c.sd, i)
			if sd, _ := g.Constant(spread); sd < 0 {
				m.fail(c.sd.at, "an sd cannot be negative, and this is %v%s", sd, when(i))
			}
			if c.rate.given {
				expected, spread = g.Mul(exposure, m.finite(c.rate, i)), g.Number(math.Inf(1))
			}
			if c.size.given {
				spread = m.finite(c.size, i)
				if size, constant := g.Constant(spread); constant && size <= 0 {
					m.fail(c.size.at, "a size must be above 0, and this is %v%s; leave it out for a Poisson count", size, when(i))
				}
			}
			first := []expr.Value{expected}
			if paired = append(paired, g.Varies(spread)); g.Varies(spread) {
				first, spread = append(first, spread), g.Number(0)
			}
			routines = append(routines, expr.Routine{Results: first}, expr.Routine{Results: []expr.Value{spread}}, expr.Routine{Results: []expr.Value{exposure}})
		}
	}
	return routines, paired
}

func (m *moment) exposure(s *source, i int) expr.Value {
	if !s.given {
		return m.graph.Arg(argDT)
	}
	v := m.finite(s, i)
	if x, _ := m.graph.Constant(v); x < 0 {
		m.fail(s.at, "an exposure cannot be negative, and this is %v%s", x, when(i))
	}
	if m.graph.Varies(v) {
		m.fail(s.at, `an exposure cannot depend on a state; move that factor into "rate"`)
	}
	return v
}

// step returns the states one step later. Noise is added as in the Euler-Maruyama method,
// whichever way the drift is integrated.
func (m *moment) step(rk4 bool) []expr.Value {
	g, dt := m.graph, m.graph.Arg(argDT)
	slope := func(s *state, i, _ int) expr.Value { return m.finite(s.drift, i) }
	if rk4 {
		slope = m.rungeKutta()
	}
	next, motions := slices.Clone(m.x), map[string]expr.Value{}
	m.each(func(s *state, i, k int) {
		if s.next.given {
			next[k] = m.finite(s.next, i)
		}
		if s.drift.given {
			next[k] = g.Add(next[k], g.Mul(dt, slope(s, i, k)))
		}
		for _, n := range s.noise {
			if n.motion == "" || motions[n.motion] == expr.Invalid {
				motions[n.motion] = g.Mul(g.Sqrt(dt), g.Normal())
			}
			next[k] = g.Add(next[k], g.Mul(m.finite(n.coefficient, i), motions[n.motion]))
		}
	})
	return next
}

// rungeKutta returns the classical fourth-order mean slope over a step. States without
// a drift keep their old values throughout.
func (m *moment) rungeKutta() func(s *state, i, k int) expr.Value {
	g, dt, start := m.graph, m.graph.Arg(argDT), m.graph.Arg(argStart)
	half := g.Mul(g.Number(0.5), dt)
	middle := g.Add(start, half)
	stages := []struct {
		t, ahead expr.Value // ahead is how far along this slope the next one is taken
		weight   float64
	}{{start, half, 1.0 / 6}, {middle, half, 1.0 / 3}, {middle, dt, 1.0 / 3}, {m.t, g.Number(0), 1.0 / 6}}
	mean, x := slices.Repeat([]expr.Value{g.Number(0)}, len(m.x)), m.x
	for _, stage := range stages {
		at := m.moment(stage.t, x)
		x = slices.Clone(m.x)
		m.each(func(s *state, i, k int) {
			if s.drift.given {
				slope := at.finite(s.drift, i)
				x[k] = g.Add(x[k], g.Mul(stage.ahead, slope))
				mean[k] = g.Add(mean[k], g.Mul(g.Number(stage.weight), slope))
			}
		})
	}
	return func(_ *state, _, k int) expr.Value { return mean[k] }
}
