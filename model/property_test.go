package model

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/poissonpipe/poissonpipe/internal/random"
	"github.com/poissonpipe/poissonpipe/internal/seeded"
	"github.com/poissonpipe/poissonpipe/internal/system"
)

// world gives the names in a generated expression their values, for one member.
type world struct {
	x        []float64
	t, dt, u float64
	draw     func(site int) float64
}

// member returns the row as member j sees it, with its states in x and its draws in z.
func (w world) member(j int, x, z system.Ensemble) *world {
	for k := range generatedStates {
		w.x = append(w.x, x.State(k)[j])
	}
	w.draw = func(site int) float64 { return z.State(site)[j] }
	return &w
}

// naive is an expression's text, and a tree of closures that evaluates it directly.
type naive struct {
	text string
	eval func(w *world) float64
}

func truth(b bool) float64 {
	if b {
		return 1
	}
	return 0
}

// forms keep their values moderate, so that rounding stays small. Those that jump do
// so at places that no generated constant lands on.
var forms = []struct {
	text string
	eval func(a, b float64) float64
}{
	{"(%s + %s)", func(a, b float64) float64 { return a + b }},
	{"(%s - %s)", func(a, b float64) float64 { return a - b }},
	{"(%s * %s)", func(a, b float64) float64 { return a * b }},
	{"(%s * %s + %[1]s)", func(a, b float64) float64 { return a*b + a }},
	{"(-%s - 0.5 * %s)", func(a, b float64) float64 { return -a - 0.5*b }},
	{"(%s / 3 + 2 * (%s - 1))", func(a, b float64) float64 { return a/3 + 2*(b-1) }},
	{"(%s / (1 + %s^2))", func(a, b float64) float64 { return a / (1 + b*b) }},
	{"(%s * exp(sin(%s)))", func(a, b float64) float64 { return a * math.Exp(math.Sin(b)) }},
	{"(%s * abs(%s))", func(a, b float64) float64 { return a * math.Abs(b) }},
	{"(cos(%s)^3 + (2 + tanh(%s))^-2)", func(a, b float64) float64 { return math.Pow(math.Cos(a), 3) + math.Pow(2+math.Tanh(b), -2) }},
	{"((1 + abs(%s))^tanh(%s))", func(a, b float64) float64 { return math.Pow(1+math.Abs(a), math.Tanh(b)) }},
	{"(log(1 + abs(%s)) - sqrt(1 + abs(%s)))", func(a, b float64) float64 { return math.Log(1+math.Abs(a)) - math.Sqrt(1+math.Abs(b)) }},
	{"(tan(logistic(%s)) + atan(%s))", func(a, b float64) float64 { return math.Tan(1/(1+math.Exp(-a))) + math.Atan(b) }},
	{"(softplus(atan(%s)) * %s)", func(a, b float64) float64 { return math.Log(1+math.Exp(math.Atan(a))) * b }},
	{"atan2(%s, hypot(1, %s))", func(a, b float64) float64 { return math.Atan2(a, math.Hypot(1, b)) }},
	{"min(%s, %s)", math.Min},
	{"max(%s, %s)", math.Max},
	{"(floor(%s + 0.1234567) - round(%s + 0.1234567))", func(a, b float64) float64 { return math.Floor(a+0.1234567) - math.Round(b+0.1234567) }},
	{"(mod(%s + 0.1234567, 2) + %s)", func(a, b float64) float64 { return a + 0.1234567 - 2*math.Floor((a+0.1234567)/2) + b }},
	{"(%s < 0.1234567 and not %s >= 0.1234567)", func(a, b float64) float64 { return truth(a < 0.1234567 && b < 0.1234567) }},
	{"((%s > 0.1234567) == 0 or (%s <= 0.1234567) != 1)", func(a, b float64) float64 { return truth(a <= 0.1234567 || b > 0.1234567) }},
	{"where(%s > 0.1234567, %s, u)", nil},
}

const generatedStates = 4

// generator draws expressions over the states, the row and the lets made so far.
type generator struct {
	*rapid.T
	lets []naive
}

func (g *generator) leaf() naive {
	switch k := rapid.IntRange(0, 9).Draw(g.T, "leaf"); {
	case k < generatedStates:
		return naive{fmt.Sprint("s", k), func(w *world) float64 { return w.x[k] }}
	case k < 7 && len(g.lets) > 0:
		return rapid.SampledFrom(g.lets).Draw(g.T, "let")
	case k < 9:
		c := rapid.SampledFrom([]float64{2, 1, 0, -1, 0.25}).Draw(g.T, "constant")
		return naive{fmt.Sprintf("(%v)", c), func(*world) float64 { return c }}
	}
	return rapid.SampledFrom([]naive{
		{"t", func(w *world) float64 { return w.t }},
		{"dt", func(w *world) float64 { return w.dt }},
		{"u", func(w *world) float64 { return w.u }},
	}).Draw(g.T, "scalar")
}

