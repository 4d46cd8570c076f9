// Package stagetest runs stages on rows in memory, for tests.
package stagetest

import (
	"context"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/poissonpipe/poissonpipe/internal/table"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// Rows returns a table whose first column is the time, and whose column "key", if any, is the key.
func Rows(columns ...pipeline.Column) table.Table {
	b, err := pipeline.NewBatch(columns...)
	if err != nil {
		panic(err)
	}
	t := table.Table{Schema: pipeline.Schema{Time: columns[0].Name}, Batches: []*pipeline.Batch{b}}
	for _, column := range columns {
		t.Schema.Fields = append(t.Schema.Fields, column.Field)
	}
	if b.Column("key") != nil {
		t.Schema.Key = "key"
	}
	if columns[0].Type == pipeline.Time {
		t.Schema.Clock.Unit = "second"
	}
	return t
}

// Counting returns a time column t that runs from 1 to n.
func Counting(n int) pipeline.Column {
	times := make([]float64, n)
	for i := range times {
		times[i] = float64(i + 1)
	}
	return pipeline.Floats("t", times...)
}

// Chain returns a pipeline of the stages, with seed 1 and a model m given as YAML, unless that is empty.
func Chain(model string, stages ...pipeline.Stage) *pipeline.Pipeline {
	p := &pipeline.Pipeline{Seed: 1}
	if model != "" {
		p = withModel(model)
	}
	for _, stage := range stages {
		p.Steps = append(p.Steps, pipeline.Step{Stage: stage})
	}
	return p
}

// Result is the last stream of a run, and its summary.
type Result struct {
	table.Table
	Summary pipeline.Summary
}

// Warnings joins those of every stage, a line each.
func (r Result) Warnings() string {
	var all []string
	for _, stage := range r.Summary.Stages {
		all = append(all, stage.Warnings...)
	}
	return strings.Join(all, "\n")
}

// Total adds up one of the stages' totals.
func (r Result) Total(name string) (sum float64) {
	for _, stage := range r.Summary.Stages {
		sum += stage.Totals[name]
	}
	return sum
}

// CSV spells the table, for comparing.
func (r Result) CSV() string {
	text := []byte(strings.Join(r.Schema.Names(), ",") + "\n")
	for _, b := range r.Batches {
		for row := range b.Len() {
			for c := range b.Columns() {
				text = append(b.Columns()[c].Spell(text, row), ',')
			}
			text[len(text)-1] = '\n'
		}
	}
	return string(text)
}

// Try runs a pipeline with its sinks replaced by a table.
func Try(p *pipeline.Pipeline, options pipeline.Options) (r Result, err error) {
	collecting := *p
	collecting.Steps = nil
	for _, step := range p.Steps {
		if !step.Stage.Describe().Sink {
			collecting.Steps = append(collecting.Steps, step)
		}
	}
	collecting.Steps = append(collecting.Steps, pipeline.Step{Stage: table.Collect{Into: &r.Table}})
	summary, err := collecting.Run(context.Background(), options)
	r.Summary = summary
	return r, err
}

// Run is Try for a pipeline that must succeed.
func Run(t testing.TB, p *pipeline.Pipeline) Result {
	t.Helper()
	r, err := Try(p, pipeline.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return r
}

// Fails checks that a pipeline fails with a message that holds each of the parts.
func Fails(t testing.TB, p *pipeline.Pipeline, parts ...string) {
	t.Helper()
	_, err := Try(p, pipeline.Options{})
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("got error %v, want one with %q", err, part)
		}
	}
}

// Near checks a number.
func Near(t testing.TB, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s is %.6g, want %.6g ± %.3g", what, got, want, tolerance)
	}
}

// RMSE is the root mean square difference of two columns.
func RMSE(a, b []float64) float64 {
	var sum float64
	for i := range a {
		sum += (a[i] - b[i]) * (a[i] - b[i])
	}
	return math.Sqrt(sum / float64(len(a)))
}

// Shared returns a path in the folder of public data beside the checkout, or skips the test.
func Shared(t testing.TB, path string) string {
	t.Helper()
	_, here, _, _ := runtime.Caller(0)
	path = filepath.Join(filepath.Dir(here), "..", "..", "..", "shared", path)
	if _, err := os.Stat(path); err != nil {
		t.Skip("the folder ../shared, which holds public data, is not beside the checkout")
	}
	return path
}
