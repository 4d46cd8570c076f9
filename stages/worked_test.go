package stages_test

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/poissonpipe/poissonpipe/internal/stagetest"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// These tests hold the worked examples to their simulated truth, and run their models on public data.

// rewritten loads a pipeline file with what matches the pattern replaced, as a user would edit it.
func rewritten(t *testing.T, path, pattern, with string, settings ...string) *pipeline.Pipeline {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	old := regexp.MustCompile(pattern)
	if !old.Match(text) {
		t.Fatalf("%s has no %s", path, pattern)
	}
	return parse(t, path, string(old.ReplaceAllLiteral(text, []byte(with))), settings...)
}

// onData runs an example with a file of public data, and any further stages, in place of its simulation.
func onData(t *testing.T, name, file, options, then string, settings ...string) stagetest.Result {
	t.Helper()
	read := fmt.Sprintf("{use: read, path: %q, %s}", filepath.ToSlash(stagetest.Shared(t, "data/"+file)), options)
	if then != "" {
		read += "\n  - " + then
	}
	return stagetest.Run(t, rewritten(t, "../pipelines/"+name+".yaml", `\{use: simulate.*`, read, settings...))
}

// coverage is the share of rows whose 95% interval holds the truth.
func coverage(got stagetest.Result, name string) (share float64) {
	means, sds := got.Floats(name+"_mean"), got.Floats(name+"_sd")
	for i, truth := range got.Floats(name) {
		if math.Abs(means[i]-truth) < 1.96*sds[i] {
			share += 1 / float64(len(means))
		}
	}
	return share
}

func TestOutbreakExample(t *testing.T) {
	const trials = 200
	got := example(t, "outbreak", fmt.Sprint("simulate.trials=", trials))
	for _, name := range []string{"R", "susceptible", "log_contact"} {
		// Three standard errors, if each trial's rows are covered or missed together.
		stagetest.Near(t, name+"'s coverage", coverage(got, name), 0.95, 3*math.Sqrt(0.95*0.05/trials))
	}
	// A filter that ignored the counts would cover too, but would miss by the prior's sd of 0.2 or more.
	if miss := stagetest.RMSE(got.Floats("log_contact_mean"), got.Floats("log_contact")); miss > 0.2 {
		t.Errorf("the log contact rate is out by %.3f", miss)
	}
	r := example(t, "outbreak").Floats("R_mean")
	stagetest.Near(t, "R at first", r[0], 3.6, 2*0.2*3.6)
	stagetest.Near(t, "R at last", last(r), 0.5, 0.5)
}

func TestOutbreakInABoardingSchool(t *testing.T) {
	got := onData(t, "outbreak", "flu_boarding_school/flu.csv", "unit: day", "")
	exact := onData(t, "outbreak", "flu_boarding_school/flu.csv", "unit: day", "",
		"ekspf.id=ekspf", "ekspf.use=particle", "ekspf.update=", "ekspf.members=50000")
	r := got.Floats("R_mean")
	for day, want := range exact.Floats("R_mean") {
		stagetest.Near(t, "R beside the particle filter's", r[day], want, exact.Floats("R_sd")[day]/2)
	}
	// Cases peak as R passes 1.
	peak := floats.MaxIdx(got.Floats("in_bed"))
	stagetest.Near(t, "the first day with R below 1", float64(slices.IndexFunc(r, func(r float64) bool { return r < 1 })), float64(peak+1), 1)
}

func TestDecodingExample(t *testing.T) {
	for _, lag := range []int{0, 4} {
		got := example(t, "decoding", fmt.Sprint("ekspf.lag=", lag))
		miss := math.Hypot(stagetest.RMSE(got.Floats("v1_mean"), got.Floats("v1")), stagetest.RMSE(got.Floats("v2_mean"), got.Floats("v2"))) / math.Sqrt2
		// There are some 2,000 independent misses, so their size has a standard error near 0.005, and the coverage too.
		stagetest.Near(t, "the RMSE", miss, map[int]float64{0: 0.30, 4: 0.24}[lag], 0.015)
		stagetest.Near(t, "the coverage", (coverage(got, "v1")+coverage(got, "v2"))/2, 0.95, 0.02)
	}
}

