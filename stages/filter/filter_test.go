package filter_test

import (
	"bytes"
	"context"
	"errors"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"pgregory.net/rapid"

	"github.com/poissonpipe/poissonpipe/internal/seeded"
	"github.com/poissonpipe/poissonpipe/internal/stagetest"
	"github.com/poissonpipe/poissonpipe/model"
	"github.com/poissonpipe/poissonpipe/pipeline"
	"github.com/poissonpipe/poissonpipe/stages/filter"
	"github.com/poissonpipe/poissonpipe/stages/poissonize"
)

// driven's output fails, after the update has moved the members, if u is under −100.
const driven = `inputs: [u]
states: {x: {prior: "normal(1, 0.3)", drift: -0.1 * x, diffusion: 0.2}}
observe: {n: {rate: exp(x)}, total: {rate: 2 * exp(x), cumulative: true}, y: {mean: x, sd: 0.5}}
outputs: {root: sqrt(x + u + 100)}`

func parsed(t rapid.TB, text string) *model.Model {
	t.Helper()
	m, err := model.Parse(text)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func made[K filter.Kind](t rapid.TB, m *model.Model, options K, seed uint64) *filter.Filter {
	t.Helper()
	f, err := filter.New(m, options, seed)
	if err != nil {
		t.Fatal(err)
	}
	return f
}

func stepped(t rapid.TB, f *filter.Filter, now float64, readings []float64, inputs ...float64) {
	t.Helper()
	if err := f.Step(now, readings, inputs); err != nil {
		t.Fatal(err)
	}
}

func savedBy(t rapid.TB, f *filter.Filter) []byte {
	t.Helper()
	b, err := f.MarshalBinary()
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func wantError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got error %v, want one with %q", err, want)
	}
}

var rich = filter.Options{Model: "m", Members: 100, Spacing: 1, Quantiles: []float64{0.1}, Diagnostics: new(true)}

// eachKind gives a stage, and a way to make the same filter bare.
func eachKind(t *testing.T, test func(t *testing.T, stage pipeline.Stage, bare func(seed uint64) *filter.Filter)) {
	m, readings := parsed(t, driven), rich
	readings.Observe = []string{"y"}
	for _, update := range []string{"sqrt", "moment"} {
		e := filter.EKSPF{Options: rich, Update: update}
		t.Run(update, func(t *testing.T) { test(t, e, func(seed uint64) *filter.Filter { return made(t, m, e, seed) }) })
	}
	p, u := filter.Particle{Options: rich}, filter.PUESRF{Options: readings, Rotation: true}
	t.Run("particle", func(t *testing.T) { test(t, p, func(seed uint64) *filter.Filter { return made(t, m, p, seed) }) })
	t.Run("puesrf", func(t *testing.T) { test(t, u, func(seed uint64) *filter.Filter { return made(t, m, u, seed) }) })
}

// last cuts the readings of driven down to those that a filter takes.
func last(f *filter.Filter, readings ...float64) []float64 { return readings[3-len(f.Channels()):] }

func TestAFilterGivesThePipelinesNumbers(t *testing.T) {
	times, keys := []float64{1, 1, 2, 3, 5, 6}, []string{"a", "b", "a", "b", "a", "a"}
	n, total, y := []float64{3, 1, math.NaN(), 4, 9, 2}, []float64{5, 0, 9, 11, 30, 4}, []float64{1, 0.5, 1.2, math.NaN(), 0.9, 1}
	rows := stagetest.Rows(pipeline.Floats("t", times...), pipeline.Texts("key", keys...),
		pipeline.Floats("n", n...), pipeline.Floats("total", total...), pipeline.Floats("y", y...), pipeline.Floats("u", times...))
	eachKind(t, func(t *testing.T, stage pipeline.Stage, bare func(uint64) *filter.Filter) {
		want := stagetest.Run(t, stagetest.Chain(driven, rows, stage))
		filters := map[string]*filter.Filter{}
		for _, key := range []string{"a", "b"} {
			filters[key] = bare(pipeline.SeriesSeed(1, stage.Describe().Kind, key))
		}
		for row, key := range keys {
			f := filters[key]
			stepped(t, f, times[row], last(f, n[row], total[row], y[row]), times[row])
			for i, name := range f.Columns() {
				if got, want := f.Values()[i], want.Floats(name)[row]; math.Float64bits(got) != math.Float64bits(want) {
					t.Errorf("row %d, %s: got %v, want %v", row, name, got, want)
				}
			}
		}
		stagetest.Near(t, "loglik", filters["a"].Loglik()+filters["b"].Loglik(), want.Total("loglik"), 1e-12)
	})
}

