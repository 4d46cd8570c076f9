package control

import (
	"fmt"
	"math"

	"github.com/poissonpipe/poissonpipe/internal/random"
	"github.com/poissonpipe/poissonpipe/internal/system"
	"github.com/poissonpipe/poissonpipe/internal/vec"
	"github.com/poissonpipe/poissonpipe/internal/wire"
)

// candidates is all that a controller remembers of one series.
type candidates struct {
	forces system.Ensemble
	rng    random.Stream
}

func (s *settings) newCandidates(seed uint64) candidates {
	c := candidates{system.NewEnsemble(len(s.Force), s.Members), random.New(seed, "control")}
	s.clamp(c.forces)
	return c
}

func (s *settings) clamp(forces system.Ensemble) {
	for i := range s.Force {
		vec.Clamp(forces.State(i), forces.State(i), s.Min[i], s.Max[i])
	}
}

func (c *candidates) set(from *candidates) {
	copy(c.forces.Data, from.forces.Data)
	c.rng = from.rng
}

func (c *candidates) append(b []byte) ([]byte, error) {
	for i := range len(c.forces.Data) / c.forces.Stride {
		b = wire.Floats(b, c.forces.State(i))
	}
	return c.rng.AppendBinary(b)
}

func (c *candidates) restore(r *wire.Reader) {
	for i := range len(c.forces.Data) / c.forces.Stride {
		r.Fill(c.forces.State(i))
	}
	if c.rng.UnmarshalBinary(r.Take(random.Size)) != nil {
		r.Fail()
	}
}

// chooser is scratch space for one goroutine, which many series may share.
type chooser struct {
	*settings
	state, given []float64 // the states and the other inputs, for the caller to fill in
	chosen       []float64 // the forces, after choose
	trial        candidates
	many, one    costing
	deviations   []float64
}

func (s *settings) newChooser() *chooser {
	return &chooser{
		settings: s, state: make([]float64, len(s.states)), given: make([]float64, len(s.inputs)),
		chosen: make([]float64, len(s.Force)), trial: s.newCandidates(0),
		many: s.newCosting(s.Members), one: s.newCosting(1), deviations: vec.Make(s.Members),
	}
}

// choose finds the forces to hold from one time to the next. After an error, c is as it was.
func (e *chooser) choose(c *candidates, from, to float64) error {
	e.trial.set(c)
	forces := e.trial.forces
	for i, walk := range e.Walk {
		e.trial.rng.AddNormals(forces.State(i), forces.State(i), 1, 0, walk*math.Sqrt(to-from))
	}
	e.clamp(forces)
	for range e.Iterations {
		if err := e.update(from, to); err != nil {
			return err
		}
	}
	for i, name := range e.Force {
		mean := vec.Sum(forces.State(i)) / float64(e.Members)
		if !finite(mean) {
			return fmt.Errorf(`force %s overflows at t = %v; lower "walk", or set "min" and "max"`, name, to)
		}
		e.chosen[i] = min(max(mean, e.Min[i]), e.Max[i]) // rounding can put the mean a hair outside
	}
	c.set(&e.trial)
	return nil
}

// update is one iteration. A candidate with cost J expects the count Λ = gain × dt × J, and the
// count y is drawn from the least Λ. With m and v the mean and variance of Λ, and d = Λ − m,
//
//	u += Cov(u, Λ) / (v + m) × (y − m − d / (1 + √(m / (v + m))))
func (e *chooser) update(from, to float64) error {
	forces := e.trial.forces
	for i, value := range e.state {
		vec.Fill(e.many.x.State(i), value)
	}
	copy(e.many.x.Data[len(e.state)*forces.Stride:], forces.Data)
	if err := e.many.Advance(e.many.x, from, to, e.given, nil); err != nil {
		return err
	}
	costs := e.many.costs(from, to, e.given)
	if least, _ := vec.Range(costs); least < 0 || !finite(vec.Sum(costs)) {
		for _, cost := range costs {
			if err := checkCost(cost, to); err != nil {
				return err
			}
		}
	}
	vec.Affine(costs, costs, e.Gain*(to-from), 0)
	mean, squares, least := vec.Center(e.deviations, costs)
	if !finite(mean + squares) {
		return fmt.Errorf(`the cost times the gain overflows at t = %v; lower "gain", or scale the cost down`, to)
	}
	if squares == 0 {
		return nil
	}
	degrees := float64(e.Members - 1)
	total := squares/degrees + mean
	vec.Regress(forces.Data, forces.Stride, e.deviations, 1/(degrees*total), e.trial.rng.Poisson(least)-mean, -1/(1+math.Sqrt(mean/total)))
	e.clamp(forces)
	return nil
}

// paid is the cost of state, reached under the chosen forces.
func (e *chooser) paid(from, to float64) (float64, error) {
	copy(e.one.x.Data, e.state)
	copy(e.one.x.Data[len(e.state):], e.chosen)
	cost := e.one.costs(from, to, e.given)[0]
	return cost, checkCost(cost, to)
}

// costing is an ensemble of states and forces, with the means to price it.
type costing struct {
	system.Evaluator
	x, outputs system.Ensemble
	cost       int // among the outputs
}

func (s *settings) newCosting(members int) costing {
	outputs := len(s.ahead.Outputs())
	return costing{
		Evaluator: s.ahead.Evaluator(members), cost: outputs - 1,
		x: system.NewEnsemble(len(s.states)+len(s.Force), members), outputs: system.NewEnsemble(outputs, members),
	}
}

func (c *costing) costs(from, to float64, inputs []float64) []float64 {
	c.At(to, to-from, inputs)
	c.Outputs(c.outputs, c.x)
	return c.outputs.State(c.cost)
}

func checkCost(cost, t float64) error {
	switch {
	case !finite(cost):
		return fmt.Errorf(`the cost at t = %v is %v; check its expression and the model, or keep the force in range with "min" and "max"`, t, cost)
	case cost < 0:
		return fmt.Errorf("the cost at t = %v is negative (%.4g); write it as a sum of squares, or add a constant", t, cost)
	}
	return nil
}

func finite(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }
