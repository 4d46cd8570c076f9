package poissonize_test

import (
	"math"
	"testing"

	"github.com/poissonpipe/poissonpipe/internal/stagetest"
	"github.com/poissonpipe/poissonpipe/pipeline"
	"github.com/poissonpipe/poissonpipe/stages/poissonize"
)

func TestACounterGivesThePipelinesCountsPastRejectionsAndRestoring(t *testing.T) {
	options := poissonize.Poissonize{Gain: map[string]float64{"b": 1e3, "a": 1e4}, Spacing: 0.5}
	times, a, b := []float64{1, 2, 4}, []float64{1, math.NaN(), 3}, []float64{2, 5, -1}
	want := stagetest.Run(t, stagetest.Chain("", stagetest.Rows(pipeline.Floats("t", times...), pipeline.Floats("a", a...), pipeline.Floats("b", b...)), options))
	var saved []byte
	for row, now := range times {
		c, err := poissonize.New(options, pipeline.SeriesSeed(1, "poissonize", "")+uint64(row))
		if err != nil || row > 0 && (c.UnmarshalBinary(saved) != nil || c.UnmarshalBinary(saved[:len(saved)-1]) == nil) {
			t.Fatal("a whole state was refused, or a cut one taken", err)
		}
		for _, bad := range [][]float64{{now, 1}, {now, 1, 1e300}, {math.Inf(-1), 1, 1}} {
			if _, err := c.Step(bad[0], bad[1:]); err == nil {
				t.Errorf("%v was taken", bad)
			}
		}
		counts, err := c.Step(now, []float64{a[row], b[row]})
		if err != nil {
			t.Fatal(err)
		}
		for i, name := range c.Channels() {
			if want := want.Floats(name + "_count")[row]; math.Float64bits(counts[i]) != math.Float64bits(want) {
				t.Errorf("row %d, %s: got %v, want %v", row, name, counts[i], want)
			}
		}
		if saved, err = c.MarshalBinary(); err != nil {
			t.Fatal(err)
		}
		if _, err := c.Step(now-1, []float64{1, 1}); err == nil {
			t.Error("time ran backwards")
		}
		if n := testing.AllocsPerRun(5, func() { _, err = c.Step(9, []float64{1, 1}) }); n > 0 || err != nil {
			t.Errorf("a step allocates %v times; %v", n, err)
		}
	}
}
