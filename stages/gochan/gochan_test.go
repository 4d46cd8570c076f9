package gochan_test

import (
	"context"
	"errors"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/apache/arrow/go/v15/arrow/memory"
	"go.uber.org/goleak"
	"pgregory.net/rapid"

	"github.com/poissonpipe/poissonpipe/internal/seeded"
	"github.com/poissonpipe/poissonpipe/internal/stagetest"
	"github.com/poissonpipe/poissonpipe/pipeline"
	"github.com/poissonpipe/poissonpipe/stages"
	"github.com/poissonpipe/poissonpipe/stages/filter"
	"github.com/poissonpipe/poissonpipe/stages/gochan"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

type reading struct{ T, N float64 }

const level = `{states: {x: {prior: "normal(0, 1)"}}, observe: {n: {rate: exp(x)}}}`

var ekspf = filter.EKSPF{Options: filter.Options{Model: "m"}}

func filled[T any](items ...T) chan T {
	c := make(chan T, len(items))
	for _, item := range items {
		c <- item
	}
	close(c)
	return c
}

func start(ctx context.Context, p *pipeline.Pipeline, options pipeline.Options) <-chan error {
	ended := make(chan error, 1)
	go func() {
		_, err := p.Run(ctx, options)
		ended <- err
	}()
	return ended
}

func drain[T any](c <-chan T) (items []T) {
	for item := range c {
		items = append(items, item)
	}
	return items
}

func TestRowsComeOutAsTheyWentIn(t *testing.T) {
	type row struct {
		Time    time.Time
		RateQ05 float64
		Small   int8
		Large   uint32
		On      bool
		Text    string `column:"a b"`
		Skipped *int   `column:"-"`
	}
	seeded.Check(t, func(t *rapid.T) {
		want := rapid.SliceOf(rapid.Custom(func(t *rapid.T) row {
			return row{
				time.Unix(0, rapid.Int64Range(-1e18, 1e18).Draw(t, "time")).UTC(), rapid.Float64().Draw(t, "rate"), rapid.Int8().Draw(t, "small"),
				rapid.Uint32().Draw(t, "large"), rapid.Bool().Draw(t, "on"), rapid.String().Draw(t, "text"), nil,
			}
		})).Draw(t, "rows")
		out := make(chan row)
		p := stagetest.Chain("", gochan.From(filled(want...), gochan.Layout{}), gochan.To(out))
		ended := start(context.Background(), p, pipeline.Options{BatchRows: rapid.IntRange(1, 5).Draw(t, "batch")})
		if got, err := drain(out), <-ended; err != nil || !slices.Equal(got, want) {
			t.Fatalf("got %v, %v", got, err)
		}
	})
}

func TestEachRowIsAnsweredBeforeTheNextIsSent(t *testing.T) {
	in, out := make(chan reading), make(chan struct{ T, XMean float64 })
	ended := start(t.Context(), stagetest.Chain(level, gochan.From(in, gochan.Layout{Spacing: 1}), ekspf, gochan.To(out)), pipeline.Options{})
	for now := 1.0; now <= 20; now++ {
		select {
		case in <- reading{now, 3}:
		case err := <-ended:
			t.Fatal(err)
		}
		if got := <-out; got.T != now || math.IsNaN(got.XMean) {
			t.Errorf("at %v got %v", now, got)
		}
	}
	close(in)
	if rest, err := drain(out), <-ended; rest != nil || err != nil {
		t.Error(rest, err)
	}
}

func TestCancellingNeedsNoReader(t *testing.T) {
	for _, rows := range []int{0, 3} {
		in, out := make(chan reading), make(chan reading)
		ctx, cancel := context.WithCancel(t.Context())
		ended := start(ctx, stagetest.Chain(level, gochan.From(in, gochan.Layout{Spacing: 1}), ekspf, gochan.To(out)), pipeline.Options{})
		for i := range rows {
			in <- reading{float64(i), 1}
		}
		if rows > 0 {
			<-out
		}
		cancel()
		if err := <-ended; !errors.Is(err, context.Canceled) || drain(out) != nil {
			t.Errorf("got %v", err)
		}
	}
}

func fails[Out, In any](t *testing.T, want string, layout gochan.Layout, between pipeline.Step, rows ...In) {
	t.Helper()
	out := make(chan Out)
	p := stagetest.Chain(level, gochan.From(filled(rows...), layout), gochan.To(out))
	if between.Stage != nil {
		p.Steps = slices.Insert(p.Steps, 1, between)
	}
	ended := start(t.Context(), p, pipeline.Options{})
	drain(out)
	if err := <-ended; err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want %q", err, want)
	}
}

func TestEveryFailureClosesTheOutput(t *testing.T) {
	var none pipeline.Step
	var plain gochan.Layout
	fails[reading](t, "-1 is not a count", plain, pipeline.Step{Stage: ekspf}, reading{1, 1}, reading{2, -1})
	fails[reading, reading](t, `unknown stage "nowhere"`, plain, pipeline.Step{Stage: ekspf, From: []string{"nowhere"}})
	fails[struct{ Y float64 }, reading](t, `no column "y"`, plain, none)
	fails[reading, reading](t, `Key: unknown column "k"`, gochan.Layout{Key: "k"}, none)
	fails[reading, reading](t, "Spacing is -1", gochan.Layout{Spacing: -1}, none)
	fails[reading, int](t, "must be a struct", plain, none)
	fails[reading, struct{ N int }](t, "name one in the layout's Time", plain, none)
	fails[struct{ N []int }, reading](t, "field N", plain, none)
	fails[reading](t, "the time is missing", plain, none, reading{math.NaN(), 1})
	fails[reading](t, "too large", plain, none, struct{ T, N uint64 }{1, math.MaxUint64})
	fails[struct{ N int }](t, "the value 0.5", plain, none, reading{1, 0.5})
	fails[struct{ N int8 }](t, "the value 300", plain, none, reading{1, 300})
	fails[struct{ N uint64 }](t, "the value -1", plain, none, reading{1, -1})
	fails[struct{ N bool }](t, "a missing value", plain, none, reading{1, math.NaN()})
	fails[struct{ N time.Time }](t, "a time.Time cannot", plain, none, reading{1, 1})
}

