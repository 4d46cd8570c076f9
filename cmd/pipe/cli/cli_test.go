package cli

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/poissonpipe/poissonpipe/pipeline"
)

// ticks is a user's own source.
type ticks struct {
	Rows int    `yaml:"rows" default:"3" min:"1" help:"How many rows to give"`
	Then string `yaml:"then" choices:"warn,fail,panic" help:"What to do after them"`
}

func (ticks) Describe() pipeline.Description {
	return pipeline.Description{Kind: "ticks", Summary: "Counts up", Example: "use: ticks\nrows: 5", Inputs: pipeline.NoInput}
}

func (s ticks) Plan(*pipeline.Planner) (pipeline.Plan, error) {
	schema := pipeline.Schema{Time: "t", Fields: []pipeline.Field{{Name: "t"}}}
	return pipeline.Source{Schema: schema, Run: func(_ context.Context, link *pipeline.Link) error {
		for i := range s.Rows {
			b, err := pipeline.NewBatch(pipeline.Floats("t", float64(i)))
			if err = errors.Join(err, link.Emit(b)); err != nil {
				return err
			}
		}
		link.Total("loglik", -1.5)
		switch s.Then {
		case "warn":
			link.Warn("odd \x1b[2J")
		case "fail":
			return errors.New("no more")
		case "panic":
			panic("oops")
		}
		return nil
	}}, nil
}

// dots is a sink that prints a dot for each batch.
type dots struct{ to io.Writer }

func (dots) Describe() pipeline.Description { return pipeline.Description{Kind: "dots", Sink: true} }
func (dots) End(int) error                  { return nil }
func (dots) Close(bool) error               { return nil }

func (dots) Plan(p *pipeline.Planner) (pipeline.Plan, error) {
	return pipeline.Stream{Open: func(context.Context, *pipeline.Link) (pipeline.Processor, error) { return dots{p.Stdout()}, nil }}, nil
}

func (d dots) Process(int, *pipeline.Batch) error {
	_, err := io.WriteString(d.to, ".")
	return err
}

const ticksFile = "stages: [{use: ticks}, {use: dots}]"

func invoke(t *testing.T, file string, stdout io.Writer, args string) (code int, stderr string) {
	t.Helper()
	var registry pipeline.Registry
	if err := registry.Add(ticks{}, dots{}); err != nil {
		t.Fatal(err)
	}
	var messages bytes.Buffer
	a := app{registry: &registry, stdin: strings.NewReader(file), stdout: stdout, console: newConsole(&messages)}
	code = a.execute(strings.Fields(args))
	return code, messages.String()
}

func TestOwnStages(t *testing.T) {
	for _, c := range []struct {
		args           string
		code           int
		stdout, stderr string
	}{
		{"stages", 0, "  ticks  Counts up\n", ""},
		{"stages ticks", 0, "  - use: ticks\n    rows: 5\n\nOptions:\n  rows  How many rows to give (whole number; at least 1; default 3)\n", ""},
		{"run - --set ticks.rows=1200", 0, "...", "done: 1,200 rows in "},
		{"run -", 0, "...", "\nlog-likelihood: -1.500\n"},
		{"run - -q", 0, "...", ""},
		{"run - -q --set ticks.then=warn", 0, "...", "warning: stage ticks: odd \ufffd[2J\n"},
		{"run - --set ticks.then=fail", 1, "...", "error: stage ticks: no more\nfailed after 3 rows"},
		{"run - --set ticks.then=panic", 1, "...", "error: stage ticks: a fault in the stage's code: oops\n"},
		{"run - --set ticks.rows=0", 2, "", "--set: rows must be at least 1, not 0\n"},
	} {
		var stdout bytes.Buffer
		code, stderr := invoke(t, ticksFile, &stdout, c.args)
		holds := func(got, part string) bool { return strings.Contains(got, part) && (got == "") == (part == "") }
		if code != c.code || !holds(stdout.String(), c.stdout) || !holds(stderr, c.stderr) {
			t.Errorf("pipe %s: got %d, %q, %q", c.args, code, &stdout, stderr)
		}
	}
}

func TestJSONLog(t *testing.T) {
	_, stderr := invoke(t, ticksFile, io.Discard, "run - --log json --set ticks.then=warn")
	type event struct {
		Level, Stage, Message string
		Rows                  int
		Loglik                float64
	}
	var got [2]event
	if err := json.Unmarshal([]byte("["+strings.Replace(stderr, "\n", ",", 1)+"]"), &got); err != nil {
		t.Fatal(err)
	}
	if want := [2]event{{"warn", "ticks", "odd \x1b[2J", 0, 0}, {"info", "", "done", 3, -1.5}}; got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

type failingWriter struct{ err error }

func (w failingWriter) Write([]byte) (int, error) { return 0, w.err }

func TestStandardOutputFails(t *testing.T) {
	if code, stderr := invoke(t, ticksFile, failingWriter{syscall.EPIPE}, "run -"); code != 0 || stderr != "" {
		t.Errorf("a closed pipe: got %d, %q", code, stderr)
	}
	twoSinks := strings.Replace(ticksFile, "]", ", {use: dots}]", 1)
	if code, stderr := invoke(t, twoSinks, failingWriter{syscall.EPIPE}, "run -"); code != 0 || !strings.HasPrefix(stderr, "done: 3 rows") {
		t.Errorf("a closed pipe beside another sink: got %d, %q", code, stderr)
	}
	if code, stderr := invoke(t, ticksFile, failingWriter{errors.New("disk full")}, "run -"); code != 1 || !strings.Contains(stderr, "disk full") {
		t.Errorf("a full disk: got %d, %q", code, stderr)
	}
}

// screen returns what a terminal shows after text.
func screen(text string) string {
	var lines []string
	for line := range strings.SplitSeq(text, "\n") {
		shown := ""
		for pass := range strings.SplitSeq(line, "\r") {
			shown = pass + shown[min(len(pass), len(shown)):]
		}
		lines = append(lines, strings.TrimRight(shown, " "))
	}
	return strings.Join(lines, "\n")
}

func TestProgressSharesTheTerminal(t *testing.T) {
	var terminal bytes.Buffer
	c := newConsole(&terminal)
	c.width = func() int { return 80 }
	expect := func(want string) {
		t.Helper()
		if got := screen(terminal.String()); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
	quarter := pipeline.Summary{Rows: 20_000, Done: 0.25, Elapsed: 2500 * time.Millisecond}

	c.progress(pipeline.Summary{Rows: 10, Done: 0.5, Elapsed: patience / 2})
	expect("")
	c.progress(quarter)
	expect(" 25% [=====                ] 8s left  8,000 rows/s  20,000 rows")
	c.progress(pipeline.Summary{Rows: 10, Done: -1, Elapsed: 2 * time.Second})
	expect("10 rows  5 rows/s  2s so far")
	c.log.Warn().Msg("odd")
	c.progress(quarter)
	if _, err := (&output{to: &terminal, console: c}).Write([]byte("t\n1")); err != nil {
		t.Fatal(err)
	}
	c.progress(quarter)
	expect("warning: odd\nt\n1")

	for room := range 120 {
		if line := progressLine(quarter, room); len(line) > room {
			t.Errorf("%q does not fit in %d", line, room)
		}
	}
}
