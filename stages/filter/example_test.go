package filter_test

import (
	"fmt"
	"log"

	"github.com/poissonpipe/poissonpipe/model"
	"github.com/poissonpipe/poissonpipe/stages/filter"
)

// A filter follows a rate a count at a time, and another carries on from its saved state.
func ExampleFilter() {
	m, err := model.Parse(`
states: {level: {prior: "normal(log(10), 0.5)", diffusion: 0.05}}
observe: {count: {rate: exp(level)}}
outputs: {rate: exp(level)}`)
	if err != nil {
		log.Fatal(err)
	}
	options := filter.EKSPF{Options: filter.Options{Members: 2000, Spacing: 1}}
	f, err := filter.New(m, options, 1)
	if err != nil {
		log.Fatal(err)
	}
	for t, count := range []float64{11, 13, -1, 12, 14, 11} {
		if err := f.Step(float64(t), []float64{count}, nil); err != nil {
			fmt.Println(err)                 // the filter is as it was
			_ = f.Step(float64(t), nil, nil) // so that the next count covers its own second alone
		}
	}
	saved, err := f.MarshalBinary()
	if err != nil {
		log.Fatal(err)
	}

	later, err := filter.New(m, options, 1)
	if err != nil {
		log.Fatal(err)
	}
	if err := later.UnmarshalBinary(saved); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("at t = %v the rate is %.0f ± %.0f\n", later.T(), later.Value("rate_mean"), later.Value("rate_sd"))
	// Output:
	// at t = 2, channel count: -1 is not a count
	// at t = 5 the rate is 12 ± 2
}
