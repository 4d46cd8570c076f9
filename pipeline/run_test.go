package pipeline_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/goleak"
	"pgregory.net/rapid"

	"github.com/poissonpipe/poissonpipe/internal/seeded"
	"github.com/poissonpipe/poissonpipe/internal/stagetest"
	"github.com/poissonpipe/poissonpipe/internal/table"
	"github.com/poissonpipe/poissonpipe/internal/wire"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// summing adds up column x. It answers each row Hold rows late, fails on a negative x, and panics on 666.
type summing struct {
	Hold int    `yaml:"hold"`
	Into string `yaml:"into" default:"sum"`
}

func (summing) Describe() pipeline.Description {
	return pipeline.Description{Kind: "summing", Portable: true}
}

func (s summing) Plan(p *pipeline.Planner) (pipeline.Plan, error) {
	x, err := p.Number("x")
	return pipeline.PerSeries{
		Add:          []pipeline.Field{{Name: s.Into}, {Name: s.Into + "_spacing"}, {Name: s.Into + "_seed", Type: pipeline.Text}},
		NeedsSpacing: true, Reorders: s.Hold > 0,
		New: func(info pipeline.SeriesInfo) (pipeline.Series, error) {
			return &sum{hold: s.Hold, x: x, info: info}, nil
		},
	}, err
}

type sum struct {
	hold, x, held int
	info          pipeline.SeriesInfo
	total         float64
}

func (s *sum) Row(row *pipeline.Row, out *pipeline.Output) error {
	switch x := row.Float(s.x); {
	case x == 666:
		panic("beastly")
	case x < 0:
		return row.Errorf(s.x, "%v is negative", x)
	default:
		s.total += x
	}
	s.held++
	s.pass(out, s.hold)
	return nil
}

func (s *sum) pass(out *pipeline.Output, leave int) {
	for ; s.held > leave; s.held-- {
		copy(out.Pass(), []float64{s.total, s.info.Spacing})
		out.SetText(2, fmt.Sprint(s.info.Seed))
	}
}

func (s *sum) End(out *pipeline.Output) error {
	s.pass(out, 0)
	out.Total("x", s.total)
	return nil
}

func (s *sum) AppendBinary(b []byte) ([]byte, error) {
	return wire.Float(wire.Int(b, s.held), s.total), nil
}

func (s *sum) UnmarshalBinary(b []byte) error {
	r := wire.NewReader(b)
	s.held, s.total = int(r.Int()), r.Float()
	return r.Close()
}

func drawOptions(t *rapid.T) pipeline.Options {
	return pipeline.Options{Workers: rapid.IntRange(1, 5).Draw(t, "workers"), BatchRows: rapid.IntRange(1, 40).Draw(t, "batch")}
}

func drawKeyed(t *rapid.T) (times []float64, keys []string, xs []float64) {
	latest := map[string]float64{}
	for range rapid.IntRange(1, 150).Draw(t, "rows") {
		key := rapid.SampledFrom([]string{"a", "b", "007", "7", "", "é"}).Draw(t, "key")
		latest[key] += float64(rapid.IntRange(0, 3).Draw(t, "gap"))
		times, keys, xs = append(times, latest[key]), append(keys, key), append(xs, float64(rapid.IntRange(0, 9).Draw(t, "x")))
	}
	return times, keys, xs
}

func keyed(times []float64, keys []string, xs []float64) table.Table {
	return stagetest.Rows(pipeline.Floats("t", times...), pipeline.Texts("key", keys...), pipeline.Floats("x", xs...))
}

func TestKeysAreIndependentAndRowsKeepTheirOrder(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		times, keys, xs := drawKeyed(t)
		got, err := stagetest.Try(stagetest.Chain("", keyed(times, keys, xs), summing{}), drawOptions(t))
		if err != nil {
			t.Fatal(err)
		}
		var sums, spacings []float64
		running := map[string]float64{}
		for i, key := range keys {
			running[key] += xs[i]
			first, spacing := times[slices.Index(keys, key)], 1.0
			for j := len(keys) - 1; j >= 0; j-- {
				if keys[j] == key && times[j] > first {
					spacing = times[j] - first
				}
			}
			sums, spacings = append(sums, running[key]), append(spacings, spacing)
		}
		if !slices.Equal(got.Texts("key"), keys) || !slices.Equal(got.Floats("sum"), sums) || !slices.Equal(got.Floats("sum_spacing"), spacings) {
			t.Fatalf("got\n%swant sums %v and spacings %v", got.CSV(), sums, spacings)
		}
	})
}

