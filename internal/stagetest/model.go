package stagetest

import (
	"strings"

	"github.com/poissonpipe/poissonpipe/pipeline"
)

// withModel returns a pipeline with no steps and one model, m. Tabs that indent its text are dropped.
func withModel(model string) *pipeline.Pipeline {
	text := "models:\n  m:\n    " + strings.ReplaceAll(strings.ReplaceAll(model, "\t", ""), "\n", "\n    ")
	p, err := pipeline.Parse("test.yaml", []byte(text), nil)
	if err != nil {
		panic(err)
	}
	return &pipeline.Pipeline{Seed: p.Seed, Models: p.Models}
}
