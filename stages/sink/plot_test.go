package sink_test

import (
	"context"
	"encoding/xml"
	"errors"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/poissonpipe/poissonpipe/internal/stagetest"
	"github.com/poissonpipe/poissonpipe/pipeline"
	"github.com/poissonpipe/poissonpipe/stages/sink"
)

// picture is what an SVG figure holds.
type picture struct {
	Texts  []string `xml:"g>text"`
	Turned []string `xml:"g>g>text"` // the labels of the y axes
	Paths  []struct {
		D     string `xml:"d,attr"`
		Style string `xml:"style,attr"`
	} `xml:"g>path"`
}

// plotting returns a pipeline that draws the tables, as stages a, b and so on.
func plotting(plot sink.Plot, tables ...give) *pipeline.Pipeline {
	p, last := new(pipeline.Pipeline), pipeline.Step{Stage: plot}
	for i, rows := range tables {
		id := string(rune('a' + i))
		p.Steps, last.From = append(p.Steps, pipeline.Step{ID: id, Stage: rows}), append(last.From, id)
	}
	p.Steps = append(p.Steps, last)
	return p
}

func drawn(t *testing.T, plot sink.Plot, tables ...give) (p picture) {
	t.Helper()
	plot.Path = filepath.Join(t.TempDir(), "figure.svg")
	_, err := plotting(plot, tables...).Run(context.Background(), pipeline.Options{})
	svg, readErr := os.ReadFile(plot.Path)
	if err := errors.Join(err, readErr, xml.Unmarshal(svg, &p)); err != nil {
		t.Fatal(err)
	}
	return p
}

func (p picture) says(t *testing.T, texts ...string) {
	t.Helper()
	for _, text := range texts {
		if !slices.Contains(p.Texts, text) && !slices.Contains(p.Turned, text) {
			t.Errorf("%q is not among the texts %q", text, p.Texts)
		}
	}
}

// heights returns those of the points of the last path with a style; the legend is drawn before the panels.
func (p picture) heights(style string) (ys []float64) {
	for _, path := range p.Paths {
		if strings.Contains(path.Style, style) {
			ys = nil
			for _, point := range strings.FieldsFunc(path.D, func(r rune) bool { return strings.ContainsRune("MLZ", r) }) {
				_, text, _ := strings.Cut(point, ",")
				y, _ := strconv.ParseFloat(text, 64)
				ys = append(ys, y)
			}
		}
	}
	return ys
}

const firstLine, firstBand, truthLine = "stroke:#0072B2", "fill:#00", "stroke-dasharray"

func estimate(more ...pipeline.Column) give {
	return table(append([]pipeline.Column{
		stagetest.Counting(3), pipeline.Floats("level_mean", 0, 1, 0), pipeline.Floats("level_sd", 1, 1, 1), pipeline.Floats("level", 0, 0.5, 0),
	}, more...)...)
}

func TestPlotGivesAnEstimateItsBandAndTruth(t *testing.T) {
	for _, c := range []struct {
		rows      give
		note      string
		low, high float64
	}{
		{estimate(), "shaded: 95% interval", -1.96, 2.96},
		{estimate(pipeline.Floats("level_q05", -1, 0, -1), pipeline.Floats("level_q95", 1, 4, 1)), "shaded: 90% interval", -1, 4},
	} {
		p := drawn(t, sink.Plot{Title: "River"}, c.rows)
		p.says(t, "River", "t", "level", "estimate", "truth", c.note)
		mean, band := p.heights(firstLine), p.heights(firstBand)
		value := func(height float64) float64 { return (height - mean[0]) / (mean[1] - mean[0]) }
		stagetest.Near(t, "the band's bottom", value(slices.Min(band)), c.low, 0.002)
		stagetest.Near(t, "the band's top", value(slices.Max(band)), c.high, 0.002)
		stagetest.Near(t, "the truth", value(p.heights(truthLine)[1]), 0.5, 0.002)
	}
}

func TestPlotNamesStreamsVectorsAndKeys(t *testing.T) {
	drawn(t, sink.Plot{}, estimate(), estimate()).says(t, "a", "b", "truth")
	drawn(t, sink.Plot{Labels: []string{"old", "new"}}, estimate(), estimate()).says(t, "old", "new")
	vector := table(stagetest.Counting(1), pipeline.Floats("k1_rmse", 1), pipeline.Floats("k2_rmse", 2))
	drawn(t, sink.Plot{Y: []string{"k_rmse"}}, vector).says(t, "k1_rmse", "k2_rmse")
	keyed := table(stagetest.Counting(6), pipeline.Ints("site", 1, 2, 3, 4, 5, 6), pipeline.Floats("n", 1, 2, 3, 4, 5, 6))
	keyed.schema.Key = "site"
	drawn(t, sink.Plot{}, keyed).says(t, "site 1", "site 5", "only the first 5 series by site are drawn")
	drawn(t, sink.Plot{Keys: []string{"6", "7"}}, keyed).says(t, "site 6", `no row has the key "7"`)
}

