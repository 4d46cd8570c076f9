package filter_test

import (
	"fmt"
	"log"

	"github.com/poissonpipe/poissonpipe/model"
	"github.com/poissonpipe/poissonpipe/stages/filter"
)

// A queue gains whole customers at random, which an expression cannot state.
func ExampleFilter_funcs() {
	m, err := model.FromFuncs(model.Funcs{
		Name: "queue", States: []string{"waiting"},
		Prior: func(x [][]float64, _ model.Moment, rng model.Rand) {
			for j := range x[0] {
				x[0][j] = rng.Poisson(5)
			}
		},
		Advance: func(x [][]float64, at model.Moment, rng model.Rand) {
			for j := range x[0] {
				x[0][j] = max(0, x[0][j]+rng.Poisson(3*at.DT)-rng.Poisson(2*at.DT))
			}
		},
		Observe: []model.ChannelFunc{
			{Name: "camera", SD: 0.3, Mean: func(dst []float64, x [][]float64, _ model.Moment) { copy(dst, x[0]) }},
		},
	})
	if err != nil {
		log.Fatal(err)
	}
	f, err := filter.New(m, filter.Particle{Options: filter.Options{Members: 5000, Spacing: 1}}, 1)
	if err != nil {
		log.Fatal(err)
	}
	if err := f.Step(1, []float64{8.1}, nil); err != nil {
		log.Fatal(err)
	}
	forecast := f.Clone()
	if err := forecast.Step(3, nil, nil); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.0f are waiting, and %.0f soon will be\n", f.Value("waiting_mean"), forecast.Value("waiting_mean"))
	// Output: 8 are waiting, and 10 soon will be
}
