package shape_test

import (
	"context"
	"encoding"
	"fmt"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/poissonpipe/poissonpipe/internal/seeded"
	"github.com/poissonpipe/poissonpipe/internal/stagetest"
	"github.com/poissonpipe/poissonpipe/internal/table"
	"github.com/poissonpipe/poissonpipe/pipeline"
	"github.com/poissonpipe/poissonpipe/stages/shape"
)

func joining(a, b table.Table, join pipeline.Stage) *pipeline.Pipeline {
	return &pipeline.Pipeline{Steps: []pipeline.Step{{ID: "a", Stage: a}, {ID: "b", Stage: b}, {From: []string{"a", "b"}, Stage: join}}}
}

// unruly is a join that is given its inputs in a set order, and is saved and restored after every batch.
type unruly struct{ Order []int }

func (unruly) Describe() pipeline.Description { return shape.Join{}.Describe() }

func (u unruly) Plan(p *pipeline.Planner) (pipeline.Plan, error) {
	plan, err := shape.Join{}.Plan(p)
	if err != nil {
		return nil, err
	}
	stream := plan.(pipeline.Stream)
	return pipeline.Stream{Schema: stream.Schema, Open: func(ctx context.Context, link *pipeline.Link) (pipeline.Processor, error) {
		r := &restored{order: u.Order, open: func() (pipeline.Processor, error) { return stream.Open(ctx, link) }}
		r.Processor, err = r.open()
		return r, err
	}}, nil
}

type restored struct {
	pipeline.Processor
	open  func() (pipeline.Processor, error)
	order []int
	turn  int
}

func (r *restored) Choose() int {
	r.turn++
	return r.order[r.turn%len(r.order)]
}

func (r *restored) Process(input int, b *pipeline.Batch) error {
	saved, err := r.Processor.(encoding.BinaryAppender).AppendBinary(nil)
	if err != nil {
		return err
	}
	if r.Processor, err = r.open(); err != nil {
		return err
	}
	if err := r.Processor.(encoding.BinaryUnmarshaler).UnmarshalBinary(saved); err != nil {
		return err
	}
	return r.Processor.Process(input, b)
}

func drawStream(t *rapid.T, keyed bool, name string) (rows table.Table, times []float64, keys []string) {
	ordered, last := rapid.Bool().Draw(t, "ordered"), map[string]float64{}
	var numbers []int64
	var labels []string
	for i := range rapid.IntRange(0, 30).Draw(t, "rows") {
		key, clock := "", ""
		if keyed {
			key = rapid.SampledFrom([]string{"p", "q", "r"}).Draw(t, "key")
		}
		if !ordered {
			clock = key
		}
		last[clock] += float64(rapid.IntRange(0, 3).Draw(t, "gap"))
		times, keys, numbers, labels = append(times, last[clock]), append(keys, key), append(numbers, int64(i)), append(labels, fmt.Sprint("row", i))
	}
	columns := []pipeline.Column{pipeline.Floats("t", times...), pipeline.Texts(name+"_label", labels...), pipeline.Ints(name, numbers...)}
	if keyed {
		columns = append(columns, pipeline.Texts("key", keys...))
	}
	rows = stagetest.Rows(columns...)
	rows.Schema.Ordered = ordered
	return rows, times, keys
}

func TestJoinAgreesWithASearchOfEveryRow(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		keyed := rapid.IntRange(0, 2).Draw(t, "keyed inputs")
		a, aTimes, aKeys := drawStream(t, keyed > 0, "first")
		b, bTimes, bKeys := drawStream(t, keyed > 1, "second")
		want, labels := make([]string, len(aTimes)), make([]string, len(aTimes))
		for i := range aTimes {
			for k := range bTimes {
				if bTimes[k] <= aTimes[i] && (keyed < 2 || aKeys[i] == bKeys[k]) {
					want[i], labels[i] = fmt.Sprint(k), fmt.Sprint("row", k)
				}
			}
		}
		for _, join := range []pipeline.Stage{shape.Join{}, unruly{rapid.SliceOfN(rapid.IntRange(0, 1), 1, 5).Draw(t, "order")}} {
			got, err := stagetest.Try(joining(a, b, join), pipeline.Options{BatchRows: rapid.IntRange(1, 9).Draw(t, "batch")})
			if err != nil || !slices.Equal(got.Texts("second"), want) || !slices.Equal(got.Texts("second_label"), labels) || !slices.Equal(got.Texts("first"), a.Texts("first")) {
				t.Fatalf("%T gave %v\n%swant %q", join, err, got.CSV(), want)
			}
		}
	})
}

func with(rows table.Table, column pipeline.Column) table.Table {
	return stagetest.Rows(append(slices.Clone(rows.Batches[0].Columns()), column)...)
}

func TestJoinComparesInstants(t *testing.T) {
	days := dated(pipeline.Day, "", "2024-01-01", "2024-01-02", "2024-01-03")
	days.Schema.Clock.Unit = "day"
	readings := with(dated(pipeline.Second, "UTC", "2024-01-01T12", "2024-01-02", "2024-01-02T00:00:01"), pipeline.Floats("x", 1.5, 2.5, 3.5))
	if got := stagetest.Run(t, joining(days, readings, shape.Join{})).Texts("x"); !slices.Equal(got, []string{"", "2.5", "3.5"}) {
		t.Errorf("got %q", got)
	}
	const ns = 1_700_000_000_000_000_000
	fine := stagetest.Rows(pipeline.Ints("t", ns, ns+2), pipeline.Ints("x", 1, 2))
	if got := stagetest.Run(t, joining(stagetest.Rows(pipeline.Ints("t", ns+1)), fine, shape.Join{})).Texts("x"); !slices.Equal(got, []string{"1"}) {
		t.Errorf("got %q", got)
	}
}

func TestJoinMistakes(t *testing.T) {
	x := with(events(1), pipeline.Ints("x", 1))
	placed := events(1, 3, 2)
	placed.Batches[0] = placed.Batches[0].WithPlaces([]pipeline.Place{{Source: "line", Number: 2}, {Source: "line", Number: 3}, {Source: "line", Number: 4}})
	stagetest.Fails(t, joining(events(1), with(events(1), pipeline.Ints("key", 1)), shape.Join{}), "none to match")
	stagetest.Fails(t, joining(events(1), dated(pipeline.Day, "", "2024"), shape.Join{}), "stage b are dates")
	stagetest.Fails(t, joining(x, x, shape.Join{}), `both have a column "x"`)
	stagetest.Fails(t, joining(placed, x, shape.Join{}), "line 4, column t: time runs backwards", "sort: true")
	stagetest.Fails(t, joining(x, placed, shape.Join{}), "line 4, column t: time runs backwards")

	placed.Batches[0] = placed.Batches[0].Slice(0, 2)
	got := stagetest.Run(t, joining(placed, events(9), shape.Join{}))
	if place := got.Batches[0].Place(1); place.Number != 3 || !strings.Contains(got.Warnings(), "no row of stage a") {
		t.Errorf("the second row is at %v; warnings %q", place, got.Warnings())
	}
}
