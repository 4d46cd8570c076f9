package control_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/poissonpipe/poissonpipe/internal/stagetest"
	"github.com/poissonpipe/poissonpipe/pipeline"
	"github.com/poissonpipe/poissonpipe/stages"
	"github.com/poissonpipe/poissonpipe/stages/control"
	"github.com/poissonpipe/poissonpipe/stages/filter"
	"github.com/poissonpipe/poissonpipe/stages/source"
)

func duffing(t *testing.T, change func(*control.Control)) *pipeline.Pipeline {
	t.Helper()
	p, err := pipeline.Load("../../pipelines/duffing.yaml", stages.Builtin())
	if err != nil {
		t.Fatal(err)
	}
	stage, ok := p.Steps[0].Stage.(*control.Control)
	if !ok {
		t.Fatalf("the first stage is a %T", p.Steps[0].Stage)
	}
	change(stage)
	return p
}

// exactDuffing is the mean cost, without noise, of the best force within ±limit one step ahead.
func exactDuffing(limit float64) (mean float64) {
	const dt, steps = 0.01, 1000
	var x, v float64
	for k := 1.0; k <= steps; k++ {
		x, v = x+dt*v, v+dt*(20*math.Cos(5*k*dt)+0.8*math.Sin(4*k*dt)-5*v-100*x-100*x*x*x)
		u := min(max(-100*dt*v/(100*dt*dt+0.01), -limit), limit)
		v += dt * u
		mean += (100*x*x + 100*v*v + 0.01*u*u) / steps
	}
	return mean
}

func TestDuffingIsNearTheOptimum(t *testing.T) {
	got := stagetest.Run(t, duffing(t, func(*control.Control) {}))
	if names := got.Schema.Names(); !slices.Equal(names, []string{"t", "x", "v", "external", "u", "cost"}) {
		t.Fatalf("the columns are %v", names)
	}
	stagetest.Near(t, "the mean cost", stat.Mean(got.Floats("cost"), nil), 3.646, 0.05*3.646)
	x, v, u := got.Floats("x"), got.Floats("v"), got.Floats("u")
	for i, cost := range got.Floats("cost") {
		stagetest.Near(t, "a row's cost", cost, 100*(x[i]*x[i]+v[i]*v[i])+0.01*u[i]*u[i], 1e-12)
	}
}

func TestDuffingWithBounds(t *testing.T) {
	for limit, want := range map[float64]float64{0: 83.4, 10: exactDuffing(10)} {
		got := stagetest.Run(t, duffing(t, func(c *control.Control) { c.Min, c.Max = []float64{-limit}, []float64{limit} }))
		stagetest.Near(t, "the mean cost", stat.Mean(got.Floats("cost"), nil), want, 0.05*want)
		if u := got.Floats("u"); floats.Min(u) < -limit || floats.Max(u) > limit {
			t.Errorf("the force runs from %v to %v, past ±%v", floats.Min(u), floats.Max(u), limit)
		}
	}
}

func TestTwoForcesFindTheLinearQuadraticOptimum(t *testing.T) {
	got := stagetest.Run(t, stagetest.Chain(`inputs: [u, w]
		params: {r: 1}
		states:
		  a: {prior: 0, next: "10 * cos(t / 50) + u + w"}
		  b: {prior: 0, next: "10 * sin(t / 50) + w"}
		outputs: {miss: a^2 + b^2}`, control.Control{
		Model: "m", Plant: &control.Plant{Step: 1, End: 1000},
		Options: control.Options{Force: []string{"w", "u"}, Cost: "miss + r * (u^2 + w^2)", Gain: 1e3, Walk: []float64{0.2}},
	}))
	// With p and q the two pushes, the gradient is zero where 2u + w = −p and u + 3w = −p − q.
	var least float64
	var bestU, bestW []float64
	for _, now := range got.Floats("t") {
		p, q := 10*math.Cos(now/50), 10*math.Sin(now/50)
		u, w := (q-2*p)/5, -(p+2*q)/5
		bestU, bestW = append(bestU, u), append(bestW, w)
		least += ((p+u+w)*(p+u+w) + (q+w)*(q+w) + u*u + w*w) / 1000
	}
	stagetest.Near(t, "the mean cost", stat.Mean(got.Floats("cost"), nil), least, 0.05*least)
	// Each best force has an rms of √10.
	stagetest.Near(t, "u's error", stagetest.RMSE(got.Floats("u"), bestU), 0, 0.1*math.Sqrt(10))
	stagetest.Near(t, "w's error", stagetest.RMSE(got.Floats("w"), bestW), 0, 0.1*math.Sqrt(10))
}

// cancel is a stage whose best force is −x, for a model in which x moves by u in a step.
func cancel(plant *control.Plant) control.Control {
	return control.Control{Model: "m", Plant: plant, Options: control.Options{Force: []string{"u"}, Cost: "x^2", Gain: 1e4, Walk: []float64{0.5}}}
}

const pushed = "inputs: [u]\nstates: {x: {prior: 1, drift: u}}"

