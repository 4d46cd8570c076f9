package cli

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/rs/zerolog"

	"github.com/poissonpipe/poissonpipe/pipeline"
)

// outcome is how a run ended.
type outcome string

const (
	done        outcome = "done"
	failed      outcome = "failed"
	interrupted outcome = "interrupted"
)

// summarise closes a run.
func (c *console) summarise(end outcome, s pipeline.Summary) {
	var files, lines []string
	var filters []pipeline.StageSummary
	stages := zerolog.Arr()
	for _, stage := range s.Stages {
		totals := zerolog.Dict()
		for _, name := range slices.Sorted(maps.Keys(stage.Totals)) {
			totals.Float64(name, stage.Totals[name])
		}
		stages.Dict(zerolog.Dict().Str("id", stage.ID).Str("kind", stage.Kind).Int64("rows", stage.Rows).Dict("totals", totals))
		files = append(files, stage.Files...)
		if _, ok := stage.Totals["loglik"]; ok && end == done {
			filters = append(filters, stage)
		}
	}
	if c.json {
		event := c.log.Info().Int64("rows", s.Rows).Float64("seconds", s.Elapsed.Seconds())
		if len(filters) == 1 {
			event = event.Float64("loglik", filters[0].Totals["loglik"])
		}
		event.Strs("files", files).Array("stages", stages).Msg(string(end))
		return
	}

	lines = append(lines, fmt.Sprintf("%s: %s in %s", end, rowCount(s.Rows), spent(s.Elapsed)))
	if end != done {
		lines[0] = fmt.Sprintf("%s after %s and %s", end, rowCount(s.Rows), spent(s.Elapsed))
	}
	for _, filter := range filters {
		of := ""
		if len(filters) > 1 {
			of = " of " + filter.ID
		}
		lines = append(lines, fmt.Sprintf("log-likelihood%s: %.3f", of, filter.Totals["loglik"]))
	}
	for _, stage := range s.Stages {
		if n := stage.Totals["set aside"]; n > 0 {
			lines = append(lines, fmt.Sprintf("set aside by stage %s: %s", stage.ID, grouped(int64(n))))
		}
	}
	for _, file := range files {
		lines = append(lines, "wrote "+file)
	}
	c.log.Info().Msg(strings.Join(lines, "\n"))
}

func spent(d time.Duration) string {
	switch {
	case d < time.Second:
		return fmt.Sprintf("%d ms", max(d.Milliseconds(), 1))
	case d < time.Minute:
		return fmt.Sprintf("%.1f s", d.Seconds())
	}
	return d.Round(time.Second).String()
}

func rowCount(n int64) string {
	if n == 1 {
		return "1 row"
	}
	return grouped(n) + " rows"
}

// grouped writes a count with commas between its thousands.
func grouped(n int64) string {
	text := strconv.FormatInt(n, 10)
	for i := len(text) - 3; i > 0; i -= 3 {
		text = text[:i] + "," + text[i:]
	}
	return text
}