func TestHeldRowsComeOutTheSameHoweverTheWorkIsCut(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		times, keys, xs := drawKeyed(t)
		p := stagetest.Chain("", keyed(times, keys, xs), summing{Hold: rapid.IntRange(1, 9).Draw(t, "hold")})
		want, err1 := stagetest.Try(p, pipeline.Options{Workers: 1})
		got, err2 := stagetest.Try(p, drawOptions(t))
		if err := errors.Join(err1, err2); err != nil || got.Len() != len(times) || got.CSV() != want.CSV() || got.Total("x") != want.Total("x") {
			t.Fatalf("error %v; got\n%swant\n%s", err, got.CSV(), want.CSV())
		}
	})
}

func TestASeedDependsOnTheSeedTheIDAndTheKeyAlone(t *testing.T) {
	seed := func(seed uint64, id string, keys ...string) string {
		p := stagetest.Chain("", keyed(make([]float64, len(keys)), keys, make([]float64, len(keys))), summing{})
		p.Seed, p.Steps[1].ID = seed, id
		return stagetest.Run(t, p).Texts("sum_seed")[len(keys)-1]
	}
	base := seed(1, "s", "a")
	if seed(1, "s", "b", "c", "a") != base {
		t.Error("other keys change the seed")
	}
	if slices.Contains([]string{seed(2, "s", "a"), seed(1, "u", "a"), seed(1, "s", "b"), seed(1, "sa", "")}, base) {
		t.Error("two series share a seed")
	}
}

func TestTheEarliestBadRowIsReported(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		times, keys, xs := drawKeyed(t)
		bad := rapid.SliceOfN(rapid.IntRange(0, len(xs)-1), 1, 4).Draw(t, "bad")
		for _, i := range bad {
			xs[i] = -float64(i + 1)
		}
		// A row with no time comes last, and the source meets it before any other stage has failed.
		rows := keyed(append(times, math.NaN()), append(keys, "a"), append(xs, 0))
		_, err := stagetest.Try(stagetest.Chain("", rows, summing{}), drawOptions(t))
		if want := fmt.Sprintf("column x: -%d is negative", slices.Min(bad)+1); err == nil || !strings.HasSuffix(err.Error(), want) {
			t.Fatalf("got %v, want %s", err, want)
		}
	})
}

func TestFailuresNameTheirStage(t *testing.T) {
	run := func(times, xs []float64) *pipeline.Pipeline {
		return stagetest.Chain("", stagetest.Rows(pipeline.Floats("t", times...), pipeline.Floats("x", xs...)), summing{})
	}
	stagetest.Fails(t, run([]float64{1, 2}, []float64{1, 666}), "stage summing: row at t = 2", "beastly")
	stagetest.Fails(t, run([]float64{2, 1}, []float64{1, 1}), "stage summing", "from 2 to 1", "sort: true")
	stagetest.Fails(t, run([]float64{1, math.Inf(1)}, []float64{1, 1}), "stage table: row 2, column t")
}

func TestAKeyThatNeverShowsItsSpacingIsRefused(t *testing.T) {
	const n = 1_000_002
	keys := make([]int64, n)
	keys[0] = 7
	rows := stagetest.Rows(stagetest.Counting(n), pipeline.Ints("key", keys...), pipeline.Floats("x", make([]float64, n)...))
	_, err := stagetest.Chain("", rows, dropping{}).Run(t.Context(), pipeline.Options{})
	if err == nil || !strings.Contains(err.Error(), `key "7"`) || !strings.Contains(err.Error(), `set "spacing"`) {
		t.Errorf("got %v", err)
	}
}

// dropping needs the spacing, and drops every row.
type dropping struct{ summing }

func (dropping) Plan(*pipeline.Planner) (pipeline.Plan, error) {
	return pipeline.PerSeries{NeedsSpacing: true, New: func(pipeline.SeriesInfo) (pipeline.Series, error) { return &dropper{}, nil }}, nil
}

type dropper struct{ sum }

func (*dropper) Row(_ *pipeline.Row, out *pipeline.Output) error { out.Drop(); return nil }

