//go:build unix

package main

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

func TestARunCarriesOnAfterItsFilesCouldNotGrow(t *testing.T) {
	t.Parallel()
	folder := t.TempDir()
	run := func(blocks string) (log string, output []byte) {
		command := exec.CommandContext(t.Context(), "sh", "-c", "ulimit -f "+blocks+" && exec pipe run - --checkpoint saved")
		command.Dir, command.Stdin = folder, strings.NewReader(liveModel+
			`stages: [{use: simulate, model: m, step: 1, end: 50000}, {use: ekspf, model: m, members: 1000}, {use: write, path: a.parquet}]`)
		said, _ := command.CombinedOutput() // the log and the file tell
		output, _ = os.ReadFile(filepath.Join(folder, "a.parquet"))
		return string(said), output
	}
	_, want := run("100000")
	if err := os.Remove(filepath.Join(folder, "a.parquet")); err != nil {
		t.Fatal(err)
	}
	for _, blocks := range []string{"0", "2000"} {
		if log, got := run(blocks); got != nil || !strings.Contains(log, "cannot save a checkpoint in saved: file too large; raise the limit") {
			t.Fatalf("within %s blocks it wrote %d bytes, and said:\n%s", blocks, len(got), log)
		}
	}
	if log, got := run("100000"); !bytes.Equal(got, want) {
		t.Errorf("it wrote %d bytes, unlike the unbroken run's %d, and said:\n%s", len(got), len(want), log)
	}
}
