package pipeline_test

import (
	"context"
	"errors"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/poissonpipe/poissonpipe/internal/seeded"
	"github.com/poissonpipe/poissonpipe/internal/stagetest"
	"github.com/poissonpipe/poissonpipe/internal/table"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

var errCrash = errors.New("crash")

// crashing is a sink that can save its state. It lets checkpoints happen, and fails after some batches.
type crashing struct {
	After int
	Each  func()
}

func (crashing) Describe() pipeline.Description {
	return pipeline.Description{Kind: "crashing", Inputs: pipeline.ManyInputs, Sink: true}
}

func (c crashing) Plan(*pipeline.Planner) (pipeline.Plan, error) {
	return pipeline.Stream{Open: func(context.Context, *pipeline.Link) (pipeline.Processor, error) { return &c, nil }}, nil
}

func (c *crashing) Process(int, *pipeline.Batch) error {
	if c.Each != nil {
		c.Each()
	}
	if c.After--; c.After == 0 {
		return errCrash
	}
	return nil
}

func (*crashing) Choose() int                           { return 1 }
func (*crashing) End(int) error                         { return nil }
func (*crashing) Close(bool) error                      { return nil }
func (*crashing) AppendBinary(b []byte) ([]byte, error) { return b, nil }
func (*crashing) UnmarshalBinary([]byte) error          { return nil }

func TestARunCarriesOnFromAnyCheckpoint(t *testing.T) {
	pipeline.CheckpointAlways(t)
	folder, resumed := t.TempDir(), 0
	seeded.Check(t, func(t *rapid.T) {
		rows, hold := keyed(drawKeyed(t)), summing{Hold: rapid.IntRange(0, 4).Draw(t, "hold")}
		run := func(after int, options pipeline.Options) (stagetest.Result, error) {
			var r stagetest.Result
			p := stagetest.Chain("", rows, hold, summing{Into: "again"}, table.Collect{Into: &r.Table},
				crashing{after, func() { time.Sleep(20 * time.Microsecond) }})
			p.Steps[4].From = []string{"table", "summing2"}
			var err error
			r.Summary, err = p.Run(context.Background(), options)
			return r, err
		}
		want, err := run(0, pipeline.Options{})
		if err != nil {
			t.Fatal(err)
		}
		for _, after := range append(rapid.SliceOfN(rapid.IntRange(1, 12), 1, 3).Draw(t, "crashes"), 0) {
			options := drawOptions(t)
			options.Checkpoint = folder
			got, err := run(after, options)
			if errors.Is(err, errCrash) {
				continue
			}
			if err != nil || got.CSV() != want.CSV() || got.Total("x") != want.Total("x") {
				t.Fatalf("got %v, total %v\n%s\nwant total %v\n%s", err, got.Total("x"), got.CSV(), want.Total("x"), want.CSV())
			}
			if got.Summary.Resumed > 0 {
				resumed++
			}
			break
		}
	})
	if resumed == 0 {
		t.Error("no run carried on from a checkpoint")
	}
}

func TestAWrongCheckpointIsRefused(t *testing.T) {
	pipeline.CheckpointAlways(t)
	const n = 100_000
	rows := stagetest.Rows(stagetest.Counting(n), pipeline.Floats("x", make([]float64, n)...))
	chain := func(stage summing, last crashing) *pipeline.Pipeline {
		return stagetest.Chain("", rows, stage, table.Collect{Into: new(table.Table)}, last)
	}
	saved := t.TempDir()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var second error
	_, _ = chain(summing{}, crashing{Each: func() {
		time.Sleep(time.Millisecond)
		if info, err := os.Stat(filepath.Join(saved, "rows-2")); err == nil && info.Size() > 20_000 && ctx.Err() == nil {
			_, second = chain(summing{}, crashing{}).Run(ctx, pipeline.Options{Checkpoint: saved})
			cancel()
		}
	}}).Run(ctx, pipeline.Options{Checkpoint: saved, BatchRows: 10})
	if second == nil || !strings.Contains(second.Error(), "another run is using") {
		t.Errorf("a second run in the folder gave %v", second)
	}

	edit := func(name string, change func([]byte) []byte) func(string, *pipeline.Pipeline) {
		return func(folder string, _ *pipeline.Pipeline) {
			data, err := os.ReadFile(filepath.Join(folder, name))
			if err = errors.Join(err, os.WriteFile(filepath.Join(folder, name), change(data), 0o600)); err != nil {
				t.Fatal(err)
			}
		}
	}
	flip := func(b []byte) []byte { b[40]++; return b }
	for _, c := range []struct {
		want   string
		change func(string, *pipeline.Pipeline)
	}{
		{"the seed has changed", func(_ string, p *pipeline.Pipeline) { p.Seed++ }},
		{"stage summing has changed", func(_ string, p *pipeline.Pipeline) { p.Steps[1].Stage = summing{Hold: 1} }},
		{"stage crashing has changed", func(_ string, p *pipeline.Pipeline) { p.Steps = p.Steps[:3] }},
		{"it is damaged", edit("state", flip)},
		{"it is damaged", edit("state", func(b []byte) []byte { return b[:0] })},
		{"its saved rows are damaged", edit("rows-2", flip)},
		{"its saved rows are damaged", edit("rows-2", func(b []byte) []byte { return b[:20] })},
	} {
		folder, p := t.TempDir(), chain(summing{}, crashing{})
		if err := os.CopyFS(folder, os.DirFS(saved)); err != nil {
			t.Fatal(err)
		}
		c.change(folder, p)
		if _, err := p.Run(t.Context(), pipeline.Options{Checkpoint: folder}); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
}

func TestAFailureInOneBranchOfAForkEndsTheRun(t *testing.T) {
	xs := make([]float64, 500)
	xs[3] = -1
	p := stagetest.Chain("", stagetest.Rows(stagetest.Counting(len(xs)), pipeline.Floats("x", xs...)), summing{}, crashing{})
	p.Steps[2].From = []string{"summing", "table"}
	if _, err := p.Run(t.Context(), pipeline.Options{BatchRows: 1}); err == nil || !strings.Contains(err.Error(), "negative") {
		t.Errorf("got %v", err)
	}
}

func TestABatchSurvivesSaving(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		n := rapid.IntRange(0, 20).Draw(t, "rows")
		var columns []pipeline.Column
		for kind := pipeline.Float; kind <= pipeline.Time; kind++ {
			b := pipeline.NewBuilder(pipeline.Field{Name: kind.String(), Type: kind, Zone: "+02:00", Meta: map[string]string{"a": "b"}}, n)
			for range n {
				switch {
				case rapid.IntRange(0, 4).Draw(t, "gap") == 0:
					b.AppendMissing()
				case kind == pipeline.Float:
					b.AppendFloat(rapid.Float64().Draw(t, "x"))
				case kind == pipeline.Text:
					b.AppendText(rapid.String().Draw(t, "s"))
				default:
					b.AppendInt(rapid.Int64Range(math.MinInt64, math.MaxInt64).Draw(t, "n"))
				}
			}
			columns = append(columns, b.Column())
		}
		want, _ := pipeline.NewBatch(columns...)
		places := rapid.SliceOfN(rapid.SampledFrom([]pipeline.Place{{"a", 1}, {"a", 2}, {"b", 3}}), n, n).Draw(t, "places")
		want = want.WithPlaces(places).Slice(rapid.IntRange(0, n).Draw(t, "from"), n)
		data, err := want.AppendBinary(nil)
		var got pipeline.Batch
		if err = errors.Join(err, got.UnmarshalBinary(data)); err != nil || got.Len() != want.Len() {
			t.Fatalf("%d rows, %v", got.Len(), err)
		}
		for row := range want.Len() {
			same := slices.EqualFunc(got.Columns(), want.Columns(), func(a, b pipeline.Column) bool {
				return a.Name == b.Name && a.Meta["a"] == "b" && a.Missing(row) == b.Missing(row) && a.Text(row) == b.Text(row)
			})
			if !same || got.Place(row) != want.Place(row) {
				t.Fatalf("row %d differs", row)
			}
		}
		if got.UnmarshalBinary(data[:rapid.IntRange(0, len(data)-1).Draw(t, "cut")]) == nil {
			t.Fatal("a batch that was cut short was read")
		}
	})
}