func (g *generator) expression(depth int) naive {
	if depth == 0 || rapid.IntRange(0, 5).Draw(g.T, "stop") == 5 {
		return g.leaf()
	}
	// The first few forms are those that fuse, so they come up as often as all the rest.
	form := forms[rapid.OneOf(rapid.IntRange(0, 5), rapid.IntRange(0, len(forms)-1)).Draw(g.T, "form")]
	a, b := g.expression(depth-1), g.expression(depth-1)
	return naive{fmt.Sprintf(form.text, a.text, b.text), func(w *world) float64 {
		switch {
		case form.eval != nil:
			return form.eval(a.eval(w), b.eval(w))
		case a.eval(w) > 0.1234567:
			return b.eval(w)
		}
		return w.u
	}}
}

// generated is a model, with what its parts should come to.
type generated struct {
	spec                Spec
	next, rate, outputs []naive
	draws               int
}

func generate(t *rapid.T) generated {
	g, m := generator{T: t}, generated{spec: Spec{Inputs: []string{"u"}}}
	for k := range rapid.IntRange(0, 3).Draw(t, "lets") {
		e, name := g.expression(2), fmt.Sprint("w", k)
		m.spec.Let = append(m.spec.Let, Formula{Name: name, Value: "tanh(" + e.text + ") * 2"})
		value := func(w *world) float64 { return math.Tanh(e.eval(w)) * 2 }
		if k == 0 {
			m.spec.Let[k].Value, value = e.text, e.eval
		}
		g.lets = append(g.lets, naive{name, value})
	}
	for k := range generatedStates {
		e, noise, site := g.expression(rapid.IntRange(0, 3).Draw(t, "depth")), g.leaf(), m.draws
		s, next := State{Name: fmt.Sprint("s", k), Prior: "normal(0, 1)"}, e.eval
		switch rapid.IntRange(0, 5).Draw(t, "dynamics") {
		case 0:
			s.Next = e.text
		case 1:
			s.Next, m.draws = fmt.Sprintf("%s + %s * normal(1, 2)", e.text, noise.text), site+1
			next = func(w *world) float64 { return e.eval(w) + noise.eval(w)*(1+2*w.draw(site)) }
		case 2:
			s.Drift, s.Diffusion, m.draws = e.text, []Noise{{Coefficient: noise.text}}, site+1
			next = func(w *world) float64 { return w.x[k] + w.dt*e.eval(w) + noise.eval(w)*math.Sqrt(w.dt)*w.draw(site) }
		case 3:
			s.Drift = e.text
			next = func(w *world) float64 { return w.x[k] + w.dt*e.eval(w) }
		case 4:
			s.Next, m.draws = fmt.Sprintf("normal(%s, 1) - normal(0, 1)", e.text), site+2
			next = func(w *world) float64 { return e.eval(w) + w.draw(site) - w.draw(site+1) }
		default:
			next = func(w *world) float64 { return w.x[k] }
		}
		m.spec.States, m.next = append(m.spec.States, s), append(m.next, naive{eval: next})
	}
	for k := range 2 {
		rate, output := g.expression(3), g.expression(2)
		m.spec.Observe, m.rate = append(m.spec.Observe, Channel{Name: fmt.Sprint("n", k), Rate: rate.text}), append(m.rate, rate)
		m.spec.Outputs, m.outputs = append(m.spec.Outputs, Formula{Name: fmt.Sprint("y", k), Value: output.text}), append(m.outputs, output)
	}
	return m
}

// replay returns the normal draws that a step takes from rng, by site and member.
func replay(rng *random.Stream, sites, members int) system.Ensemble {
	const block = 512
	z := system.NewEnsemble(sites, members)
	for first := 0; first < members; first += block {
		for site := range sites {
			if members == 1 {
				z.State(site)[0] = rng.Normal()
			} else {
				rng.Normals(z.State(site)[first:min(members, first+block)], 0, 1)
			}
		}
	}
	return z
}

// The draws must match one for one, so this also shows that no weight, not even 0, changes their order.
func TestProgramsMatchANaiveEvaluator(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		m := generate(t)
		for _, members := range []int{1, 7, 200, 530} {
			e, x := start(t, m.spec, members)
			rng := random.New(2)
			for _, row := range []world{{t: 0.75, dt: 0.5, u: -0.7}, {t: 1, dt: 0.25}} {
				e.Prior(x, 0, 1, []float64{0}, &rng)
				old, twin := x, rng
				old.Data = slices.Clone(x.Data)
				z := replay(&twin, m.draws, members)
				compare := func(what string, got []float64, want naive) {
					for j := range members {
						if want := want.eval(row.member(j, old, z)); !(math.Abs(got[j]-want) <= 1e-9*(1+math.Abs(want))) {
							t.Fatalf("%s of member %d of %d is %v, not %v, in %+v", what, j, members, got[j], want, m.spec)
						}
					}
				}
				outputs := system.NewEnsemble(len(m.outputs), members)
				e.At(row.t, row.dt, []float64{row.u})
				e.Outputs(outputs, x)
				for k, rate := range m.rate {
					compare("an output", outputs.State(k), m.outputs[k])
					compare("a count", e.Expected(k, x), naive{eval: func(w *world) float64 { return rate.eval(w) * w.dt }})
				}
				if err := e.Advance(x, row.t-row.dt, row.t, []float64{row.u}, &rng); err != nil {
					t.Fatal(err)
				}
				for k, next := range m.next {
					compare(fmt.Sprint("state ", k), x.State(k), next)
				}
				if rng != twin {
					t.Fatalf("a step of %+v does not make %d draws", m.spec, m.draws)
				}
			}
		}
	})
}
