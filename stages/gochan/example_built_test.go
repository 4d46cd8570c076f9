package gochan_test

import (
	"context"
	"fmt"
	"log"

	"github.com/poissonpipe/poissonpipe/model"
	"github.com/poissonpipe/poissonpipe/pipeline"
	"github.com/poissonpipe/poissonpipe/stages/filter"
	"github.com/poissonpipe/poissonpipe/stages/gochan"
)

// A pipeline that is built in Go links only the stages that it uses. Each sensor has its own filter.
func Example_built() {
	type Reading struct {
		Sensor     string
		T, Celsius float64
	}
	type Estimate struct {
		Sensor   string
		HeatMean float64
	}
	readings, estimates := make(chan Reading, 2), make(chan Estimate, 2)
	readings <- Reading{"cellar", 1, 12}
	readings <- Reading{"attic", 1, 31}
	close(readings)

	m, err := model.Parse(`{states: {heat: {prior: "normal(20, 10)"}}, observe: {celsius: {mean: heat, sd: 0.5}}}`)
	if err != nil {
		log.Fatal(err)
	}
	p := pipeline.Pipeline{Seed: 1, Models: map[string]model.Spec{"room": m.Spec()}, Steps: []pipeline.Step{
		{Stage: gochan.From(readings, gochan.Layout{Key: "sensor", Spacing: 1})},
		{Stage: filter.PUESRF{Options: filter.Options{Model: "room"}}},
		{Stage: gochan.To(estimates)},
	}}
	if _, err := p.Run(context.Background(), pipeline.Options{}); err != nil {
		log.Fatal(err)
	}
	for e := range estimates {
		fmt.Printf("%s %.0f\n", e.Sensor, e.HeatMean)
	}
	// Output:
	// cellar 12
	// attic 31
}
