package stages_test

import (
	"fmt"
	"math"
	"path/filepath"
	"sort"
	"testing"

	"github.com/poissonpipe/poissonpipe/internal/stagetest"
	"github.com/poissonpipe/poissonpipe/pipeline"
	"github.com/poissonpipe/poissonpipe/stages"
	"github.com/poissonpipe/poissonpipe/stages/source"
)

func TestPlaceFieldExample(t *testing.T) {
	got := example(t, "place_field")
	// From about 650 spikes, the standard errors are near width/√n, 1/√2n and √(1.5/n); four are allowed.
	stagetest.Near(t, "the centre", got.Floats("centre_mean")[0], 0.3, 0.025)
	stagetest.Near(t, "the log width", got.Floats("log_width_mean")[0], math.Log(0.15), 0.11)
	stagetest.Near(t, "the log peak", got.Floats("log_peak_mean")[0], math.Log(15), 0.19)
}

const recordedField = `
models:
  field:
    inputs: [x]
    states:
      centre: {prior: "normal(310, 60)"}
      log_width: {prior: "normal(log(60), 0.4)"}
      log_peak: {prior: "normal(log(4), 0.7)"}
    observe:
      count%d:
        rate: 0.1 + exp(log_peak - (x - centre)^2 / (2 * exp(2 * log_width)))
stages:
  - {id: position, use: read, path: position.csv}
  - {use: read, path: spikes.csv}
  - {use: bin, width: 0.05, start: 4425, end: 5378, channel: unit}
  - {use: join, from: [bin, position]}
  - {use: ekspf, model: field}
  - {use: write, path: "-"}
`

func TestARecordedPlaceField(t *testing.T) {
	const unit, step = 21, 20 // pixels
	folder := stagetest.Shared(t, "data/place_cells_linear_track")
	p, err := pipeline.Parse(filepath.Join(folder, "field.yaml"), fmt.Appendf(nil, recordedField, unit), stages.Builtin())
	if err != nil {
		t.Fatal(err)
	}
	centres := stagetest.Run(t, p).Floats("centre_mean")

	read := func(name, column string) (times, values []float64) {
		rows := stagetest.Run(t, stagetest.Chain("", source.Read{Path: filepath.Join(folder, name)}))
		return rows.Floats("time"), rows.Floats(column)
	}
	frames, x := read("position.csv", "x")
	spikes, units := read("spikes.csv", "unit")
	var visits, fired [640 / step]float64
	for i, at := range frames {
		if at > 4425 && at < 5378 {
			visits[int(x[i]/step)]++
		}
	}
	for i, at := range spikes {
		if at > 4425 && at < 5378 && units[i] == unit {
			fired[int(x[sort.SearchFloat64s(frames, at)]/step)]++
		}
	}
	var moment, mass float64
	for i := range visits {
		if visits[i] > 0 {
			moment, mass = moment+fired[i]/visits[i]*(float64(i)+0.5)*step, mass+fired[i]/visits[i]
		}
	}
	// The field is skewed, so a bell's centre and the map's centre of mass agree only to half a step of the map.
	stagetest.Near(t, "the centre", centres[len(centres)-1], moment/mass, step/2)
}
