package stages_test

import (
	"errors"
	"math"
	"os"
	"strconv"
	"testing"

	"github.com/poissonpipe/poissonpipe/internal/stagetest"
	"github.com/poissonpipe/poissonpipe/model"
	"github.com/poissonpipe/poissonpipe/pipeline"
	"github.com/poissonpipe/poissonpipe/stages"
	"github.com/poissonpipe/poissonpipe/stages/control"
	"github.com/poissonpipe/poissonpipe/stages/poissonize"
)

// The samples in testdata/version1 are never made again: users hold states like them.

func TestACheckpointOfVersion1StillCarriesOn(t *testing.T) {
	folder := t.TempDir()
	p, err := pipeline.Load("testdata/stored.yaml", stages.Builtin())
	if err = errors.Join(err, os.CopyFS(folder, os.DirFS("testdata/version1/checkpoint"))); err != nil {
		t.Fatal(err)
	}
	got, err := stagetest.Try(p, pipeline.Options{Checkpoint: folder})
	if err != nil || got.Summary.Resumed == 0 || got.Summary.Resumed >= 120 || got.Len() != 120 {
		t.Fatalf("%d rows, of which %d were saved; %v", got.Len(), got.Summary.Resumed, err)
	}
	want := stagetest.Run(t, p)
	for _, name := range want.Schema.Names() {
		values := got.Floats(name)
		for row, x := range want.Floats(name) {
			if !math.IsNaN(x) || !math.IsNaN(values[row]) { // processors differ in their rounding
				stagetest.Near(t, name+" in row "+strconv.Itoa(row), values[row], x, 1e-6*(1+math.Abs(x)))
			}
		}
	}
}

func heater(t *testing.T, seed uint64) *control.Controller {
	room, err := model.Parse("{inputs: [heat], states: {x: {prior: 0, drift: heat - x}}}")
	if err != nil {
		t.Fatal(err)
	}
	c, err := control.New(room, control.Options{Force: []string{"heat"}, Cost: "(x - 1)^2", Gain: 100, Walk: []float64{1}, Members: 8}, seed)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func counter(t *testing.T, seed uint64) *poissonize.Counter {
	c, err := poissonize.New(poissonize.Poissonize{Gain: map[string]float64{"y": 1e6}, Spacing: 1}, seed)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

// Each sample took one step, from seed 1.
func TestAControllerAndACounterOfVersion1StillOpen(t *testing.T) {
	for name, open := range map[string]func(seed uint64) (restore func([]byte) error, step func(at float64) ([]float64, error)){
		"controller": func(seed uint64) (func([]byte) error, func(float64) ([]float64, error)) {
			c := heater(t, seed)
			return c.UnmarshalBinary, func(at float64) ([]float64, error) { return c.Step(at, 1, []float64{0.5}, nil) }
		},
		"counter": func(seed uint64) (func([]byte) error, func(float64) ([]float64, error)) {
			c := counter(t, seed)
			return c.UnmarshalBinary, func(at float64) ([]float64, error) { return c.Step(at, []float64{0.5}) }
		},
	} {
		_, unbroken := open(1)
		restore, restored := open(2)
		sample, unread := os.ReadFile("testdata/version1/" + name)
		_, first := unbroken(1)
		want, second := unbroken(3)
		refused := restore(sample)
		got, err := restored(3)
		if err = errors.Join(unread, first, second, refused, err); err != nil {
			t.Fatal(name, err)
		}
		stagetest.Near(t, name, got[0], want[0], 1e-6)
	}
}
