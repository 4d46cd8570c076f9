package pipeline_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/poissonpipe/poissonpipe/internal/seeded"
	"github.com/poissonpipe/poissonpipe/internal/stagetest"
	"github.com/poissonpipe/poissonpipe/internal/table"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// memoryStore is a [pipeline.Store].
type memoryStore struct{ state, mark []byte }

func (m *memoryStore) Load(context.Context) ([]byte, error) { return m.state, nil }
func (m *memoryStore) Save(_ context.Context, state, mark []byte) error {
	m.state, m.mark = state, mark
	return nil
}

// serving is a service's source. It gives a table's rows from its mark up to Until, and then asks for a drain.
type serving struct {
	Rows    table.Table
	Service pipeline.Service
	Until   int
	Drain   chan struct{}
}

func (serving) Describe() pipeline.Description {
	return pipeline.Description{Kind: "serving", Inputs: pipeline.NoInput}
}

func (s serving) Plan(*pipeline.Planner) (pipeline.Plan, error) {
	s.Rows.Schema.Live = true
	return pipeline.Source{Schema: s.Rows.Schema, Service: &s.Service, Run: func(ctx context.Context, link *pipeline.Link) error {
		for row := len(link.Marked()); row < s.Until; row++ {
			link.Mark(make([]byte, row+1))
			if err := link.Emit(s.Rows.Batches[0].Slice(row, row+1)); err != nil {
				return err
			}
		}
		close(s.Drain)
		<-ctx.Done()
		return context.Cause(ctx)
	}}, nil
}

func serve(source serving, options pipeline.Options, stages ...pipeline.Stage) (stagetest.Result, error) {
	source.Drain = make(chan struct{})
	options.Drain = source.Drain
	return stagetest.Try(stagetest.Chain("", append([]pipeline.Stage{source}, stages...)...), options)
}

func TestADrainedServiceCarriesOnWhereItStopped(t *testing.T) {
	pipeline.CheckpointAlways(t)
	seeded.Check(t, func(t *rapid.T) {
		rows, stage := keyed(drawKeyed(t)), summing{Hold: rapid.IntRange(0, 3).Draw(t, "hold")}
		want, err := serve(serving{Rows: rows, Until: rows.Len(), Service: pipeline.Service{Store: &memoryStore{}}}, pipeline.Options{}, stage)
		if err != nil {
			t.Fatal(err)
		}
		var store memoryStore
		var got []string
		for _, until := range []int{rapid.IntRange(0, rows.Len()).Draw(t, "stop"), rows.Len()} {
			part, err := serve(serving{Rows: rows, Until: until, Service: pipeline.Service{Store: &store}}, drawOptions(t), stage)
			if err != nil || len(store.mark) != until {
				t.Fatalf("%d of %d rows are safe; %v", len(store.mark), until, err)
			}
			got = append(got, strings.Fields(part.CSV())[1:]...)
		}
		if all := strings.Fields(want.CSV())[1:]; fmt.Sprint(got) != fmt.Sprint(all) {
			t.Fatalf("got %v, want %v", got, all)
		}
	})
}

// spoiling is summing, but adds a row's x before it refuses it.
type spoiling struct{ summing }

func (s spoiling) Plan(p *pipeline.Planner) (pipeline.Plan, error) {
	x, err := p.Number("x")
	return pipeline.PerSeries{
		Add: []pipeline.Field{{Name: "sum"}, {Name: "spacing"}, {Name: "seed", Type: pipeline.Text}},
		New: func(pipeline.SeriesInfo) (pipeline.Series, error) { return &spoiler{sum{x: x}}, nil },
	}, err
}

type spoiler struct{ sum }

func (s *spoiler) Row(row *pipeline.Row, out *pipeline.Output) error {
	if s.total += row.Float(s.x); row.Float(s.x) < 0 {
		out.Pass()
		return errors.New("negative")
	}
	out.Pass()[0] = s.total
	return nil
}

func (*spoiler) End(*pipeline.Output) error { return nil }

func TestAServiceSetsBadRowsAsideAndForgetsIdleKeys(t *testing.T) {
	rows := keyed([]float64{1, 9, 2, 1, 3, 3, 50}, []string{"a", "a", "a", "a", "b", "a", "a"}, []float64{1, -5, 2, 100, 7, 4, 8})
	got, err := serve(serving{Rows: rows, Until: rows.Len(), Service: pipeline.Service{Expire: 20}}, pipeline.Options{}, spoiling{})
	if want := "[1 3 7 7 8]"; err != nil || fmt.Sprint(got.Floats("sum")) != want || got.Total("set aside") != 2 {
		t.Errorf("got %v with %v set aside, want %s; %v", got.Floats("sum"), got.Total("set aside"), want, err)
	}
}

