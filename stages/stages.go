// Package stages lists the built-in kinds of stage.
package stages

import (
	"github.com/poissonpipe/poissonpipe/pipeline"
	"github.com/poissonpipe/poissonpipe/stages/control"
	"github.com/poissonpipe/poissonpipe/stages/filter"
	"github.com/poissonpipe/poissonpipe/stages/poissonize"
	"github.com/poissonpipe/poissonpipe/stages/shape"
	"github.com/poissonpipe/poissonpipe/stages/sink"
	"github.com/poissonpipe/poissonpipe/stages/source"
)

// Builtin returns a new registry of the built-in stages, to which more may be added.
func Builtin() *pipeline.Registry {
	registry := new(pipeline.Registry)
	err := registry.Add(
		source.Read{}, source.Simulate{}, source.Subscribe{},
		shape.Bin{}, shape.Derive{}, shape.Join{}, shape.Score{},
		poissonize.Poissonize{},
		filter.EKSPF{}, filter.PUESRF{}, filter.Particle{},
		control.Control{},
		sink.Write{}, sink.Plot{}, sink.Report{}, sink.Publish{},
	)
	if err != nil {
		panic(err) // two of the above share a kind
	}
	return registry
}
