package stages_test

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"
)

const thisModule = "github.com/poissonpipe/poissonpipe"

// commandIn returns a command that downloads nothing.
func commandIn(t *testing.T, dir, program string, args ...string) *exec.Cmd {
	command := exec.CommandContext(t.Context(), program, args...)
	command.Dir, command.Env = dir, append(os.Environ(), "GOPROXY=off", "GOWORK=off")
	return command
}

func printedBy(t *testing.T, command *exec.Cmd) (stdout, stderr string) {
	t.Helper()
	var messages bytes.Buffer
	command.Stderr = &messages
	out, err := command.Output()
	if err != nil {
		t.Fatalf("%v: %v\n%s", command, err, &messages)
	}
	return string(out), messages.String()
}

func TestAServiceLinksNothingHeavy(t *testing.T) {
	heavy := regexp.MustCompile(`(?m)^.*(nats-io|prometheus|gonum.org/v1/plot|parquet|excelize|spf13).*$`)
	light, _ := printedBy(t, commandIn(t, "..", "go", "list", "-deps", "./model", "./stages/filter", "./stages/gochan", "./stages/control", "./stages/poissonize"))
	if found := heavy.FindAllString(light, -1); found != nil || !strings.Contains(light, thisModule+"/model") {
		t.Errorf("a service links %v", found)
	}
}

func TestTheExamplesWorkInAnotherModule(t *testing.T) {
	root, err := filepath.Abs("..")
	if err != nil {
		t.Fatal(err)
	}
	dir := t.TempDir()
	read := func(path string) string {
		data, err := os.ReadFile(filepath.Join(root, path))
		if err != nil {
			t.Fatal(err)
		}
		return string(data)
	}
	write := func(path, text string) {
		path = filepath.Join(dir, path)
		if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o777), os.WriteFile(path, []byte(text), 0o666)); err != nil {
			t.Fatal(err)
		}
	}
	// It starts with our requirements, so that nothing has to be looked up.
	write("go.mod", strings.Replace(read("go.mod"), "module "+thisModule, "module example.com/service", 1)+
		fmt.Sprintf("\nrequire %s v0.0.0\nreplace %[1]s => %q\n", thisModule, filepath.ToSlash(root)))
	write("go.sum", read("go.sum"))

	examples := map[string]string{
		"Example": "stages/gochan/example_test.go", "Example_built": "stages/gochan/example_built_test.go",
		"ExampleFilter": "stages/filter/example_test.go", "ExampleFilter_funcs": "stages/filter/example_funcs_test.go",
		"ExampleMain": "cmd/pipe/cli/example_stage_test.go",
	}
	main := "package main\nimport \"os\"\nfunc main() {\nswitch os.Args[1] {\n"
	for name, path := range examples {
		_, code, _ := strings.Cut(read(path), "\n")
		write(name+".go", "package main\n"+code)
		main += fmt.Sprintf("case %q: %[1]s()\n", name)
	}
	write("main.go", main+"default: os.Exit(pipe())\n}\n}\n")
	program := filepath.Join(dir, "service.exe")
	printedBy(t, commandIn(t, dir, "go", "build", "-buildvcs=false", "-ldflags=-s", "-o", program, "."))

	for name, path := range examples {
		_, want, _ := strings.Cut(read(path), "// Output:")
		want = strings.TrimSpace(strings.NewReplacer("\t// ", "", "\n}", "").Replace(want))
		if got, _ := printedBy(t, commandIn(t, filepath.Join(root, filepath.Dir(path)), program, name)); want == "" || strings.TrimSpace(got) != want {
			t.Errorf("%s printed\n%s\nwant\n%s", name, got, want)
		}
	}
	if got, _ := printedBy(t, commandIn(t, dir, program, "stages", "tally")); !strings.Contains(got, "The column to add up") {
		t.Errorf("pipe stages tally printed\n%s", got)
	}

	// The filter makes the run last long enough to be killed. Door k counts k in each row.
	rows, want := []byte("t,door,n\n"), []byte("t,door,total\n")
	for i := range 30000 {
		now, door := i/3+1, i%3+1
		rows, want = fmt.Appendf(rows, "%d,%d,%[2]d\n", now, door), fmt.Appendf(want, "%d,%d,%d\n", now, door, now*door)
	}
	write("doors.csv", string(rows))
	write("slow.yaml", `
models: {m: {states: {x: {prior: "normal(0, 1)", diffusion: 0.1}}, observe: {n: {rate: exp(x)}}}}
stages:
  - {use: read, path: doors.csv, key: door}
  - {use: ekspf, model: m, members: 10000}
  - {use: tally, column: n}
  - {use: derive, keep: [total]}
  - {use: write, path: "-"}`)
	args := []string{"run", "slow.yaml", "--checkpoint", "saved"}
	// A kill may come before any row is saved, or after the last, so it can take a few tries.
	for range 10 {
		killOnceSaved(t, commandIn(t, dir, program, args...), filepath.Join(dir, "saved", "state"))
		got, messages := printedBy(t, commandIn(t, dir, program, args...))
		if got != string(want) {
			t.Fatalf("after a kill, got %d bytes, want %d:\n%.80s\n%s", len(got), len(want), got, messages)
		}
		if regexp.MustCompile(`carrying on from the checkpoint, after row [1-9]`).MatchString(messages) {
			return
		}
	}
	t.Error("no run carried on from a checkpoint with rows in it")
}

// killOnceSaved runs a command until it has saved its state twice, or has ended.
func killOnceSaved(t *testing.T, command *exec.Cmd, state string) {
	t.Helper()
	if err := command.Start(); err != nil {
		t.Fatal(err)
	}
	ended := make(chan error, 1)
	go func() { ended <- command.Wait() }()
	for saves, latest := 0, (time.Time{}); saves < 2 && len(ended) == 0; time.Sleep(time.Millisecond) {
		if info, err := os.Stat(state); err == nil && !info.ModTime().Equal(latest) {
			saves, latest = saves+1, info.ModTime()
		}
	}
	_ = command.Process.Kill() // it may have ended
	t.Log("the first run ended with:", <-ended)
}
