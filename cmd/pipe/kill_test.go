package main

import (
	"bytes"
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// killed has every way of holding state: keys, bins, a filter, a stage across keys, and each kind of sink.
const killed = `
models:
  m:
    states: {x: {prior: "normal(0, 0.5)", next: "0.98 * x + normal(0, 0.1)"}}
    observe: {n: {rate: 10 * exp(x)}}
stages:
  - {use: read, path: ../counts.csv, key: trial}
  - {use: ekspf, model: m, members: 4000}
  - {use: write, path: out.csv}
  - {use: write, path: out.csv.gz}
  - {use: write, path: out.jsonl}
  - {use: write, path: out.arrow}
  - {use: write, path: out.parquet}
  - {use: write, path: "-"}
  - {use: bin, width: 7}
  - {use: write, path: bins.csv}
  - {use: score, from: ekspf}
  - {use: plot, path: score.svg}
`

func TestAKilledRunEndsWithTheUnbrokenRunsBytes(t *testing.T) {
	root := t.TempDir()
	pipe := func(ctx context.Context, folder, file string, flags ...string) (stdout []byte, stderr string, err error) {
		folder = filepath.Join(root, folder)
		if err := os.MkdirAll(folder, 0o777); err != nil {
			t.Fatal(err)
		}
		var messages bytes.Buffer
		command := exec.CommandContext(ctx, "pipe", append([]string{"run", "-"}, flags...)...)
		command.Dir, command.Stdin, command.Stderr = folder, strings.NewReader(file), &messages
		stdout, err = command.Output()
		return stdout, messages.String(), err
	}
	models, _, _ := strings.Cut(killed, "stages:")
	if _, stderr, err := pipe(t.Context(), "", models+"stages: [{use: simulate, model: m, step: 1, end: 4000, trials: 7}, {use: write, path: counts.csv}]"); err != nil {
		t.Fatal(err, stderr)
	}
	start := time.Now()
	want, stderr, err := pipe(t.Context(), "whole", killed)
	if err != nil {
		t.Fatal(err, stderr)
	}
	whole, rng := time.Since(start), rand.New(rand.NewPCG(1, 2))

	kills, resumes := 0, 0
	for round := 0; kills < 30 || resumes < 10; round++ {
		if round == 100 {
			t.Fatalf("only %d kills and %d runs that carried on", kills, resumes)
		}
		folder := fmt.Sprint("killed", round)
		// Lives grow longer, so that even a slow machine comes to the end.
		for life := whole / 2; ; life += whole / 8 {
			ctx, cancel := context.WithTimeout(t.Context(), time.Duration(rng.Int64N(int64(life))))
			got, stderr, err := pipe(ctx, folder, killed, "--checkpoint", "saved", "--workers", fmt.Sprint(1+rng.IntN(3)))
			wasKilled := ctx.Err() != nil
			cancel()
			resumes += strings.Count(stderr, "carrying on")
			if err == nil && bytes.Equal(got, want) {
				break
			}
			if err == nil || !wasKilled || strings.Contains(stderr, "error") {
				t.Fatalf("standard output has %d bytes, want %d; %v\n%s", len(got), len(want), err, stderr)
			}
			kills++
			compareFolders(t, filepath.Join(root, folder), filepath.Join(root, "whole"), false)
		}
		compareFolders(t, filepath.Join(root, folder), filepath.Join(root, "whole"), true)
	}
}

// compareFolders checks that each file of want is the same in got, or unless all are wanted, absent.
func compareFolders(t *testing.T, got, want string, all bool) {
	t.Helper()
	entries, err := os.ReadDir(want)
	if err != nil || len(entries) != 7 {
		t.Fatal(entries, err)
	}
	for _, entry := range entries {
		a, err := os.ReadFile(filepath.Join(got, entry.Name()))
		if os.IsNotExist(err) && !all {
			continue
		}
		if b, _ := os.ReadFile(filepath.Join(want, entry.Name())); err != nil || !bytes.Equal(a, b) {
			t.Fatalf("%s has %d bytes that differ from the unbroken run's %d; %v", entry.Name(), len(a), len(b), err)
		}
	}
}