func TestARejectedStepChangesNothing(t *testing.T) {
	eachKind(t, func(t *testing.T, _ pipeline.Stage, bare func(uint64) *filter.Filter) {
		f, twin := bare(1), bare(1)
		good := last(f, 2, 1, 1)
		for now := 1.0; now < 4; now++ {
			before, warnings := savedBy(t, f), f.Warnings()
			wantError(t, f.Step(math.NaN(), good, []float64{0}), "must be finite")
			wantError(t, f.Step(now, []float64{1, 2}, []float64{0}), "2 values for the channels")
			wantError(t, f.Step(now, good, nil), "0 values for the inputs [u]")
			wantError(t, f.Step(now, good, []float64{math.NaN()}), "input u is NaN")
			wantError(t, f.Step(now, last(f, 2, 1, math.Inf(1)), []float64{0}), "channel y: +Inf is not")
			wantError(t, f.Step(now+3, last(f, 9, 0, 2), []float64{-200}), "output root")
			if now > 1 {
				wantError(t, f.Step(now-1.5, good, []float64{0}), "time order")
			}
			if !bytes.Equal(savedBy(t, f), before) || !slices.Equal(f.Warnings(), warnings) {
				t.Fatal("the filter changed")
			}
			stepped(t, f, now, good, 0)
			if stepped(t, twin, now, good, 0); !bytes.Equal(savedBy(t, f), savedBy(t, twin)) {
				t.Fatal("the filter differs from one that saw no bad step")
			}
		}
	})
}

func TestClonesAndRestoredFiltersCarryOnAtOnce(t *testing.T) {
	eachKind(t, func(t *testing.T, _ pipeline.Stage, bare func(uint64) *filter.Filter) {
		f, restored := bare(1), bare(2)
		stepped(t, f, 1, last(f, 2, 1, 1), 0)
		if err := restored.UnmarshalBinary(savedBy(t, f)); err != nil {
			t.Fatal(err)
		}
		all, errs := []*filter.Filter{f, f.Clone(), restored}, make([]error, 3)
		var running sync.WaitGroup
		for i, each := range all {
			running.Go(func() { errs[i] = each.Step(2, last(each, 4, 8, 1), []float64{0}) })
		}
		running.Wait()
		if err := errors.Join(errs...); err != nil || !bytes.Equal(savedBy(t, f), savedBy(t, all[1])) || !bytes.Equal(savedBy(t, f), savedBy(t, restored)) {
			t.Error("they differ", err)
		}
	})
}

func TestAFiltersStepAllocatesNothingEvenOverGaps(t *testing.T) {
	eachKind(t, func(t *testing.T, _ pipeline.Stage, bare func(uint64) *filter.Filter) {
		f, now := bare(1), 0.0
		readings := last(f, 5, 0, 1)
		step := func() { now += 2; stepped(t, f, now, readings, 0) }
		step()
		if n := testing.AllocsPerRun(20, step); n > 0 {
			t.Errorf("a step allocates %v times", n)
		}
		if len(readings) > 1 && !strings.HasPrefix(f.Warnings()[0], "at t = 4: the gap") {
			t.Errorf("got warnings %q", f.Warnings())
		}
	})
}

func TestRestoringRefusesWhatIsNotItsOwn(t *testing.T) {
	m, larger := parsed(t, driven), rich
	larger.Members++
	f := made(t, m, filter.EKSPF{Options: rich}, 1)
	stepped(t, f, 1, nil, 0)
	before := savedBy(t, f)
	for want, other := range map[string]*filter.Filter{
		"another model":   made(t, parsed(t, strings.Replace(driven, "0.2", "0.3", 1)), filter.EKSPF{Options: rich}, 1),
		"another kind":    made(t, m, filter.Particle{Options: rich}, 1),
		`"101", not "100`: made(t, m, filter.EKSPF{Options: larger}, 1),
	} {
		wantError(t, f.UnmarshalBinary(savedBy(t, other)), want)
	}
	wantError(t, new(filter.Filter).UnmarshalBinary(before), "New")
	seeded.Check(t, func(t *rapid.T) {
		at, damaged := rapid.IntRange(0, len(before)-1).Draw(t, "at"), slices.Clone(before)
		damaged[at] ^= rapid.ByteMin(1).Draw(t, "bits")
		if f.UnmarshalBinary(damaged) == nil || f.UnmarshalBinary(before[:at]) == nil || !bytes.Equal(savedBy(t, f), before) {
			t.Fatal("damage was taken, or changed the filter")
		}
	})
}

