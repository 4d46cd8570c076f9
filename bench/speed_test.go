//go:build linux

package bench

import (
	"fmt"
	"math"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// least takes measurements in turn, nine times over, and returns the least of each. A busy
// machine only ever adds time.
func least(measures ...func() float64) []float64 {
	best := slices.Repeat([]float64{math.Inf(1)}, len(measures))
	for range 9 {
		for i, measure := range measures {
			best[i] = min(best[i], measure())
		}
	}
	return best
}

func ratio(a, b func() float64) float64 {
	best := least(a, b)
	return best[0] / best[1]
}

// seconds measures a run's processor time on one worker.
func (w workshop) seconds(file string) func() float64 {
	return func() float64 { return w.run(file, "--workers", "1").processor.Seconds() }
}

func (w workshop) elapsed(file, workers string) func() float64 {
	return func() float64 { return w.run(file, "--workers", workers).wall.Seconds() }
}

// size is a job for the filter: log-rates that follow autoregressions, each channel seeing two of them.
type size struct{ rows, members, states, channels, keys int }

// prepare simulates the counts, and returns the pipelines that make and that filter them.
func (w workshop) prepare(s size, format string) (simulate, filter string) {
	model := scalar
	if s.states*s.channels > 1 {
		model = fmt.Sprintf(`{states: {x: {length: %[1]d, prior: "normal(0, 0.5)", next: "0.98 * x[i] + normal(0, 0.1)"}},
      observe: {n: {length: %[2]d, rate: "exp(0.5 + 0.5 * x[mod(i, %[1]d) + 1] + 0.5 * cos(i) * x[1])"}}}`, s.states, s.channels)
	}
	counts, source := fmt.Sprintf("counts%v.%s", s, format), fmt.Sprintf("use: simulate, model: m, step: 1, end: %d", s.rows)
	if counts = strings.NewReplacer("{", "", "}", "", " ", "_").Replace(counts); s.keys > 1 {
		source += fmt.Sprintf(", trials: %d", s.keys)
	}
	simulate = w.file(model, source, "use: write, path: "+counts)
	w.run(simulate)
	return simulate, w.file(model, "use: read, path: "+counts, fmt.Sprintf("use: ekspf, model: m, members: %d", s.members), "use: write, path: out."+format)
}

// BenchmarkScaling reports how many times the processor time grows with ten times the size.
func BenchmarkScaling(b *testing.B) {
	w := newWorkshop(b)
	for _, c := range []struct {
		name         string
		small, large size
	}{
		{"rows", size{100_000, 200, 1, 1, 1}, size{1_000_000, 200, 1, 1, 1}},
		{"members", size{10_000, 200, 4, 10, 1}, size{10_000, 2000, 4, 10, 1}},
		{"states", size{10_000, 200, 10, 5, 1}, size{10_000, 200, 100, 5, 1}},
		{"many-states", size{1000, 200, 100, 5, 1}, size{1000, 200, 1000, 5, 1}},
		{"channels", size{2000, 200, 4, 100, 1}, size{2000, 200, 4, 1000, 1}},
		{"keys", size{100, 200, 1, 1, 1000}, size{100, 200, 1, 1, 10_000}},
	} {
		b.Run(c.name, func(b *testing.B) {
			_, small := w.prepare(c.small, "arrow")
			_, large := w.prepare(c.large, "arrow")
			for b.Loop() {
				b.ReportMetric(ratio(w.seconds(large), w.seconds(small)), "times")
			}
		})
	}
}

func BenchmarkAMemberAmongMany(b *testing.B) {
	w := newWorkshop(b)
	_, few := w.prepare(size{200_000, 1000, 1, 1, 1}, "arrow")
	_, many := w.prepare(size{2000, 100_000, 1, 1, 1}, "arrow")
	for b.Loop() {
		b.ReportMetric(ratio(w.seconds(many), w.seconds(few)), "cost-100k/1k")
	}
}

func BenchmarkTwoWorkers(b *testing.B) {
	w := newWorkshop(b)
	for name, s := range map[string]size{"scalar": {10_000, 200, 1, 1, 100}, "neurons": {500, 200, 4, 42, 100}} {
		b.Run(name, func(b *testing.B) {
			_, job := w.prepare(s, "arrow")
			for b.Loop() {
				// One core of a shared machine has a quiet spell more often than both, so the least times mislead here.
				ratios := make([]float64, 15)
				for i := range ratios {
					ratios[i] = w.elapsed(job, "1")() / w.elapsed(job, "2")()
				}
				slices.Sort(ratios)
				b.ReportMetric(ratios[len(ratios)/2], "speed-up")
				b.ReportMetric(ratios[0], "least")
				b.ReportMetric(ratios[len(ratios)-1], "most")
			}
		})
	}
}

func BenchmarkSimulate(b *testing.B) {
	w := newWorkshop(b)
	for name, s := range map[string]size{"scalar": {1_000_000, 200, 1, 1, 1}, "neurons": {30_000, 200, 4, 42, 1}} {
		b.Run(name, func(b *testing.B) {
			simulate, filter := w.prepare(s, "arrow")
			for b.Loop() {
				b.ReportMetric(ratio(w.seconds(simulate), w.seconds(filter)), "simulate/filter")
			}
		})
	}
}

// BenchmarkFormats reports what reading and writing a format adds to Arrow, in units of C's time for a row.
func BenchmarkFormats(b *testing.B) {
	w, s := newWorkshop(b), size{1_000_000, 200, 1, 1, 1}
	w.time("gcc", "-O3", "-march=native", "-mprefer-vector-width=512", "-ffast-math", "baseline/limit.c", "-lm", "-o", w.path("limit"))
	secondsInC := func() float64 {
		out, err := exec.CommandContext(b.Context(), w.path("limit"), "scalar").Output()
		if err != nil {
			b.Fatal(err)
		}
		rate, _ := strconv.ParseFloat(strings.Fields(string(out))[1], 64)
		return float64(s.rows) / rate
	}
	_, arrow := w.prepare(s, "arrow")
	_, parquet := w.prepare(s, "parquet")
	_, csv := w.prepare(s, "csv")
	for b.Loop() {
		best := least(w.seconds(arrow), w.seconds(parquet), w.seconds(csv), secondsInC)
		b.ReportMetric((best[1]-best[0])/best[3], "parquet-added/C")
		b.ReportMetric((best[2]-best[0])/best[3], "csv-added/C")
	}
}

func BenchmarkStartUp(b *testing.B) {
	w := newWorkshop(b)
	job := w.file(scalar, "use: simulate, model: m, step: 1, end: 112", "use: ekspf, model: m, members: 1000", `use: write, path: "-"`)
	importNumPy := func() float64 { return w.time("/usr/bin/python3", "-c", "import numpy").wall.Seconds() }
	for b.Loop() {
		b.ReportMetric(ratio(w.elapsed(job, "2"), importNumPy), "run/import-numpy")
	}
}
