package stages_test

import (
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"html"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/poissonpipe/poissonpipe/internal/stagetest"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

const reportModels = `
models:
  m: &m
    params: {wander: 0.2, noise: 1, table: [[1, 2], [3, 4.5]], list: [1e-9, -2]}
    let: {twice: 2 * x}
    states:
      x: {prior: "normal(0, 1)", drift: -0.1 * x, diffusion: wander}
      z: {length: 2, prior: "table[i][1] + list[i]", diffusion: {shared: 0.1}, min: -50}
    observe:
      count: {rate: 5 * exp(x)}
      gauge: {mean: twice, sd: noise}
    outputs: {sign: "where(x > 0, 1, -1)"}
    integrator: rk4
  sure:
    states:
      x: {prior: "normal(0, 1)", drift: -0.1 * x, diffusion: 0.2}
    observe:
      gauge: {mean: 2 * x, sd: 0.01}
stages:
`

const toPage = "- {use: report, path: page.html}\n"

// reported is a finished report.
type reported struct {
	dir, text, verdict string
	warnings           []string
	Width              int
	Series             []struct {
		Unseen int
		Least  []byte
	}
	Calibration []struct{ Histogram, Pairs, Correlation []float64 }
}

func between(text, from, to string) string {
	_, text, _ = strings.Cut(text, from)
	text, _, _ = strings.Cut(text, to)
	return text
}

// reportOn runs a pipeline that writes page.html, beside a file rows.csv.
func reportOn(t *testing.T, text, rows string, options pipeline.Options) (r reported) {
	t.Helper()
	r.dir = t.TempDir()
	writeErr := os.WriteFile(filepath.Join(r.dir, "rows.csv"), []byte(rows), 0o600)
	summary, runErr := parse(t, filepath.Join(r.dir, "p.yaml"), text).Run(context.Background(), options)
	page, readErr := os.ReadFile(filepath.Join(r.dir, "page.html"))
	if err := errors.Join(writeErr, runErr, readErr, json.Unmarshal([]byte(between(string(page), `application/json">`, "</script>")), &r)); err != nil {
		t.Fatal(err)
	}
	for _, stage := range summary.Stages {
		r.warnings = append(r.warnings, stage.Warnings...)
	}
	r.text, r.verdict = string(page), between(string(page), "<h1>", "</h1>")
	if strings.Contains(r.text, r.dir) || len(page) > 5e6 {
		t.Errorf("the page names its folder, or is too large at %d bytes", len(page))
	}
	return r
}

func (r reported) says(t *testing.T, parts ...string) {
	t.Helper()
	words := html.UnescapeString(regexp.MustCompile(`<[^>]*>`).ReplaceAllString(between(r.text, "<main>", "</main>"), ""))
	for _, part := range parts {
		if !strings.Contains(strings.ToLower(words), strings.ToLower(part)) {
			t.Errorf("the page lacks %q in\n%.1500s", part, words)
		}
	}
}

// line returns one of the lines of the first key: 0 is the time, and each chart has four.
func (r reported) line(n int) (values []float64) {
	for at := 8 * n; at < len(r.Series[0].Least); at += 8 * r.Width {
		values = append(values, math.Float64frombits(binary.LittleEndian.Uint64(r.Series[0].Least[at:])))
	}
	return values
}

func TestReportAgreesWithTheSummary(t *testing.T) {
	for filter, verdict := range map[string]string{
		"use: ekspf, model: m":                     "The model fits these readings",
		"use: ekspf, model: m, diagnostics: false": "The fit was not checked",
		"use: puesrf, model: sure":                 "The model does not fit",
		"use: particle, model: sure":               "The model does not fit",
	} {
		r := reportOn(t, reportModels+"- {use: simulate, model: m, step: 1, end: 200, trials: 3}\n- {"+filter+"}\n"+toPage, "", pipeline.Options{})
		if r.verdict != verdict {
			t.Errorf("%s: the verdict is %q", filter, r.verdict)
		}
		findings := 0
		for _, warning := range r.warnings {
			if finding, ok := strings.CutPrefix(warning, "the model does not fit: "); ok {
				r.says(t, finding)
				findings++
			}
		}
		if strings.Contains(filter, "particle") {
			r.says(t, "The particles collapsed")
			findings++
		}
		if got := strings.Count(between(r.text, "<header", "</header>"), "<li>"); got != findings {
			t.Errorf("%s: %d findings, want %d", filter, got, findings)
		}
	}
}

func TestReportDependsOnTheRowsAlone(t *testing.T) {
	text := reportModels + "- {use: simulate, model: m, step: 1, end: 7000, trials: 2}\n- {use: ekspf, model: m, members: 10, forecast: 7}\n" + toPage
	a, b := reportOn(t, text, "", pipeline.Options{Workers: 1}), reportOn(t, text, "", pipeline.Options{Workers: 3, BatchRows: 37})
	if a.text != b.text {
		t.Error("the pages differ")
	}
	if a.Series[0].Unseen != 7 {
		t.Errorf("%d rows are marked as a forecast", a.Series[0].Unseen)
	}
	shown := "\n" + html.UnescapeString(between(a.text, `<pre tabindex="0">`, "</pre>"))
	again := parse(t, "p.yaml", "models:\n  m:"+strings.ReplaceAll(shown, "\n", "\n    ")+"\nstages: [{use: simulate, model: m, step: 1, end: 1}]")
	if want := parse(t, "p.yaml", text).Models["m"]; !reflect.DeepEqual(again.Models["m"], want) {
		t.Errorf("the model on the page is not the one that ran:%s", shown)
	}
}

func TestReportOfRowsReadBack(t *testing.T) {
	for _, name := range []string{"out.csv", "out.arrow"} {
		first := reportOn(t, reportModels+"- {use: simulate, model: m, step: 1, end: 200}\n- {use: puesrf, model: sure}\n- {use: write, path: "+name+"}\n"+toPage, "", pipeline.Options{})
		again := reportOn(t, reportModels+fmt.Sprintf("- {use: read, path: %q}\n", filepath.Join(first.dir, name))+toPage, "", pipeline.Options{})
		if between(first.text, "<h1>", "</main>")[:1500] != between(again.text, "<h1>", "</main>")[:1500] || !reflect.DeepEqual(first.Series, again.Series) {
			t.Errorf("%s gives another page", name)
		}
		first.says(t, "Seed1", "Filterpuesrf")
		if again.says(t, "Seednot recorded"); strings.Contains(again.text, "<pre") || strings.Contains(again.text, first.dir) {
			t.Errorf("%s: the page shows a model that did not run here, or a folder", name)
		}
	}
}

func TestReportCalibration(t *testing.T) {
	// Each key alternates about the middle, though successive rows of the file do so only half of the time.
	rows := "t,k,y,y_pred,y_pit,y_tail\n"
	for i := range 200 {
		rows += fmt.Sprintf("%d,%d,%d,0,%v,%v\n", i, i%2, i, []float64{0.21, 0.79}[i/2%2], 0.42-float64(i)/1000)
	}
	r := reportOn(t, "stages:\n- {use: read, path: rows.csv, key: k}\n"+toPage, rows, pipeline.Options{})
	c := r.Calibration[0]
	stagetest.Near(t, "readings from 0.2 to 0.225", c.Histogram[8], 100, 0)
	stagetest.Near(t, "pairs", c.Pairs[0], 198, 0)
	stagetest.Near(t, "the correlation one apart", c.Correlation[0], -1, 1e-9)
	stagetest.Near(t, "the correlation two apart", c.Correlation[1], 1, 1e-9)
	if r.says(t, "chases the noise", "100.0%"); between(r.text, `data-x="`, `"`) != "199" {
		t.Error("the most surprising row is not first")
	}
}

func TestReportOfOddRows(t *testing.T) {
	text := `
models:
  m:
    states: {x: {prior: "normal(1, 0.1)"}}
    observe: {total: {rate: exp(x), cumulative: true}, turn: {mean: 3 * x, sd: 0.2, angle: true}}
stages:
- {use: read, path: rows.csv}
- {use: ekspf, model: m}
` + toPage
	reportOn(t, text, "t,total,turn\n", pipeline.Options{}).says(t, "There were no rows")
	reportOn(t, text, "t,total,turn\n1,,\n2,,\n", pipeline.Options{}).says(t, "not checked", "No row has a reading")
	r := reportOn(t, text, "t,total,turn\n1,100,-3.1\n2,103,3\n3,,3\n4,108,3\n5,2,3\n", pipeline.Options{})
	if r.says(t, "Too few readings"); fmt.Sprint(r.line(8)) != "[NaN 3 NaN 5 2]" {
		t.Errorf("the rises are %v", r.line(8))
	}
	stagetest.Near(t, "the angle's distance from its prediction", r.line(12)[0]-r.line(9)[0], 0, math.Pi)
}

func TestReportStaysSmall(t *testing.T) {
	text := `
models:
  m:
    states: {x: {length: %[1]d, prior: "normal(0, 1)", diffusion: 0.1}}
    observe: {y: {length: %[1]d, mean: "x[i]", sd: 1}}
stages:
- {use: simulate, model: m, step: 1, end: %d, trials: %d}
- {use: puesrf, model: m, members: 4}
` + toPage
	reportOn(t, fmt.Sprintf(text, 1, 2, 5000), "", pipeline.Options{}).says(t, "Keys5,000", "the first 50 keys")
	reportOn(t, fmt.Sprintf(text, 60, 305, 4), "", pipeline.Options{}).says(t, "The first 48 of 60 estimates", "the first 3 keys")
}

func TestReportRefuses(t *testing.T) {
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "rows.csv"), []byte("t,x_mean,x_sd\n2,0,1\n1,0,1\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	for stages, want := range map[string]string{
		"- {use: simulate, model: m, step: 1, end: 2}\n" + toPage:     "put the report after a filter",
		"- {use: read, path: rows.csv}\n- {use: report, path: a.pdf}": "end the name a.pdf in .html",
		"- {use: read, path: rows.csv}\n" + toPage:                    "time runs backwards",
	} {
		_, err := parse(t, filepath.Join(dir, "p.yaml"), reportModels+stages).Run(context.Background(), pipeline.Options{})
		if files, _ := os.ReadDir(dir); err == nil || !strings.Contains(err.Error(), want) || len(files) != 1 {
			t.Errorf("got %v and %d files, want %q and no page", err, len(files), want)
		}
	}
}
