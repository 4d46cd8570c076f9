package stages_test

import (
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/poissonpipe/poissonpipe/internal/stagetest"
)

// These tests run the files in pipelines/, and check what the top of each says to expect.

func example(t *testing.T, name string, settings ...string) stagetest.Result {
	t.Helper()
	return stagetest.Run(t, load(t, "../pipelines/"+name+".yaml", settings...))
}

func TestClicksExample(t *testing.T) {
	rates := example(t, "clicks").Floats("rate_mean")
	// Each tolerance is three standard errors of the mean count over those seconds.
	stagetest.Near(t, "the usual rate", stat.Mean(rates[10:50], nil), 2, 0.67)
	stagetest.Near(t, "the bump", stat.Mean(rates[68:76], nil), 4.7, 2.3)
	stagetest.Near(t, "the drop", stat.Mean(rates[160:], nil), 0.8, 0.43)
}

func TestLorenz96Example(t *testing.T) {
	stagetest.Near(t, "the RMSE", lorenzError(example(t, "lorenz96")), 0.18, 0.02)
}