func TestPlotShowsDates(t *testing.T) {
	start := time.Date(2020, 2, 24, 0, 0, 0, 0, time.UTC)
	rows := table(pipeline.Times("date", start, start.AddDate(0, 4, 0)), pipeline.Floats("cases", 1, 2))
	rows.schema.Clock.Unit = "day"
	drawn(t, sink.Plot{}, rows).says(t, "date", "cases", "Mar 2020", "Jun 2020")
}

func TestPlotKeepsTextAsText(t *testing.T) {
	const title, column = `</text><script>alert("&amp;")</script> $x^2$ 100%d`, "<b>]]>λ"
	p := drawn(t, sink.Plot{Title: title, XLabel: "a\x00b\xff"}, table(stagetest.Counting(1), pipeline.Floats(column, 1)))
	p.says(t, title, column, "a b\uFFFD")
}

func TestPlotWarnsOfTextThatItsFontLacks(t *testing.T) {
	for _, c := range []struct {
		name, title, column string
		warned              bool
	}{
		{"a.png", "計数", "n", true},
		{"a.pdf", "", "개수", true},
		{"a.svg", "計数", "개수", false},
		{"a.png", "Zählrate, счёт\tµSv/h", "λ", false},
	} {
		plot := sink.Plot{Path: filepath.Join(t.TempDir(), c.name), Title: c.title}
		summary, err := plotting(plot, table(stagetest.Counting(1), pipeline.Floats(c.column, 1))).Run(t.Context(), pipeline.Options{})
		if err != nil {
			t.Fatal(err)
		}
		if got := strings.Join(summary.Stages[1].Warnings, "\n"); strings.Contains(got, "end the name in .svg") != c.warned {
			t.Errorf("%+v: got warnings %q", c, got)
		}
	}
}

func TestPlotThinsAndKeepsThePeak(t *testing.T) {
	values := make([]float64, 300_000)
	values[123_457], values[200_001] = 3, -1
	line := drawn(t, sink.Plot{}, table(stagetest.Counting(len(values)), pipeline.Floats("n", values...))).heights(firstLine)
	if len(line) > 8000 {
		t.Errorf("the line has %d points", len(line))
	}
	stagetest.Near(t, "the peak over the dip", (slices.Max(line)-line[0])/(line[0]-slices.Min(line)), 3, 0.002)
}

func TestPlotSaysWhatItCannotShow(t *testing.T) {
	rows := table(stagetest.Counting(4), pipeline.Floats("n", 0, math.NaN(), math.Inf(1), 2))
	drawn(t, sink.Plot{Log: true}, rows).says(t, "values off the scale are left out (2)")
	drawn(t, sink.Plot{}, table(stagetest.Counting(0), pipeline.Floats("n"))).says(t, "no values")
}

func TestPlotFailsClearlyAndLeavesNoFile(t *testing.T) {
	broken := estimate()
	broken.err = errors.New("the source broke")
	for want, plot := range map[string]sink.Plot{
		"end it in .svg, .png or .pdf": {Path: "a.jpg"},
		`did you mean "level"`:         {Path: "a.svg", Y: []string{"levl"}},
		"one label for each stage":     {Path: "a.svg", Labels: []string{"a", "b"}},
		"the bottom and then the top":  {Path: "a.svg", YRange: []float64{2, 1}},
		"must start above 0":           {Path: "a.svg", YRange: []float64{0, 1}, Log: true},
		"these rows have no key":       {Path: "a.svg", Keys: []string{"1"}},
		"the source broke":             {Path: "a.png"},
	} {
		dir := t.TempDir()
		plot.Path = filepath.Join(dir, plot.Path)
		_, err := plotting(plot, broken).Run(context.Background(), pipeline.Options{})
		if left, _ := os.ReadDir(dir); err == nil || !strings.Contains(err.Error(), want) || len(left) > 0 {
			t.Errorf("got error %v and files %v, want %q and none", err, left, want)
		}
	}
}
