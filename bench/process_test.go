//go:build linux

package bench

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// workshop is a folder with the command built in it.
type workshop struct {
	b      *testing.B
	folder string
}

func newWorkshop(b *testing.B) workshop {
	w := workshop{b, b.TempDir()}
	if out, err := exec.CommandContext(b.Context(), "go", "build", "-o", w.path("pipe"), "../cmd/pipe").CombinedOutput(); err != nil {
		b.Fatalf("%v\n%s", err, out)
	}
	return w
}

func (w workshop) path(name string) string { return filepath.Join(w.folder, name) }

// cost is what a process took.
type cost struct {
	processor, wall time.Duration
	peakMB          float64
}

// file writes a pipeline with a model m and stages given as the insides of flow mappings.
func (w workshop) file(model string, stages ...string) string {
	text := "models:\n  m: " + model + "\nstages: [{" + strings.Join(stages, "}, {") + "}]\n"
	file, err := os.CreateTemp(w.folder, "*.yaml")
	if err == nil {
		_, err = file.WriteString(text)
	}
	if err != nil || file.Close() != nil {
		w.b.Fatal("cannot write a pipeline:", err)
	}
	return file.Name()
}

// run runs a pipeline file, and drops its standard output.
func (w workshop) run(file string, flags ...string) cost {
	return w.time(w.path("pipe"), append([]string{"run", "--quiet", file}, flags...)...)
}

func (w workshop) time(program string, args ...string) cost {
	var messages bytes.Buffer
	command := exec.CommandContext(w.b.Context(), program, args...)
	command.Stderr = &messages
	start := time.Now()
	must(w.b, command.Start())
	ended := make(chan error)
	go func() { ended <- command.Wait() }()
	// The peak that wait reports includes this process's own, which a child inherits, so it is watched instead.
	for peak := 0.0; ; {
		select {
		case <-time.After(50 * time.Millisecond):
			peak = max(peak, statusMB(command.Process.Pid, "VmHWM"))
		case err := <-ended:
			if err != nil {
				w.b.Fatalf("%v\n%s", err, &messages)
			}
			spent := costOf(command.ProcessState, time.Since(start))
			spent.peakMB = peak
			return spent
		}
	}
}

// statusMB reads one of a process's sizes. It is 0 once the process has ended.
func statusMB(process int, name string) float64 {
	text, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", process))
	_, rest, _ := strings.Cut(string(text), name+":")
	var kB float64
	_, _ = fmt.Sscan(rest, &kB)
	return kB * 1024 / 1e6
}

func costOf(ended *os.ProcessState, wall time.Duration) cost {
	return cost{processor: ended.UserTime() + ended.SystemTime(), wall: wall}
}

// scalar is a log-rate that follows an autoregression.
const scalar = `{states: {x: {prior: "normal(0, 0.5)", next: "0.98 * x + normal(0, 0.1)"}}, observe: {n: {rate: 10 * exp(x)}}}`