func TestASinkServesOneRun(t *testing.T) {
	p := stagetest.Chain("", gochan.From(filled[reading](), gochan.Layout{}), gochan.To(make(chan reading)))
	if err := errors.Join(p.Check(t.Context()), <-start(t.Context(), p, pipeline.Options{})); err != nil {
		t.Fatal(err)
	}
	if err := <-start(t.Context(), p, pipeline.Options{}); !errors.Is(err, pipeline.ErrInvalid) {
		t.Errorf("a second run gave %v", err)
	}
}

func TestAFileCanBeDrained(t *testing.T) {
	p, err := pipeline.Load("../../pipelines/clicks.yaml", stages.Builtin())
	if err != nil {
		t.Fatal(err)
	}
	p.Steps = p.Steps[:len(p.Steps)-1] // its report
	want, out := stagetest.Run(t, p).Floats("rate_q05"), make(chan struct{ RateQ05 float64 })
	if p.Replace("wrte", gochan.To(out)) == nil || p.Replace("write", gochan.To(out)) != nil {
		t.Fatal("a wrong id was taken, or a right one refused")
	}
	ended := start(t.Context(), p, pipeline.Options{})
	got := drain(out)
	if err := <-ended; err != nil || len(got) == 0 || !slices.EqualFunc(got, want, func(a struct{ RateQ05 float64 }, b float64) bool { return a.RateQ05 == b }) {
		t.Errorf("got %d rows that differ from the file's %d; %v", len(got), len(want), err)
	}
}

// port has both of the methods that the adapters ask for.
type port chan any

func (p port) In() chan<- any  { return p }
func (p port) Out() <-chan any { return p }

func TestOutletsAndInlets(t *testing.T) {
	out := make(port)
	p := stagetest.Chain("", gochan.FromOutlet[reading](port(filled[any](reading{1, 2}, "stray")), gochan.Layout{}), gochan.ToInlet[reading](out))
	ended := start(t.Context(), p, pipeline.Options{})
	got, err := drain(out), <-ended
	if !slices.Equal(got, []any{reading{1, 2}}) || err == nil || !strings.Contains(err.Error(), "type string") {
		t.Errorf("got %v, %v", got, err)
	}
}

func TestArrowRecordsGoThroughAndLeakNoBuffer(t *testing.T) {
	heap := memory.NewCheckedAllocator(memory.NewGoAllocator())
	defer func(was memory.Allocator) { memory.DefaultAllocator = was }(memory.DefaultAllocator)
	memory.DefaultAllocator = heap // so that ToArrow could not take from it unseen
	schema := arrow.NewSchema([]arrow.Field{{Name: "t", Type: arrow.PrimitiveTypes.Int32}, {Name: "s", Type: arrow.BinaryTypes.String, Nullable: true}}, nil)
	record, _, err := array.RecordFromJSON(heap, schema, strings.NewReader(`[{"t": 1, "s": "a"}, {"t": 2, "s": null}, {"t": 3, "s": "c"}]`))
	if err != nil || heap.CurrentAlloc() == 0 {
		t.Fatal("the record is not on the checked heap", err)
	}
	b, err := pipeline.FromArrow(record)
	if record.Release(); err != nil {
		t.Fatal(err)
	}
	fields, out := []pipeline.Field{b.Columns()[0].Field, b.Columns()[1].Field}, make(chan *pipeline.Batch)
	p := stagetest.Chain("", gochan.FromBatches(filled(b), fields, gochan.Layout{}), gochan.ToBatches(out))
	ended := start(t.Context(), p, pipeline.Options{BatchRows: 2})
	back, err := pipeline.ToArrow(fields, drain(out)...)
	if err := errors.Join(err, <-ended); err != nil || back.Column(1).String() != `["a" (null) "c"]` {
		t.Errorf("got %v, %v", back, err)
	}
	heap.AssertSize(t, 0)
}

func TestEmbeddedStructsGiveTheirFields(t *testing.T) {
	type outer struct {
		reading
		Key string
	}
	out := make(chan outer, 1)
	want := outer{reading{1, 2}, "a"}
	if _, err := stagetest.Chain("", gochan.From(filled(want), gochan.Layout{}), gochan.To(out)).Run(t.Context(), pipeline.Options{}); err != nil {
		t.Fatal(err)
	}
	if got := <-out; got != want {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestMisuseIsAnErrorAndNoPanic(t *testing.T) {
	out := make(chan reading, 2)
	for name, p := range map[string]*pipeline.Pipeline{
		"two sinks on a channel": stagetest.Chain("", gochan.From(filled(reading{}), gochan.Layout{}), gochan.To(out), gochan.To(out)),
		"a nil stage":            {Steps: []pipeline.Step{{Stage: (*filter.EKSPF)(nil)}}},
	} {
		if _, err := p.Run(t.Context(), pipeline.Options{}); err == nil {
			t.Errorf("%s gave no error", name)
		}
	}
	b := pipeline.NewBuilder(pipeline.Field{Name: "n"}, 2)
	b.AppendInt(1)
	b.AppendFloat(2)
	if _, err := pipeline.NewBatch(b.Column()); err == nil || !strings.Contains(err.Error(), "another type") {
		t.Errorf("an integer in a float column gave %v", err)
	}
}