// endless emits single rows until it is stopped, and counts them.
type endless struct{ Sent *atomic.Int64 }

func (endless) Describe() pipeline.Description {
	return pipeline.Description{Kind: "endless", Inputs: pipeline.NoInput}
}

func (e endless) Plan(*pipeline.Planner) (pipeline.Plan, error) {
	schema := pipeline.Schema{Fields: []pipeline.Field{{Name: "t"}, {Name: "x"}}, Time: "t", Spacing: 1}
	return pipeline.Source{Schema: schema, Run: func(_ context.Context, link *pipeline.Link) error {
		for {
			b, _ := pipeline.NewBatch(pipeline.Floats("t", float64(e.Sent.Add(1))), pipeline.Floats("x", 1))
			if err := link.Emit(b); err != nil {
				return err
			}
		}
	}}, nil
}

// probe is a sink that reads its inputs to their ends in reverse order, and calls a function on each batch.
type probe struct {
	Each      func(ctx context.Context)
	Succeeded *bool

	ctx  context.Context
	next int
}

func (probe) Describe() pipeline.Description {
	return pipeline.Description{Kind: "probe", Inputs: pipeline.ManyInputs, Sink: true}
}

func (s probe) Plan(p *pipeline.Planner) (pipeline.Plan, error) {
	return pipeline.Stream{Open: func(ctx context.Context, _ *pipeline.Link) (pipeline.Processor, error) {
		s.ctx, s.next = ctx, len(p.Inputs())-1
		return &s, nil
	}}, nil
}

func (s *probe) Choose() int                        { return s.next }
func (s *probe) Process(int, *pipeline.Batch) error { s.Each(s.ctx); return nil }
func (s *probe) End(int) error                      { s.next--; return nil }
func (s *probe) Close(succeeded bool) error         { *s.Succeeded = succeeded; return nil }

func TestAStalledSinkStallsTheSourceUntilTheRunIsCancelled(t *testing.T) {
	var sent atomic.Int64
	succeeded := true
	ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
	defer cancel()
	stalled := probe{Each: func(ctx context.Context) { <-ctx.Done() }, Succeeded: &succeeded}
	_, err := stagetest.Chain("", endless{&sent}, summing{}, stalled).Run(ctx, pipeline.Options{})
	if !errors.Is(err, context.DeadlineExceeded) || sent.Load() > 20 || succeeded {
		t.Errorf("error %v after %d batches; the sink was told of success: %v", err, sent.Load(), succeeded)
	}
}

func TestAForkThatJoinsAgainDoesNotDeadlock(t *testing.T) {
	const n = 500
	batches, succeeded := 0, false
	p := stagetest.Chain("", stagetest.Rows(stagetest.Counting(n), pipeline.Floats("x", make([]float64, n)...)),
		summing{Hold: n}, probe{Each: func(context.Context) { batches++ }, Succeeded: &succeeded})
	p.Steps[2].From = []string{"table", "summing"}
	if _, err := p.Run(t.Context(), pipeline.Options{BatchRows: 1}); err != nil || batches != 2*n || !succeeded {
		t.Errorf("error %v after %d batches", err, batches)
	}
}

func TestMistakesInWiringAreInvalid(t *testing.T) {
	rows := stagetest.Rows(stagetest.Counting(1), pipeline.Floats("x", 1))
	for want, steps := range map[string][]pipeline.Step{
		"no stages":                nil,
		"has no rows to read":      {{Stage: summing{}}},
		`two columns called "sum"`: {{Stage: rows}, {Stage: summing{}}, {Stage: summing{}}},
		`did you mean "table"`:     {{Stage: rows}, {Stage: summing{}, From: []string{"tabel"}}},
		"a reads b reads a":        {{ID: "a", Stage: summing{}, From: []string{"b"}}, {ID: "b", Stage: summing{}}},
		`already called "a"`:       {{ID: "a", Stage: rows}, {ID: "a", Stage: summing{}}},
		"holds text":               {{Stage: stagetest.Rows(stagetest.Counting(1), pipeline.Texts("x", "a"))}, {Stage: summing{}}},
		"must be a struct":         {{}},
	} {
		err := (&pipeline.Pipeline{Steps: steps}).Check(t.Context())
		if !errors.Is(err, pipeline.ErrInvalid) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
