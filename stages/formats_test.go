package stages_test

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/poissonpipe/poissonpipe/internal/stagetest"
	"github.com/poissonpipe/poissonpipe/pipeline"
	"github.com/poissonpipe/poissonpipe/stages/filter"
	"github.com/poissonpipe/poissonpipe/stages/sink"
	"github.com/poissonpipe/poissonpipe/stages/source"
)

func TestEveryFormatGivesTheSameEstimates(t *testing.T) {
	const model = `
states: {level: {prior: "normal(1, 0.5)", drift: "1 - level", diffusion: 0.3}}
observe: {count: {rate: "20 * exp(level)"}, gauge: {mean: level, sd: 0.5}}`
	simulate, estimate := source.Simulate{Model: "m", Step: 0.1, End: 300, Trials: 3}, filter.EKSPF{}
	estimate.Model, estimate.Members, estimate.Spacing = "m", 8, 0.1
	want := stagetest.Run(t, stagetest.Chain(model, simulate, estimate))
	for _, name := range []string{"a.csv", "a.tsv", "a.csv.gz", "a.tsv.gz", "a.jsonl", "a.ndjson.gz", "a.parquet", "a.arrow", "a.arrows"} {
		path := filepath.Join(t.TempDir(), name)
		var files [][]byte
		for _, rows := range []int{7, 4096} {
			if _, err := stagetest.Chain(model, simulate, sink.Write{Path: path}).Run(t.Context(), pipeline.Options{BatchRows: rows}); err != nil {
				t.Fatal(err)
			}
			data, _ := os.ReadFile(path)
			files = append(files, data)
		}
		if !bytes.Equal(files[0], files[1]) || bytes.HasPrefix(files[0], []byte("\x1f\x8b")) != (filepath.Ext(name) == ".gz") {
			t.Errorf("%s depends on the size of batches, or is wrongly packed", name)
		}
		got := stagetest.Run(t, stagetest.Chain(model, source.Read{Path: path, Key: "trial"}, estimate))
		for _, column := range []string{"t", "level_mean", "level_sd", "loglik"} {
			if got.Len() != 9000 || !slices.Equal(got.Floats(column), want.Floats(column)) || got.Floats(column) == nil {
				t.Errorf("%s gives %d rows, and another %s", name, got.Len(), column)
			}
		}
	}
}
