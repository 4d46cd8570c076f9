package stages_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"image/png"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/poissonpipe/poissonpipe/internal/stagetest"
	"github.com/poissonpipe/poissonpipe/internal/table"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// These tests run the files in pipelines/paper/, with fewer trials, and check what the top of each says to expect.

// redrawing is a run of one of those files.
type redrawing struct {
	dir  string
	rows map[string]*table.Table // by the id of the stage that gave them
}

// redraw runs a copy of the file, so that its figures go to a temporary folder, and keeps some stages' rows.
func redraw(t *testing.T, name string, ids []string, settings ...string) redrawing {
	t.Helper()
	r := redrawing{t.TempDir(), map[string]*table.Table{}}
	path := filepath.Join(r.dir, name+".yaml")
	text, err := os.ReadFile("../pipelines/paper/" + name + ".yaml")
	if err := errors.Join(err, os.WriteFile(path, text, 0o600)); err != nil {
		t.Fatal(err)
	}
	p := load(t, path, settings...)
	for _, id := range ids {
		r.rows[id] = new(table.Table)
		p.Steps = append(p.Steps, pipeline.Step{From: []string{id}, Stage: table.Collect{Into: r.rows[id]}})
	}
	if _, err := p.Run(context.Background(), pipeline.Options{}); err != nil {
		t.Fatal(err)
	}
	return r
}

func (r redrawing) hasFigures(t *testing.T, first, last int) {
	t.Helper()
	for n := first; n <= last; n++ {
		data, err := os.ReadFile(filepath.Join(r.dir, "out", fmt.Sprintf("fig%02d.png", n)))
		if err == nil {
			_, err = png.Decode(bytes.NewReader(data))
		}
		if err != nil {
			t.Errorf("figure %d: %v", n, err)
		}
	}
}

// positionError is the RMSE of a track after 10 s.
func positionError(rows *table.Table) float64 {
	var squares []float64
	x, y, xMean, yMean := rows.Floats("x"), rows.Floats("y"), rows.Floats("x_mean"), rows.Floats("y_mean")
	for i, time := range rows.Floats("t") {
		if time > 10 {
			squares = append(squares, math.Pow(math.Hypot(x[i]-xMean[i], y[i]-yMean[i]), 2))
		}
	}
	return math.Sqrt(stat.Mean(squares, nil))
}

func rootMeanSquare(values []float64) float64 {
	return floats.Norm(values, 2) / math.Sqrt(float64(len(values)))
}

func TestPaperTracking(t *testing.T) {
	want := map[string]float64{"ekspf": 3.8, "ekspf_known": 3.8, "puesrf": 3.6, "puesrf_known": 3.6}
	r := redraw(t, "tracking", slices.Sorted(maps.Keys(want)), "simulate.trials=4")
	r.hasFigures(t, 1, 4)
	for id, rows := range r.rows {
		// Trials' errors have an sd near 0.2 m, so four differ from the reference's ten with a standard error of 0.12 m.
		stagetest.Near(t, "the error of "+id, positionError(rows), want[id], 0.36)
	}
}

func TestPaperCircle(t *testing.T) {
	r := redraw(t, "circle", []string{"ekspf", "puesrf"})
	r.hasFigures(t, 5, 5)
	for id, rows := range r.rows {
		// A reading is 5% of the range out along the beam, and 5% of range × bearing across it.
		var squares []float64
		x, y := rows.Floats("x"), rows.Floats("y")
		for i := range x {
			squares = append(squares, math.Pow(0.05*math.Hypot(x[i], y[i])*math.Hypot(1, math.Atan2(y[i], x[i])), 2))
		}
		if got, reading := positionError(rows), math.Sqrt(stat.Mean(squares, nil)); !(got < reading/2) {
			t.Errorf("%s is %.3g m out, want under half a reading's %.3g m", id, got, reading)
		}
	}
}

func TestPaperFrame(t *testing.T) {
	r := redraw(t, "frame", []string{"simulate", "ekspf_score", "puesrf_score"}, "simulate.trials=3")
	r.hasFigures(t, 6, 13)
	for i, rms := range []float64{1.27, 2.32, 3.12, 3.67, 3.95} {
		stagetest.Near(t, "a floor's rms", rootMeanSquare(r.rows["simulate"].Floats(fmt.Sprint("x", i+1))), rms, 0.01)
		// The bounds are over twice the worst floor's RMSE, which three trials' passes twice in 1000.
		for _, id := range []string{"ekspf_score", "puesrf_score"} {
			stagetest.Near(t, id+" of a stiffness", last(r.rows[id].Floats(fmt.Sprintf("k%d_rmse", i+1))), 0, 1)
			stagetest.Near(t, id+" of a damping", last(r.rows[id].Floats(fmt.Sprintf("c%d_rmse", i+1))), 0, 0.6)
		}
	}
}

func TestPaperDuffing(t *testing.T) {
	r := redraw(t, "duffing", []string{"uncontrolled", "controlled"})
	r.hasFigures(t, 14, 16)
	x, v := rootMeanSquare(r.rows["uncontrolled"].Floats("x")), rootMeanSquare(r.rows["uncontrolled"].Floats("v"))
	stagetest.Near(t, "the cost without control", 100*x*x+100*v*v, 83.4, 0.5)
	stagetest.Near(t, "the cost with control", stat.Mean(r.rows["controlled"].Floats("cost"), nil), 3.646, 0.05*3.646)
}

func TestFrameInAnEarthquake(t *testing.T) {
	record := stagetest.Shared(t, "data/el_centro/el_centro.csv")
	r := redraw(t, "el_centro", []string{"simulate", "score"}, "read.path="+record, "simulate.trials=4")
	for floor := 1; floor <= 5; floor++ {
		if lowest := floats.Min(r.rows["simulate"].Floats(fmt.Sprint("x", floor))); lowest < -0.25 {
			t.Errorf("floor %d sways to %.3g m, past the offset", floor, lowest)
		}
		// The prior is 20% out. The top floor's error has an sd near 2%, and four trials' RMSE passes twice that 3 times in 1000.
		stagetest.Near(t, "a stiffness's RMSE", last(r.rows["score"].Floats(fmt.Sprintf("k%d_rmse", floor))), 0, 4)
	}
}
