package gochan_test

import (
	"context"
	"fmt"
	"log"

	"github.com/poissonpipe/poissonpipe/pipeline"
	"github.com/poissonpipe/poissonpipe/stages"
	"github.com/poissonpipe/poissonpipe/stages/gochan"
)

// A pipeline file runs on channels in place of its files.
func Example() {
	type Reading struct{ T, Count float64 }
	type Estimate struct{ T, RateMean float64 }
	readings, estimates := make(chan Reading, 2), make(chan Estimate)

	p, err := pipeline.Load("testdata/traffic.yaml", stages.Builtin())
	if err != nil {
		log.Fatal(err)
	}
	if err := p.Replace("read", gochan.From(readings, gochan.Layout{Spacing: 1})); err != nil {
		log.Fatal(err)
	}
	if err := p.Replace("write", gochan.To(estimates)); err != nil {
		log.Fatal(err)
	}
	ended := make(chan error)
	go func() {
		_, err := p.Run(context.Background(), pipeline.Options{})
		ended <- err
	}()

	readings <- Reading{T: 1, Count: 100}
	readings <- Reading{T: 2, Count: 204}
	close(readings)
	for e := range estimates {
		fmt.Printf("t = %v: about %.0f hundred a second\n", e.T, e.RateMean/100)
	}
	fmt.Println(<-ended)
	// Output:
	// t = 1: about 1 hundred a second
	// t = 2: about 2 hundred a second
	// <nil>
}