// onset is the time of the first row that a burst's filter finds surprising.
func onset(t *testing.T, got stagetest.Result) float64 {
	t.Helper()
	row := slices.IndexFunc(got.Floats("count_tail"), func(tail float64) bool { return tail < 1e-4 })
	if row < 0 {
		t.Fatal("no row is surprising")
	}
	return got.Floats(got.Schema.Time)[row]
}

func TestBurstExample(t *testing.T) {
	got := example(t, "burst")
	ratios := floats.DivTo(make([]float64, got.Len()), got.Floats("rate_mean"), got.Floats("true_rate"))
	// There are some 100 independent misses, so their size has a standard error near 0.003.
	stagetest.Near(t, "the relative error", stagetest.RMSE(ratios, slices.Repeat([]float64{1}, len(ratios))), 0.04, 0.01)
	stagetest.Near(t, "the onset", onset(t, got), 20.25, 0.2)
}

func TestAGammaRayBurst(t *testing.T) {
	got := onData(t, "burst", "grb/events.csv", "time: time", "{use: bin, width: 0.1}")
	stagetest.Near(t, "the onset, after the satellite's own trigger", onset(t, got), 0.1, 0.2)
	rates, counts := got.Floats("rate_mean"), got.Floats("count")
	for _, span := range [][2]int{{0, 190}, {210, 240}} { // the background, and the burst's top
		events, seconds := floats.Sum(counts[span[0]:span[1]]), float64(span[1]-span[0])/10
		stagetest.Near(t, "the mean rate", stat.Mean(rates[span[0]:span[1]], nil), events/seconds, 3*math.Sqrt(events)/seconds)
	}
}

func TestAlertsExample(t *testing.T) {
	times := example(t, "alerts").Floats("t")
	for _, start := range []float64{200, 400} {
		if !slices.Contains(times, start+0.25) {
			t.Errorf("no alert as hour %v begins: %v", start, times)
		}
		times = slices.DeleteFunc(times, func(at float64) bool { return at > start && at <= start+3 })
	}
	if len(times) > 0 { // 2,000 rows at 1e-5 each
		t.Errorf("false alerts at %v", times)
	}
}

func TestARightModelStaysQuietOverManySeeds(t *testing.T) {
	const text = `
models:
  m:
    states: {x: {prior: "normal(0, 0.7)", next: "0.7 * x + normal(0, 0.5)"}}
    observe: {a: {rate: 0.5 * exp(x)}, b: {rate: 200 * exp(x), size: 50}}
stages:
  - {use: simulate, model: m, step: 1, end: 200}
  - {model: m, diagnostics: true, %s}
  - {use: write, path: "-"}
`
	for _, filter := range []string{"use: ekspf", "use: ekspf, update: moment", "use: particle, members: 1000"} {
		p, warned := parse(t, "quiet.yaml", fmt.Sprintf(text, filter)), 0
		for p.Seed = 1; p.Seed <= 40; p.Seed++ {
			if strings.Contains(stagetest.Run(t, p).Warnings(), "does not fit") {
				warned++
			}
		}
		if warned > 1 { // about one run in 1,000 is warned of by chance
			t.Errorf("%s: %d of 40 runs are said not to fit", filter, warned)
		}
	}
}

func TestACountFarBelowThePriorIsPointedOut(t *testing.T) {
	const text = `
models:
  truth:
    states: {x: {prior: 0, next: "normal(10, 1)"}}
    observe: {y: {rate: "where(t == 100, 3, exp(x))"}}
  m:
    states: {x: {prior: 0, next: "normal(10, 1)"}}
    observe: {y: {rate: exp(x)}}
stages:
  - {use: simulate, model: truth, step: 1, end: 200}
  - {use: ekspf, model: m, members: 1000, diagnostics: true}
  - {use: write, path: "-"}
`
	got := stagetest.Run(t, parse(t, "low.yaml", text))
	if tail := got.Floats("y_tail")[99]; tail > 1e-9 || !strings.Contains(got.Warnings(), "may be too sure") {
		t.Errorf("the tail is %.3g, and the warnings are %q", tail, got.Warnings())
	}
}
