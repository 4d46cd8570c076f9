package model

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/poissonpipe/poissonpipe/internal/mistake"
	"github.com/poissonpipe/poissonpipe/internal/system"
)

func sound() Spec {
	return Spec{
		Params:  []Param{{Name: "table", Values: []float64{1, 2, 3, 4, 5, 6}, Shape: []int{2, 3}}},
		Inputs:  []string{"wind speed"},
		Let:     []Formula{{Name: "e", Value: "normal(0, 1)"}, {Name: "w", Value: "1"}, {Name: "z", Value: "2 * w"}},
		States:  []State{{Name: "level", Prior: "0"}, {Name: "x", Length: 2, Prior: "level"}},
		Observe: []Channel{{Name: "count", Rate: "1"}, {Name: "y", Length: 2, Mean: "x[i]", SD: "1"}},
		Outputs: []Formula{{Name: "w", Value: "w"}},
	}
}

func TestNames(t *testing.T) {
	m, err := Compile(sound())
	if err != nil {
		t.Fatal(err)
	}
	got := slices.Concat(m.States(), m.Outputs(), m.Inputs(), m.Channels())
	if want := []string{"level", "x1", "x2", "w", "wind speed", "count", "y1", "y2"}; !slices.Equal(got, want) {
		t.Errorf("got %q; want %q", got, want)
	}
	if first, length, ok := (*system.Model)(m).StateGroup("x"); first != 1 || length != 2 || !ok {
		t.Errorf("x is at %d, %d, %v", first, length, ok)
	}
}