// inProcess is a cluster with no network.
type inProcess struct {
	registry pipeline.Registry
	tasks    atomic.Int64
}

func (c *inProcess) Execute(ctx context.Context, task []byte) ([]byte, error) {
	c.tasks.Add(1)
	return c.registry.Execute(ctx, task)
}

func TestAClusterGivesTheLocalRunsRowsAndErrors(t *testing.T) {
	var cluster inProcess
	if err := cluster.registry.Add(summing{}); err != nil {
		t.Fatal(err)
	}
	seeded.Check(t, func(t *rapid.T) {
		times, keys, xs := drawKeyed(t)
		if bad := rapid.IntRange(0, 4*len(xs)).Draw(t, "bad"); bad < len(xs) {
			xs[bad] = rapid.SampledFrom([]float64{-1, 666}).Draw(t, "value")
		}
		p := stagetest.Chain("", keyed(times, keys, xs), summing{Hold: rapid.IntRange(0, 3).Draw(t, "hold")})
		want, wantErr := stagetest.Try(p, pipeline.Options{})
		options := drawOptions(t)
		options.Cluster = &cluster
		got, err := stagetest.Try(p, options)
		if fmt.Sprint(err) != fmt.Sprint(wantErr) || got.CSV() != want.CSV() || got.Total("x") != want.Total("x") {
			t.Fatalf("got %v\n%s\nwant %v\n%s", err, got.CSV(), wantErr, want.CSV())
		}
	})
	if cluster.tasks.Load() == 0 {
		t.Error("nothing was sent")
	}
	_, err := stagetest.Try(stagetest.Chain("", keyed([]float64{1}, []string{"a"}, []float64{1}), summing{}), pipeline.Options{Cluster: &inProcess{}})
	if !errors.Is(err, pipeline.ErrDeclined) {
		t.Errorf("a worker with no such stage gave %v", err)
	}
}

func TestInAServiceANewKeyHoldsUpNoOther(t *testing.T) {
	rows := keyed([]float64{5, 1, 4, 3, 4}, []string{"lone", "a", "lone", "a", "a"}, []float64{1, 2, 100, 3, 4})
	got, err := serve(serving{Rows: rows, Until: rows.Len()}, pipeline.Options{}, summing{})
	if text := fmt.Sprint(got.Floats("sum"), got.Floats("sum_spacing"), got.Total("set aside")); err != nil || text != "[2 5 9 1] [2 2 2 1] 1" {
		t.Errorf("got %s, %v", text, err)
	}
}

// stumbling marks a batch whose second row has no time, and is slow to return the error.
type stumbling struct{ serving }

func (s stumbling) Plan(*pipeline.Planner) (pipeline.Plan, error) {
	rows := stagetest.Rows(pipeline.Floats("t", 1, math.NaN(), 3))
	return pipeline.Source{Schema: rows.Schema, Service: &s.Service, Run: func(_ context.Context, link *pipeline.Link) error {
		link.Mark([]byte("past all three"))
		defer time.Sleep(100 * time.Millisecond)
		return link.Emit(rows.Batches[0])
	}}, nil
}

func TestAMarkIsNotSavedPastRowsThatFailed(t *testing.T) {
	pipeline.CheckpointAlways(t)
	var store memoryStore
	_, err := stagetest.Try(stagetest.Chain("", stumbling{serving{Service: pipeline.Service{Store: &store}}}), pipeline.Options{})
	if !strings.Contains(fmt.Sprint(err), "the time is missing") || len(store.mark) > 0 {
		t.Errorf("the run gave %v, and would carry on %q", err, store.mark)
	}
}

// awaiting is a service's source whose columns depend on a message that never comes.
type awaiting struct{ serving }

func (s awaiting) Plan(p *pipeline.Planner) (pipeline.Plan, error) {
	if p.Demands() == nil {
		return s.serving.Plan(p)
	}
	close(s.Drain)
	<-p.Context().Done()
	return nil, p.Context().Err()
}

func TestAServiceDrainsBeforeItsFirstMessage(t *testing.T) {
	source := awaiting{serving{Rows: stagetest.Rows(stagetest.Counting(1)), Drain: make(chan struct{})}}
	if _, err := stagetest.Chain("", source).Run(t.Context(), pipeline.Options{Drain: source.Drain}); err != nil {
		t.Error(err)
	}
}