// The sample is never made again: users hold states like it.
func TestAStateOfVersion1StillOpens(t *testing.T) {
	f := made(t, parsed(t, driven), filter.Particle{Options: rich}, 7)
	sample, err := os.ReadFile("testdata/version1.state")
	if err := errors.Join(err, f.UnmarshalBinary(sample)); err != nil {
		t.Fatal(err)
	}
	if f.T() != 1 {
		t.Errorf("t is %v", f.T())
	}
	// It saw y = 2 alone, from a prior of mean 0.9 and variance 0.81 × 0.09 + 0.04. A step of no time reads its members again.
	stepped(t, f, 1, nil, 0)
	const prior = 0.81*0.09 + 0.04
	stagetest.Near(t, "the mean", f.Value("x_mean"), 0.9+1.1*prior/(prior+0.25), 4*math.Sqrt(prior*0.25/(prior+0.25)/f.Value("ess")))
}

func TestNewRefusesWhatNeedsAPipeline(t *testing.T) {
	for want, options := range map[string]filter.Options{
		"set Spacing": {}, "cannot smooth": {Spacing: 1, Lag: 2}, "step a Clone": {Spacing: 1, Forecast: 1},
		"at least 2": {Spacing: 1, Members: 1}, "is a date": {Spacing: 1, Start: "2024-01-01"}, "unknown channel": {Spacing: 1, Observe: []string{"z"}},
	} {
		_, err := filter.New(parsed(t, driven), filter.EKSPF{Options: options}, 1)
		wantError(t, err, want)
	}
}

