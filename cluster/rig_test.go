//go:build unix

package cluster_test

import (
	"bytes"
	"context"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/poissonpipe/poissonpipe/cluster"
	"github.com/poissonpipe/poissonpipe/cmd/pipe/cli"
	"github.com/poissonpipe/poissonpipe/stages"
)

// TestMain lets the test binary play a process: pipe itself, pipe of another build,
// or a worker that does one task and never finishes its second.
func TestMain(m *testing.M) {
	switch os.Getenv("CLUSTER_TEST_ROLE") {
	case "other build":
		*cluster.Build = "v0.0.1"
		fallthrough
	case "pipe":
		os.Exit(cli.Main(stages.Builtin()))
	case "stuck":
		var tasks atomic.Int64
		fmt.Fprintln(os.Stderr, cluster.Serve(context.Background(), cluster.Options{URL: os.Args[1]}, executor(func(ctx context.Context, task []byte) ([]byte, error) {
			if tasks.Add(1) == 2 {
				fmt.Fprintln(os.Stderr, "mid-task")
				select {}
			}
			return stages.Builtin().Execute(ctx, task)
		}), 1))
	default:
		_ = flag.Set("test.parallel", "8") // the tests mostly wait
		os.Exit(m.Run())
	}
}

type executor func(context.Context, []byte) ([]byte, error)

func (e executor) Execute(ctx context.Context, task []byte) ([]byte, error) { return e(ctx, task) }

// transcript is text that can be read while it is written.
type transcript struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (s *transcript) Write(b []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.text.Write(b)
}

func (s *transcript) String() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.text.String()
}

func (s *transcript) await(t *testing.T, text string) {
	t.Helper()
	eventually(t, func() error {
		if !strings.Contains(s.String(), text) {
			return fmt.Errorf("%q is not in:\n%s", text, s)
		}
		return nil
	})
}

func eventually(t *testing.T, check func() error) {
	t.Helper()
	for start := time.Now(); ; time.Sleep(20 * time.Millisecond) {
		if err := check(); err == nil {
			return
		} else if time.Since(start) > 40*time.Second {
			t.Fatal(err)
		}
	}
}

type process struct {
	*exec.Cmd
	out, log transcript
}

func start(t *testing.T, role, stdin string, args ...string) *process {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 90*time.Second)
	p := &process{Cmd: exec.CommandContext(ctx, os.Args[0], args...)}
	p.Dir, p.Env = t.TempDir(), append(os.Environ(), "CLUSTER_TEST_ROLE="+role, "GORACE=atexit_sleep_ms=0")
	p.Stdin, p.Stdout, p.Stderr = strings.NewReader(stdin), &p.out, &p.log
	if err := p.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		cancel()
		_ = p.Wait()
	})
	return p
}

func startWorker(t *testing.T, url string) *process {
	return start(t, "pipe", "", "worker", "--cluster", url, "--workers", "2")
}

func startRun(t *testing.T, file string, flags ...string) *process {
	return start(t, "pipe", file, append([]string{"run", "-", "--quiet"}, flags...)...)
}

func (p *process) exits(t *testing.T, code int) *process {
	t.Helper()
	if err := p.Wait(); p.ProcessState.ExitCode() != code {
		t.Fatalf("%v, where the exit code should be %d\n%s", err, code, &p.log)
	}
	return p
}

func (p *process) signal(t *testing.T, s os.Signal) {
	t.Helper()
	if err := p.Process.Signal(s); err != nil {
		t.Fatal(err)
	}
}

func dial(t *testing.T, url string) jetstream.JetStream {
	t.Helper()
	conn, err := nats.Connect(url)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(conn.Close)
	js, err := jetstream.New(conn, jetstream.WithDefaultTimeout(time.Second))
	if err != nil {
		t.Fatal(err)
	}
	return js
}

// awaitStream waits until a stream is as wanted.
func awaitStream(t *testing.T, url, name string, wanted func(*jetstream.StreamInfo) bool) (info *jetstream.StreamInfo) {
	t.Helper()
	js := dial(t, url)
	eventually(t, func() error {
		stream, err := js.Stream(t.Context(), name)
		if err != nil {
			return err
		}
		if info = stream.CachedInfo(); !wanted(info) {
			return fmt.Errorf("stream %s: %+v", name, info.State)
		}
		return nil
	})
	return info
}

func awaitTasks(t *testing.T, url string) {
	t.Helper()
	awaitStream(t, url, cluster.QueueStream, func(s *jetstream.StreamInfo) bool { return s.State.Msgs > 0 })
}

func awaitEmpty(t *testing.T, url string) {
	t.Helper()
	for _, name := range []string{cluster.QueueStream, cluster.DataStream} {
		awaitStream(t, url, name, func(s *jetstream.StreamInfo) bool { return s.State.Msgs == 0 && s.State.LastSeq > 0 })
	}
}
