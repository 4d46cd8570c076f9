//go:build linux

package bench

import (
	"fmt"
	"os/exec"
	"syscall"
	"testing"
	"time"

	"github.com/poissonpipe/poissonpipe/internal/natstest"
)

// shearFrame is five storeys with unknown stiffness and damping: 20 states and 5 channels.
const shearFrame = `{let: {shear: {length: 5, value: "k[i] * (x[i] - where(i > 1, x[i-1], 0)) + c[i] * (v[i] - where(i > 1, v[i-1], 0))"}},
    states: {x: {length: 5, prior: "normal(0, 1e-3)", drift: "v[i]"},
      v: {length: 5, prior: "normal(0, 1e-3)", drift: "30 * cos(t) + where(i < 5, shear[i+1], 0) - shear[i]", diffusion: 0.01},
      k: {length: 5, prior: "normal(80, 15)"}, c: {length: 5, prior: "normal(4, 1)"}},
    observe: {n: {length: 5, rate: "1e6 * abs(x[i])"}}}`

// BenchmarkCluster compares a local run with a run, two workers and a server, in processor time a row.
func BenchmarkCluster(b *testing.B) {
	w := newWorkshop(b)
	for _, size := range []struct{ keys, rows int }{{200, 5000}, {200, 15000}, {2000, 500}} {
		b.Run(fmt.Sprintf("keys=%d/rows=%d", size.keys, size.rows), func(b *testing.B) {
			w := workshop{b, w.folder}
			w.run(w.file(shearFrame, fmt.Sprintf("use: simulate, model: m, initial: {x: 0, v: 0, k: 100, c: 5}, step: 0.01, end: %d, trials: %d", size.rows/100, size.keys),
				"use: derive, keep: [n1, n2, n3, n4, n5]", "use: write, path: counts.arrow"))
			file := w.file(shearFrame, "use: read, path: counts.arrow", "use: ekspf, model: m", `use: write, path: "-", format: arrow`)
			var local, run, workers, server time.Duration
			var peakMB, rows float64
			for b.Loop() {
				local += w.run(file).processor
				r, others, s := runOnCluster(w, file)
				run, workers, server = run+r.processor, workers+others, server+s
				peakMB, rows = max(peakMB, r.peakMB), rows+float64(size.keys*size.rows)
			}
			for name, spent := range map[string]time.Duration{"local": local, "run": run, "workers": workers, "server": server} {
				b.ReportMetric(spent.Seconds()*1e6/rows, name+"-µs/row")
			}
			b.ReportMetric(float64(run+workers+server)/float64(local), "cluster/local")
			b.ReportMetric(peakMB, "run-MB")
		})
	}
}

// runOnCluster has the server in this process, which does nothing else meanwhile.
func runOnCluster(w workshop, file string) (run cost, workers, server time.Duration) {
	spent := func() time.Duration {
		var usage syscall.Rusage
		if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
			w.b.Fatal(err)
		}
		return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
	}
	s, before := natstest.Start(w.b), spent()
	defer s.Stop()
	var started []*exec.Cmd
	for range 2 {
		worker := exec.CommandContext(w.b.Context(), w.path("pipe"), "worker", "--cluster", s.ClientURL(), "--workers", "1")
		if err := worker.Start(); err != nil {
			w.b.Fatal(err)
		}
		started = append(started, worker)
	}
	run = w.run(file, "--cluster", s.ClientURL())
	for _, worker := range started {
		if worker.Process.Signal(syscall.SIGTERM) != nil || worker.Wait() != nil {
			w.b.Fatal("a worker did not stop cleanly")
		}
		workers += costOf(worker.ProcessState, 0).processor
	}
	return run, workers, spent() - before
}
