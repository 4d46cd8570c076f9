//go:build linux

package bench

import (
	"fmt"
	"testing"
)

// filterFile makes a file of counts for keys × rows, and filters it.
func filterFile(w workshop, keys, rows int) cost {
	simulate := fmt.Sprintf("use: simulate, model: m, step: 1, end: %d", rows)
	if keys > 1 {
		simulate += fmt.Sprintf(", trials: %d", keys)
	}
	w.run(w.file(scalar, simulate, "use: derive, keep: [n]", "use: write, path: counts.parquet"))
	return w.run(w.file(scalar, "use: read, path: counts.parquet", "use: ekspf, model: m", `use: write, path: "-", format: parquet`))
}

func BenchmarkMemoryOverRows(b *testing.B) {
	w := newWorkshop(b)
	for b.Loop() {
		short, long := filterFile(w, 1, 10_000_000), filterFile(w, 1, 100_000_000)
		b.ReportMetric(short.peakMB, "MB-at-10M")
		b.ReportMetric(long.peakMB, "MB-at-100M")
		b.ReportMetric(10*short.processor.Seconds()/long.processor.Seconds(), "rate-100M/10M")
	}
}

func BenchmarkMemoryOverKeys(b *testing.B) {
	const keys, ensemblesMB = 100_000, 100_000 * 200 * 8 / 1e6
	w := newWorkshop(b)
	for b.Loop() {
		one, many := filterFile(w, 1, 100*keys), filterFile(w, keys, 100)
		b.ReportMetric(many.peakMB, "MB")
		b.ReportMetric((many.peakMB-one.peakMB)/ensemblesMB, "extra/ensembles")
	}
}
