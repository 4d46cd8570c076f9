package shape_test

import (
	"context"
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/poissonpipe/poissonpipe/internal/stagetest"
	"github.com/poissonpipe/poissonpipe/pipeline"
	"github.com/poissonpipe/poissonpipe/stages/shape"
)

// script is a service's source that runs a function, and then ends.
type script struct {
	Play   func(link *pipeline.Link, event func(key string, ago time.Duration))
	Expire float64
}

func (script) Describe() pipeline.Description {
	return pipeline.Description{Kind: "script", Inputs: pipeline.NoInput}
}

func (s script) Plan(*pipeline.Planner) (pipeline.Plan, error) {
	schema := stagetest.Rows(pipeline.Times("t"), pipeline.Texts("key")).Schema
	schema.Live = true
	return pipeline.Source{Schema: schema, Service: &pipeline.Service{Expire: s.Expire}, Run: func(_ context.Context, link *pipeline.Link) (err error) {
		s.Play(link, func(key string, ago time.Duration) {
			b, _ := pipeline.NewBatch(pipeline.Times("t", time.Now().Add(-ago)), pipeline.Texts("key", key))
			if failure := link.Emit(b); failure != nil {
				err = failure
			}
		})
		return err
	}}, nil
}

func TestALiveBinClosesByTheClock(t *testing.T) {
	const second, half = time.Second, time.Second / 2
	type event = func(string, time.Duration)
	for name, c := range map[string]struct {
		source script
		want   string
		aside  float64
	}{
		"silence gives empty bins, and events a little late still count": {script{Play: func(_ *pipeline.Link, at event) {
			at("a", 0)
			time.Sleep(2 * second)
			at("a", 0)
			at("a", second)
			time.Sleep(5 * second)
			at("a", 3*second)
			at("a", -time.Hour)
		}}, "[1 1 1 0 0]", 2},
		"silence while cut off is not evidence": {script{Play: func(link *pipeline.Link, at event) {
			at("a", 0)
			link.Connected(false)
			time.Sleep(10 * second)
			at("a", 8*second)
		}}, "[1 0 1]", 0},
		"old events keep their own pace": {script{Play: func(_ *pipeline.Link, at event) {
			at("a", time.Hour)
			time.Sleep(10 * second)
			at("a", time.Hour+8*second)
		}}, "[1 0 1]", 0},
		"an idle key expires": {script{Expire: 2.6, Play: func(_ *pipeline.Link, at event) {
			at("a", 0)
			time.Sleep(time.Minute)
		}}, "[1 0 0]", 0},
	} {
		synctest.Test(t, func(t *testing.T) {
			time.Sleep(half)
			got := stagetest.Run(t, stagetest.Chain("", c.source, shape.Bin{Width: "1"}))
			if fmt.Sprint(got.Floats("count")) != c.want || got.Total("set aside") != c.aside {
				t.Errorf("%s: got %v with %v set aside, want %s with %v", name, got.Floats("count"), got.Total("set aside"), c.want, c.aside)
			}
		})
	}
}

func TestExpiryGivesEachBinOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		time.Sleep(time.Second / 2)
		got := stagetest.Run(t, stagetest.Chain("", script{Expire: 2.6, Play: func(_ *pipeline.Link, at func(string, time.Duration)) {
			for range 2 {
				at("a", 0)
				time.Sleep(20 * time.Second)
			}
		}}, shape.Bin{Width: "1", Start: "2000-01-01T00:00:00", End: "2000-01-01T00:01:00"}))
		if counts := fmt.Sprint(got.Floats("count")); counts != "[1 0 0 1 0 0]" {
			t.Errorf("got %s", counts)
		}
	})
	stagetest.Fails(t, stagetest.Chain("", script{Expire: 5}, shape.Bin{Width: "10"}), `make "expire" longer than 10`)
}

func TestAKeyThatIsSendingDoesNotExpireByAnothersClock(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		got := stagetest.Run(t, stagetest.Chain("", script{Expire: 100, Play: func(_ *pipeline.Link, at func(string, time.Duration)) {
			for i := range 200 {
				if at("a", 48*time.Hour); i == 3 {
					at("b", 24*time.Hour)
				}
				time.Sleep(time.Second)
			}
		}}, shape.Derive{Where: "dt == 1"}))
		// Only a series' first row lacks a gap.
		if got.Len() != 199 {
			t.Errorf("%d rows follow another of their series, want 199", got.Len())
		}
	})
}

func TestAStrayYearInABacklogIsSetAside(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		got := stagetest.Run(t, stagetest.Chain("", script{Play: func(_ *pipeline.Link, at func(string, time.Duration)) {
			for _, hours := range []int{5, -10 * 365 * 24, 4, 3} {
				at("a", time.Duration(hours)*time.Hour)
			}
		}}, shape.Derive{Where: "1"}))
		if got.Len() != 3 || got.Total("set aside") != 1 {
			t.Errorf("got\n%swith %v set aside", got.CSV(), got.Total("set aside"))
		}
	})
}

func TestAJoinInAServiceSetsLateRowsAside(t *testing.T) {
	events := script{Play: func(_ *pipeline.Link, at func(string, time.Duration)) {
		for _, hours := range []int{5, 3, 4, 2} {
			at("a", time.Duration(hours)*time.Hour)
		}
	}}
	rain := stagetest.Rows(pipeline.Times("t", time.Unix(0, 0)), pipeline.Floats("rain", 7))
	got := stagetest.Run(t, &pipeline.Pipeline{Steps: []pipeline.Step{{ID: "a", Stage: events}, {ID: "b", Stage: rain}, {From: []string{"a", "b"}, Stage: shape.Join{}}}})
	if fmt.Sprint(got.Floats("rain")) != "[7 7 7]" || got.Total("set aside") != 1 {
		t.Errorf("got\n%swith %v set aside", got.CSV(), got.Total("set aside"))
	}
}