// walkFuncs is a random walk that is read with noise. The input picks a function to fail.
func walkFuncs(t *testing.T) *model.Model {
	spoil := func(values []float64, at model.Moment, code float64) {
		switch at.Inputs[0] {
		case code:
			values[3] = math.NaN()
		case -code:
			panic("oh no")
		}
	}
	m, err := model.FromFuncs(model.Funcs{
		Name: "walk", States: []string{"x"}, Inputs: []string{"u"},
		Prior: func(x [][]float64, at model.Moment, rng model.Rand) { rng.Normals(x[0], 0, 1); spoil(x[0], at, 1) },
		Advance: func(x [][]float64, at model.Moment, rng model.Rand) {
			rng.AddNormals(x[0], math.Sqrt(at.DT))
			spoil(x[0], at, 2)
		},
		Observe: []model.ChannelFunc{{Name: "y", SD: 2, Mean: func(dst []float64, x [][]float64, at model.Moment) { copy(dst, x[0]); spoil(dst, at, 3) }}},
		Outputs: []model.OutputFunc{{Name: "same", Value: func(dst []float64, x [][]float64, at model.Moment) { copy(dst, x[0]); spoil(dst, at, 4) }}},
	})
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func TestAModelOfFunctionsAgreesWithTheKalmanFilter(t *testing.T) {
	const members = 20000
	f := made(t, walkFuncs(t), filter.PUESRF{Options: filter.Options{Members: members, Spacing: 0.5}}, 1)
	now, mean, variance := 0.0, 0.0, 1.0
	for _, y := range []float64{1, 2, 0, 3} {
		now, variance = now+0.5, variance+0.5
		mean, variance = mean+variance/(variance+4)*(y-mean), variance*4/(variance+4)
		stepped(t, f, now, []float64{y}, 0)
		// The noise of four steps' draws, and of the gain, is within twice that of one sample.
		stagetest.Near(t, "the mean", f.Value("same_mean"), mean, 8*math.Sqrt(variance/members))
		stagetest.Near(t, "the sd", f.Value("x_sd"), math.Sqrt(variance), 8*math.Sqrt(variance/2/members))
	}
	readings := []float64{1}
	if n := testing.AllocsPerRun(5, func() { now++; _ = f.Step(now, readings, []float64{0}) }); n > 0 || f.T() != now {
		t.Errorf("a step allocates %v times", n)
	}
}

type noCluster struct{}

func (noCluster) Execute(context.Context, []byte) ([]byte, error) {
	return nil, errors.New("a task was sent")
}

func TestAModelOfFunctionsFailsByErrors(t *testing.T) {
	m, stage := walkFuncs(t), filter.EKSPF{Options: filter.Options{Model: "m", Spacing: 1}}
	chain := func(u float64) *pipeline.Pipeline {
		p := stagetest.Chain("", stagetest.Rows(stagetest.Counting(1), pipeline.Floats("y", 1), pipeline.Floats("u", u)), stage)
		p.Models = map[string]model.Spec{"m": m.Spec()}
		return p
	}
	f := made(t, m, stage, pipeline.SeriesSeed(1, "ekspf", ""))
	for i, function := range []string{"Prior", "Advance", "Mean of y", "Value of same"} {
		for u, how := range map[float64]string{float64(i + 1): "NaN", float64(-i - 1): "panicked: oh no"} {
			err := f.Step(1, []float64{1}, []float64{u})
			wantError(t, err, "function "+function)
			wantError(t, err, how)
			stagetest.Fails(t, chain(u), "function "+function, how)
		}
	}
	stepped(t, f, 1, []float64{1}, 0)
	stagetest.Near(t, "the mean", f.Value("x_mean"), stagetest.Run(t, chain(0)).Floats("x_mean")[0], 0)

	_, err := stagetest.Try(chain(0), pipeline.Options{Cluster: noCluster{}})
	wantError(t, err, `model "walk" is made of Go functions, which cannot be sent to a cluster`)
	changed := m.Spec()
	changed.States[0].Min = "0"
	_, err = model.Compile(changed)
	wantError(t, err, "cannot be changed")
	_, err = model.FromFuncs(model.Funcs{States: []string{"x", "x"}, Observe: []model.ChannelFunc{{Name: "n", SD: math.NaN()}}})
	for _, want := range []string{"Name:", "Prior:", "used twice", "either a Rate", "must be finite"} {
		wantError(t, err, want)
	}
}

func BenchmarkFilterStep(b *testing.B) {
	m := parsed(b, `{states: {x: {prior: "normal(1, 0.3)", drift: 1 - x, diffusion: 0.1}}, observe: {n: {rate: exp(x)}}}`)
	for _, members := range []int{200, 2000} {
		b.Run(strconv.Itoa(members), func(b *testing.B) {
			f, now, readings := made(b, m, filter.EKSPF{Options: filter.Options{Members: members, Spacing: 1}}, 1), 0.0, []float64{3}
			b.ReportAllocs()
			for b.Loop() {
				now++
				if err := f.Step(now, readings, nil); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

func TestACounterAndAFilterGiveThePipelinesNumbers(t *testing.T) {
	const text = `{states: {x: {prior: "normal(0, 1)", diffusion: 0.3}}, observe: {y: {mean: x, sd: 0.2}}}`
	gain, offset := map[string]float64{"y": 100}, map[string]float64{"y": 8}
	counting := poissonize.Poissonize{Gain: gain, Offset: offset, Spacing: 1}
	stage := filter.EKSPF{Options: rich, Virtual: filter.Virtual{Gain: gain, Offset: offset}}
	times, y := []float64{1, 2, 4}, []float64{0.3, -0.2, 0.5}
	want := stagetest.Run(t, stagetest.Chain(text, stagetest.Rows(pipeline.Floats("t", times...), pipeline.Floats("y", y...)), counting, stage))
	c, err := poissonize.New(counting, pipeline.SeriesSeed(1, "poissonize", ""))
	if err != nil {
		t.Fatal(err)
	}
	f := made(t, parsed(t, text), stage, pipeline.SeriesSeed(1, "ekspf", ""))
	for row, now := range times {
		counts, err := c.Step(now, y[row:row+1])
		if err != nil {
			t.Fatal(err)
		}
		stepped(t, f, now, counts)
		stagetest.Near(t, "the mean", f.Value("x_mean"), want.Floats("x_mean")[row], 0)
	}
}