func TestEachMistake(t *testing.T) {
	const inName = -1
	rate := func(src string) func(*Spec) { return func(s *Spec) { s.Observe[0].Rate = src } }
	drift := func(src string) func(*Spec) { return func(s *Spec) { s.States[1].Drift = src } }
	param := func(name string) func(*Spec) {
		return func(s *Spec) { s.Params = append(s.Params, Param{Name: name, Values: []float64{1}}) }
	}
	for _, c := range []struct {
		spoil   func(*Spec)
		path    string
		offset  int
		message string
	}{
		{rate("exp(levl)"), "observe.count.rate", 4, `unknown name "levl"; did you mean "level"?`},
		{rate("where(1, 1, levl)"), "observe.count.rate", 12, `unknown name "levl"`},
		{rate("humidity"), "observe.count.rate", 0, `list it under "inputs"`},
		{rate("count"), "observe.count.rate", 0, `to read that column, list it under "inputs"`},
		{rate("wind_speed"), "observe.count.rate", 0, `did you mean col("wind speed")?`},
		{rate(`col("level")`), "observe.count.rate", 0, `unknown input "level"`},
		{rate("2 * epx(level)"), "observe.count.rate", 4, `unknown function "epx"; did you mean "exp"?`},
		{rate("exp(1, 2)"), "observe.count.rate", 0, "exp takes 1 argument, not 2"},
		{rate("level ** 2"), "observe.count.rate", 6, `write "^"`},
		{rate("x"), "observe.count.rate", 0, `"x" is a vector of 2`},
		{rate("x(1)"), "observe.count.rate", 0, "write x[…]"},
		{rate("x3"), "observe.count.rate", 0, "x[1] to x[2]"},
		{rate("x[i]"), "observe.count.rate", 2, `add "length"`},
		{rate("x[0]"), "observe.count.rate", 2, `index 0 is out of range; the elements of "x" run from 1 to 2`},
		{rate("x[t + 1]"), "observe.count.rate", 2, "an index must be a constant"},
		{rate("level[1]"), "observe.count.rate", 0, "remove the index"},
		{rate("table[1]"), "observe.count.rate", 0, "write table[row][column]"},
		{rate("sum(j, 1, 9, table[1][j])"), "observe.count.rate", 22, `index 4 is out of range when j = 4; the columns of "table" run from 1 to 3`},
		{rate("sum(j, 1, 1e9, level)"), "observe.count.rate", 0, "more than 2000000 operations"},
		{rate("exp(normal(0, 1))"), "observe.count.rate", 4, "normal() draws random numbers"},
		{rate("1 + e"), "observe.count.rate", 4, `"e" draws random numbers`},
		{rate("log(-1)"), "observe.count.rate", 0, "this is NaN"},
		{drift("x[i+1]"), "states.x.drift", 2, "index 3 is out of range when i = 2"},
		{drift("x[i/2]"), "states.x.drift", 2, "whole number, and this is 0.5 when i = 1"},
		{func(s *Spec) { s.States[1].Length, s.States[1].Drift = 3000, "sum(j, 1, 3000, x[j])" }, "states.x.drift", 0, "more than 2000000"},
		{drift("e"), "states.x.drift", 0, `set "diffusion"`},
		{func(s *Spec) { s.Let[1].Value = "1 + z" }, "let.z.value", 4, "circular definition: w → z → w"},
		{func(s *Spec) { s.Let[1].Value = "x[9]" }, "let.w.value", 2, "out of range"},
		{func(s *Spec) { s.Let[1].Value = "" }, "let.w", inName, "has no expression"},
		{func(s *Spec) { s.States[0].Prior = "x[2]" }, "states.x.prior", 0, "level → x[2] → level"},
		{func(s *Spec) { s.States[0].Prior = "" }, "states.level", inName, `state "level" has no prior`},
		{func(s *Spec) { s.States[0].Prior = "normal(0, -1)" }, "states.level.prior", 10, "is negative"},
		{func(s *Spec) { s.States[0].Prior = "uniform(1, 0)" }, "states.level.prior", 11, "hi is below lo"},
		{func(s *Spec) { s.States[0].Prior = "normal(log(0), 1)" }, "states.level.prior", 7, "this is -Inf"},
		{func(s *Spec) { s.States[0].Next, s.States[0].Drift = "1", "1" }, "states.level.next", inName, `either "next", or "drift"`},
		{func(s *Spec) { s.States[0].Diffusion = own("q") }, "states.level.diffusion", 0, `unknown name "q"`},
		{func(s *Spec) { s.States[0].Diffusion = []Noise{{"b", "2 * e"}} }, "states.level.diffusion.b.coefficient", 4, "draws random numbers"},
		{func(s *Spec) { s.States[0].Diffusion = []Noise{{"b", "1"}, {"b", "1"}} }, "states.level.diffusion.b", inName, "given twice"},
		{func(s *Spec) { s.States[1].Min, s.States[1].Max = "i", "1.5" }, "states.x.min", 0, "min 2 is above max 1.5 when i = 2"},
		{func(s *Spec) { s.States[1].Max = "level" }, "states.x.max", 0, "must be a constant"},
		{func(s *Spec) { s.States[1].Length = -3 }, "states.x.length", 0, "at least 1"},
		{func(s *Spec) { s.States[1].Length = math.MaxInt }, "states.x.length", 0, "more than 200000"},
		{func(s *Spec) { s.States = append(s.States, State{Name: "x2", Prior: "0"}) }, "states.x2", inName, `state "x" and state "x2" both have a column "x2"`},
		{func(s *Spec) { s.States = append(s.States, s.States[1]) }, "states.x", inName, `"x" is already a state`},
		{func(s *Spec) { *s = Spec{} }, "states", 0, "needs a state"},
		{func(s *Spec) { s.Outputs[0].Name = "x1" }, "outputs.x1", inName, `both have a column "x1"`},
		{func(s *Spec) { s.Observe[0].Name = "y2" }, "observe.y", inName, `both have a column "y2"`},
		{func(s *Spec) { s.Observe[0].Mean = "1" }, "observe.count.mean", inName, "remove one"},
		{func(s *Spec) { s.Observe[0].SD = "1" }, "observe.count.sd", inName, `set "size"`},
		{func(s *Spec) { s.Observe[0].Angle = true }, "observe.count.angle", inName, "belongs to a reading"},
		{func(s *Spec) { s.Observe[0].Size = "0" }, "observe.count.size", 0, "above 0"},
		{func(s *Spec) { s.Observe[0].Exposure = "level" }, "observe.count.exposure", 0, "cannot depend on a state"},
		{func(s *Spec) { s.Observe[0].Exposure = "-1" }, "observe.count.exposure", 0, "cannot be negative"},
		{func(s *Spec) { s.Observe[1].SD = "" }, "observe.y", inName, `has no "sd"`},
		{func(s *Spec) { s.Observe[1].SD = "1 - i" }, "observe.y.sd", 0, "-1 when i = 2"},
		{func(s *Spec) { s.Observe[1].Cumulative = true }, "observe.y.cumulative", inName, "belongs to a count"},
		{rate(""), "observe.count", inName, `needs a "rate"`},
		{param("dt"), "params.dt", inName, "built in"},
		{param("pi"), "params.pi", inName, "built in"},
		{param("a-b"), "params.a-b", inName, "cannot be a name"},
		{param("not"), "params.not", inName, "cannot be a name"},
		{param("z"), "let.z", inName, "already a param"},
		{param("i"), "observe.y.mean", 2, "both the position"},
		{func(s *Spec) { s.Params[0].Shape = []int{4} }, "params.table", 0, "6 numbers do not make"},
		{func(s *Spec) { s.Params[0].Values[0] = math.NaN() }, "params.table", 0, "finite"},
		{func(s *Spec) { s.Inputs = append(s.Inputs, "t") }, "inputs.1", 0, "built in"},
		{func(s *Spec) { s.Step = -1 }, "step", 0, "above 0"},
		{func(s *Spec) { s.Integrator = "rk5" }, "integrator", 0, `did you mean "rk4"?`},
	} {
		spec := sound()
		c.spoil(&spec)
		_, err := Compile(spec)
		got := mistake.List(err)
		if len(got) != 1 || strings.Join(got[0].Path, ".") != c.path || !strings.Contains(got[0].Message, c.message) ||
			got[0].Offset != max(c.offset, 0) || got[0].InName != (c.offset == inName) {
			t.Errorf("got %+v; want %q at %s, %d", got, c.message, c.path, c.offset)
		}
	}
}

func TestAllMistakesComeAtOnce(t *testing.T) {
	spec := sound()
	spec.Integrator = "rk4"
	spec.States[0].Prior, spec.States[1].Drift, spec.Observe[0].Rate, spec.Observe[1].SD = "(", "x[i-1] + x[i+1]", "levl + sqr(2)", ""
	if _, err := Compile(spec); len(mistake.List(err)) != 6 {
		t.Errorf("want 6 mistakes, got:\n%v", err)
	}
}
