package model

import (
	"fmt"
	"math"
	"slices"

	"github.com/poissonpipe/poissonpipe/internal/expr"
	"github.com/poissonpipe/poissonpipe/internal/random"
	"github.com/poissonpipe/poissonpipe/internal/system"
	"github.com/poissonpipe/poissonpipe/internal/vec"
)

// maxSteps is the most steps that one gap is cut into.
const maxSteps = 10_000_000

// evaluator is the [system.Evaluator] of a compiled model.
type evaluator struct {
	prior, step, row *expr.Machine
	bounds           []bound
	longest          float64
	paired           []bool
	pair             system.Ensemble // what members expect of a channel, and its spread
	expected         []float64
}

func (c *code) evaluator(members int) system.Evaluator {
	pair := system.NewEnsemble(2, members)
	unbound := func(p *expr.Program) *expr.Machine {
		m := p.Machine(members)
		m.Args()[argDT] = math.NaN()
		return m
	}
	return &evaluator{
		prior: unbound(c.prior), step: unbound(c.step), row: unbound(c.row),
		bounds: c.bounds, longest: c.longest,
		paired: c.paired, pair: pair, expected: pair.State(0),
	}
}

// same tells 0 from −0, so that no result depends on what a shared evaluator did before.
func same(a, b float64) bool { return a == b && math.Signbit(a) == math.Signbit(b) }

func bind(m *expr.Machine, start, t, dt float64, inputs []float64) {
	args := m.Args()
	// A controller tries many forces over one step. No step or row has a dt of NaN, as a new machine does.
	if same(args[argT], t) && same(args[argDT], dt) && same(args[argStart], start) && slices.EqualFunc(args[argInputs:], inputs, same) {
		return
	}
	args[argDT], args[argT], args[argStart] = dt, t, start
	if len(inputs) > 0 {
		copy(args[argInputs:], inputs)
	}
	m.Bind()
}

func (e *evaluator) Prior(x system.Ensemble, t, dt float64, inputs []float64, rng *random.Stream) {
	bind(e.prior, t, t, dt, inputs)
	e.prior.Run(0, &x, &x, rng)
}

func (e *evaluator) Advance(x system.Ensemble, from, to float64, inputs []float64, rng *random.Stream) error {
	if to == from {
		return nil
	}
	steps, err := countSteps(from, to, e.longest)
	if err != nil {
		return err
	}
	dt, start := to-from, from
	if steps > 1 {
		dt /= float64(steps)
	}
	for k := 1; k <= steps; k++ {
		t := to
		if k < steps {
			t = from + float64(k)*dt
		}
		bind(e.step, start, t, dt, inputs)
		e.step.Run(0, &x, &x, rng)
		e.clamp(&x)
		start = t
	}
	return nil
}

// countSteps cuts a gap into equal steps no longer than longest, give or take the
// rounding of the times at its ends.
func countSteps(from, to, longest float64) (int, error) {
	gap := to - from
	if !(gap > 0 && gap <= math.MaxFloat64) {
		return 0, fmt.Errorf("a model cannot step from t = %v to t = %v; times must be finite and in order", from, to)
	}
	if longest == 0 {
		return 1, nil
	}
	slack := 1e-9*gap + 0x1p-51*max(math.Abs(from), math.Abs(to))
	steps := math.Ceil((gap - min(slack, longest/2)) / longest)
	if steps > maxSteps {
		return 0, fmt.Errorf(`the gap from t = %v to t = %v takes %.0f steps of %v, and the limit is %d; check the times and their unit, or raise the model's "step"`,
			from, to, steps, longest, maxSteps)
	}
	return max(1, int(steps)), nil
}

func (e *evaluator) Clamp(x system.Ensemble) { e.clamp(&x) }

func (e *evaluator) clamp(x *system.Ensemble) {
	for _, b := range e.bounds {
		state := x.State(b.state)
		vec.Clamp(state, state, b.min, b.max)
	}
}

func (e *evaluator) At(t, dt float64, inputs []float64) { bind(e.row, t, t, dt, inputs) }

func (e *evaluator) Expected(channel int, x system.Ensemble) []float64 {
	if e.paired[channel] {
		e.row.Run(routineExpected+channel*routinesEach, &e.pair, &x, nil)
		return e.expected
	}
	values := e.row.Result(routineExpected+channel*routinesEach, e.expected, &x)
	if len(values) != len(e.expected) {
		vec.Fill(e.expected, values[0])
		return e.expected
	}
	return values
}

func (e *evaluator) Spread(channel int, x system.Ensemble) []float64 {
	if e.paired[channel] {
		return e.pair.State(1)
	}
	return e.row.Result(routineSpread+channel*routinesEach, nil, &x)
}

func (e *evaluator) Exposure(channel int) float64 {
	return e.row.Result(routineExposure+channel*routinesEach, nil, &system.Ensemble{})[0]
}

func (e *evaluator) Outputs(dst, x system.Ensemble) { e.row.Run(routineOutputs, &dst, &x, nil) }
