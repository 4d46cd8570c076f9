package shape_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/poissonpipe/poissonpipe/internal/seeded"
	"github.com/poissonpipe/poissonpipe/internal/stagetest"
	"github.com/poissonpipe/poissonpipe/internal/table"
	"github.com/poissonpipe/poissonpipe/pipeline"
	"github.com/poissonpipe/poissonpipe/stages/shape"
)

func events(times ...float64) table.Table { return stagetest.Rows(pipeline.Floats("t", times...)) }

func dated(grain pipeline.Grain, zone string, times ...string) table.Table {
	b := pipeline.NewBuilder(pipeline.Field{Name: "t", Type: pipeline.Time, Grain: grain, Zone: zone}, 0)
	for _, text := range times {
		at, _ := time.Parse(time.RFC3339, text+"2000-01-01T00:00:00Z"[min(len(text), 20):])
		b.AppendTime(at)
	}
	return stagetest.Rows(b.Column())
}

func TestBins(t *testing.T) {
	units := stagetest.Rows(pipeline.Floats("t", 0.5, 0.6, 1.5, 1.6), pipeline.Texts("unit", "2", "1.0", "2", "9"))
	keys := stagetest.Rows(pipeline.Floats("t", 0.5, 0.5, 2.5), pipeline.Ints("key", 7, 8, 7))
	for _, c := range []struct {
		rows          table.Table
		bin           shape.Bin
		want, warning string
	}{
		{events(0.05, 0.1, 0.3, 0.3), shape.Bin{Width: "0.1"}, "t,count 0.1,2 0.2,0 0.3,2", ""},
		{events(-1.5, 0), shape.Bin{Width: "1"}, "t,count -1,1 0,1", ""},
		{events(0.5, 3, 9), shape.Bin{Width: "1", Start: "0.5", End: "4.6"}, "t,count 1.5,0 2.5,0 3.5,1 4.5,0", ": 2"},
		{events(), shape.Bin{Width: "1", Start: "0", End: "2"}, "t,count 1,0 2,0", ""},
		{events(), shape.Bin{Width: "1", End: "2"}, "t,count", ""},
		{events(5), shape.Bin{Width: "1", End: "2"}, "t,count", ": 1"},
		{units, shape.Bin{Width: "1", Channel: "unit", Channels: []string{"2"}}, "t,count1,count2 1,1,1 2,0,1", ": 1"},
		{units, shape.Bin{Width: "1", Channel: "unit"}, "t,count1,count2,count9 1,1,1,0 2,0,1,1", ""},
		{with(events(1, 1, 1, 1), pipeline.Texts("unit", "b", "10", "", "9")), shape.Bin{Width: "1", Channel: "unit"}, "t,count9,count10,countb 1,1,1,1", ": 1"},
		{keys, shape.Bin{Width: "1"}, "t,key,count 1,7,1 2,7,0 3,7,1 1,8,1", ""},
		{dated(pipeline.Day, "", "2024-01-15", "2024-03-02"), shape.Bin{Width: "1 month"}, "t,count 2024-02-01,1 2024-03-01,0 2024-04-01,1", ""},
		{dated(pipeline.Day, "", "2024-01-03"), shape.Bin{Width: "week"}, "t,count 2024-01-08,1", ""},
		{dated(pipeline.Month, "", "2023-05"), shape.Bin{Width: "1 year"}, "t,count 2024-01,1", ""},
		{dated(pipeline.Second, "", "2024-01-01T10:02"), shape.Bin{Width: "300", End: "2024-01-01 10:12"}, "t,count 2024-01-01T10:05:00,1 2024-01-01T10:10:00,0", ""},
		{dated(pipeline.Second, "UTC", "2024-01-01T10:00:01"), shape.Bin{Width: "750ms"}, "t,count 2024-01-01T10:00:01.5Z,1", ""},
		{dated(pipeline.Second, "Europe/Rome", "2024-03-30T12", "2024-03-31T12"), shape.Bin{Width: "1 day"}, "t,count 2024-03-31T00:00:00+01:00,1 2024-04-01T00:00:00+02:00,1", ""},
	} {
		got := stagetest.Run(t, stagetest.Chain("", c.rows, c.bin))
		if text := strings.Join(strings.Fields(got.CSV()), " "); text != c.want || !strings.HasSuffix(got.Warnings(), c.warning) || c.warning == "" && got.Warnings() != "" {
			t.Errorf("%+v: got %s, want %s; warnings %q", c.bin, text, c.want, got.Warnings())
		}
	}
}

func TestEachBinCountsTheEventsUpToItsEdge(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		hundredths := slices.Sorted(slices.Values(rapid.SliceOfN(rapid.IntRange(-300, 300), 1, 50).Draw(t, "events")))
		var times []float64
		for _, n := range hundredths {
			times = append(times, float64(n)/100)
		}
		got, err := stagetest.Try(stagetest.Chain("", events(times...), shape.Bin{Width: "0.07"}), pipeline.Options{BatchRows: rapid.IntRange(1, 9).Draw(t, "batch")})
		if err != nil {
			t.Fatal(err)
		}
		first := (hundredths[0]+706)/7 - 100
		want := make([]float64, (hundredths[len(times)-1]+706)/7-100-first+1)
		for _, n := range hundredths {
			want[(n+706)/7-100-first]++
		}
		if !slices.Equal(got.Floats("count"), want) || got.Floats("t")[0] != float64(7*first)/100 {
			t.Fatalf("got\n%swant %v", got.CSV(), want)
		}
	})
}

func TestBinMistakes(t *testing.T) {
	live := with(events(1), pipeline.Ints("unit", 1))
	live.Schema.Live = true
	stagetest.Fails(t, stagetest.Chain("", live, shape.Bin{Width: "1", Channel: "unit"}), "read only once", `"channels"`)
	stagetest.Fails(t, stagetest.Chain("", events(1, 1e9), shape.Bin{Width: "1"}), "row at t = 1000000000", "stray time")
	stagetest.Fails(t, stagetest.Chain("", events(1e300), shape.Bin{Width: "1"}), "too narrow")
	stagetest.Fails(t, stagetest.Chain("", events(1), shape.Bin{Width: "-1"}), "width: the width must be above 0")
	stagetest.Fails(t, stagetest.Chain("", events(1), shape.Bin{Width: "1", Start: "3", End: "2"}), "no whole bin")
	stagetest.Fails(t, stagetest.Chain("", dated(pipeline.Day, "", "2024"), shape.Bin{Width: "0.5 month"}), "whole number of months")
}
