package control_test

import (
	"fmt"
	"log"

	"github.com/poissonpipe/poissonpipe/model"
	"github.com/poissonpipe/poissonpipe/stages/control"
)

// A heater of limited power brings a room from 5 to 20 degrees, and holds it there.
func ExampleController() {
	room, err := model.Parse(`
inputs: [heat, outside]
states: {inside: {prior: 5, drift: heat - 0.2 * (inside - outside)}}`)
	if err != nil {
		log.Fatal(err)
	}
	c, err := control.New(room, control.Options{
		Force: []string{"heat"}, Cost: "(inside - 20)^2", Gain: 1e6,
		Walk: []float64{0.5}, Min: []float64{0}, Max: []float64{6},
	}, 1)
	if err != nil {
		log.Fatal(err)
	}
	const dt, outside = 0.5, 5
	inside, heat := 5.0, 0.0
	for step := range 40 {
		forces, err := c.Step(float64(step)*dt, dt, []float64{inside}, []float64{outside})
		if err != nil {
			log.Fatal(err)
		}
		heat = forces[0]
		inside += dt * (heat - 0.2*(inside-outside))
	}
	fmt.Printf("%.0f degrees, with a heat of %.0f\n", inside, heat)
	// Output: 20 degrees, with a heat of 3
}