func TestStatesComeFromRows(t *testing.T) {
	got := stagetest.Run(t, stagetest.Chain(pushed, stagetest.Rows(stagetest.Counting(4), pipeline.Floats("x", 1, 0.5, -0.5, -1)), cancel(nil)))
	stagetest.Near(t, "the force's error", stagetest.RMSE(got.Floats("u"), []float64{-1, -0.5, 0.5, 1}), 0, 0.1)
}

func TestAFiltersEstimateIsPreferredToTheTruth(t *testing.T) {
	const rows = 200
	got := stagetest.Run(t, stagetest.Chain(`inputs: [u]
		states: {x: {prior: "normal(0, 1)", drift: u, diffusion: 0.5}}
		observe: {y: {mean: x, sd: 2}}`,
		stagetest.Rows(stagetest.Counting(rows), pipeline.Floats("u", make([]float64, rows)...)),
		source.Simulate{Model: "m"}, filter.PUESRF{Options: filter.Options{Model: "m"}}, cancel(nil)))
	cancelled := slices.Clone(got.Floats("u_next"))
	floats.Scale(-1, cancelled)
	// The truth lies about 0.94 from the estimate, by the Kalman filter's steady state.
	stagetest.Near(t, "the force's error", stagetest.RMSE(cancelled, got.Floats("x_mean")), 0, 0.2)
}

func TestPlantOfAnotherModelWithInputsFromRows(t *testing.T) {
	const rows = 50
	p := stagetest.Chain(pushed, stagetest.Rows(stagetest.Counting(rows), pipeline.Floats("wind", slices.Repeat([]float64{2}, rows)...)),
		cancel(&control.Plant{Model: "real", Initial: map[string][]float64{"clock": {10}}}))
	p.Models["real"] = stagetest.Chain("inputs: [wind, u]\nstates: {clock: {prior: 0, drift: 1}, x: {prior: 0, drift: u + wind}}").Models["m"]
	got := stagetest.Run(t, p)
	// The controller cancels x but knows nothing of the wind, so x stays at one step's worth of it.
	stagetest.Near(t, "x", stat.Mean(got.Floats("x")[10:], nil), 2, 0.1)
	stagetest.Near(t, "the clock", got.Floats("clock")[rows-1], 10+rows, 0)
}

func TestTrialsDoNotDependOnWorkers(t *testing.T) {
	p := stagetest.Chain("inputs: [u]\nstates: {x: {prior: 1 + u, drift: u, diffusion: 1}}", cancel(&control.Plant{Step: 1, End: 20, Trials: 5}))
	one, err := stagetest.Try(p, pipeline.Options{Workers: 1})
	if err != nil {
		t.Fatal(err)
	}
	many, err := stagetest.Try(p, pipeline.Options{Workers: 3, BatchRows: 7})
	if err != nil || one.CSV() != many.CSV() {
		t.Errorf("the rows differ (error %v)", err)
	}
	if x := one.Floats("x"); len(x) != 100 || x[0] == x[1] {
		t.Errorf("want five different paths of 20 rows, got %v", x)
	}
}

func TestMistakes(t *testing.T) {
	for want, change := range map[string]func(*control.Control){
		"the cost at t = 3 is negative":   func(c *control.Control) { c.Cost = "2.5 - t" },
		"the cost at t = 3 is NaN":        func(c *control.Control) { c.Cost = "x^2 + sqrt(2.5 - t)" },
		"the cost at t = 2 is +Inf":       func(c *control.Control) { c.Cost = "x^2 + 1 / (2 - t)" },
		`cost: unknown name "xx"`:         func(c *control.Control) { c.Cost = "xx^2" },
		`unknown input "f"`:               func(c *control.Control) { c.Force = []string{"f"} },
		"listed twice":                    func(c *control.Control) { c.Force = []string{"u", "u"} },
		`2 values, where "force" lists 1`: func(c *control.Control) { c.Walk = []float64{1, 2} },
		"min 1 is above max 0":            func(c *control.Control) { c.Min, c.Max = []float64{1}, []float64{0} },
		`needs "end"`:                     func(c *control.Control) { c.Plant.End = 0 },
		`unknown state "y"`:               func(c *control.Control) { c.Plant.Initial = map[string][]float64{"y": {0}} },
		`unknown model "other"`:           func(c *control.Control) { c.Plant.Model = "other" },
		`"step" is the spacing`:           func(c *control.Control) { c.Spacing = 2 },
	} {
		stage := cancel(&control.Plant{Step: 1, End: 5})
		change(&stage)
		stagetest.Fails(t, stagetest.Chain(pushed, stage), want)
	}
	stagetest.Fails(t, stagetest.Chain("inputs: [u, wind]\nstates: {x: {prior: 1, drift: u + wind}}", cancel(&control.Plant{Step: 1, End: 5})), `"wind" is not a force`)
	stagetest.Fails(t, stagetest.Chain(pushed, stagetest.Rows(stagetest.Counting(2)), cancel(nil)), "x_mean or x")
	stagetest.Fails(t, stagetest.Chain(pushed, stagetest.Rows(stagetest.Counting(2), pipeline.Floats("x", 1, math.NaN())), cancel(nil)), "column x: this state is missing")
}
