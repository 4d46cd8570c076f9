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
