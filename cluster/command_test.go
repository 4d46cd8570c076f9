//go:build unix

package cluster_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/poissonpipe/poissonpipe/cluster"
	"github.com/poissonpipe/poissonpipe/internal/natstest"
)

const models = `
models:
  m:
    states: {x: {prior: "normal(0, 0.5)", next: "0.98 * x + normal(0, 0.1)"}}
    observe: {n: {rate: 10 * exp(x)}, y: {mean: 5 + x, sd: 0.3}}
  spring:
    inputs: [u]
    states: {x: {prior: 1, drift: u - x, diffusion: 0.1}}
`

const trials = models + `
stages:
  - {use: simulate, model: m, step: 1, end: 150, trials: 90}
  - {use: particle, model: m, members: 50}
  - {use: write, path: "-"}
  - {use: puesrf, from: simulate, model: m, observe: y, members: 20, lag: all}
  - {use: write, path: smooth.csv}
  - {use: control, model: spring, force: u, cost: x^2 + 0.01 * u^2, gain: 100, walk: 5, members: 30, plant: {step: 0.1, end: 3, trials: 9}}
  - {use: write, path: control.csv}
`

// keyedFile makes a pipeline over hourly rows that cross a change of the clocks. One count is as given.
func keyedFile(t *testing.T, count int) string {
	var rows strings.Builder
	rows.WriteString("time,site,n,y\n")
	for i := range 60 * 11 {
		at, n := time.Date(2024, 3, 30, 0, 0, 0, 0, time.UTC).Add(time.Duration(i/11)*time.Hour), 5+i*i%13
		if i == 400 {
			n = count
		}
		fmt.Fprintf(&rows, "%s,site %d,%d,%v\n", at.Format(time.RFC3339), i%11, n, 4.5+float64(i%7)/7)
	}
	path := filepath.Join(t.TempDir(), "counts.csv")
	if err := os.WriteFile(path, []byte(rows.String()), 0o600); err != nil {
		t.Fatal(err)
	}
	return models + `
stages:
  - {use: read, path: "` + path + `", key: site, unit: hour, zone: Europe/Rome}
  - {use: poissonize, gain: {y: 100}}
  - {use: ekspf, model: m, lag: 3, forecast: 2, quantiles: [0.1], start: "2024-03-29 20:00"}
  - {use: write, path: "-"}
  - {use: report, path: report.html}
`
}

// sameAsLocal waits for a run on a cluster, and compares all that it wrote with a local run's.
func sameAsLocal(t *testing.T, got *process, file string) {
	t.Helper()
	want := startRun(t, file).exits(t, 0)
	if got.exits(t, 0); got.out.String() != want.out.String() || len(want.out.String()) < 10000 {
		t.Errorf("the output has %d bytes that differ from the local run's %d", len(got.out.String()), len(want.out.String()))
	}
	for line := range strings.Lines(want.log.String()) {
		if !strings.Contains(got.log.String(), line) {
			t.Errorf("only the local run said %s", line)
		}
	}
	files, err := os.ReadDir(want.Dir)
	if err != nil || len(files) == 0 {
		t.Fatal("the local run wrote no file", err)
	}
	for _, file := range files {
		a, _ := os.ReadFile(filepath.Join(got.Dir, file.Name()))
		if b, err := os.ReadFile(filepath.Join(want.Dir, file.Name())); err != nil || !slices.Equal(a, b) {
			t.Errorf("%s differs from the local run's; %v", file.Name(), err)
		}
	}
}

func TestJobsThatShareTwoWorkersGiveTheirLocalResults(t *testing.T) {
	t.Parallel()
	url := natstest.Start(t, func(o *server.Options) { o.Username, o.Password = "ann", "s3cret" }).ClientURL()
	url = strings.Replace(url, "//", "//ann:s3cret@", 1)
	keyed, faulty := keyedFile(t, 7), keyedFile(t, -1)
	a, b, c := startRun(t, keyed, "--cluster", url), startRun(t, trials, "--cluster", url), startRun(t, faulty, "--cluster", url)
	a.log.await(t, "waiting for workers; start one")
	other := start(t, "other build", "", "worker", "--cluster", url)
	a.log.await(t, "decline, since their build (v0.0.1)")
	workers := []*process{startWorker(t, url), startWorker(t, url), other}
	sameAsLocal(t, a, keyed)
	sameAsLocal(t, b, trials)
	_, want, _ := strings.Cut(startRun(t, faulty).exits(t, 1).log.String(), "error: ")
	if _, got, _ := strings.Cut(c.exits(t, 1).log.String(), "error: "); got != want || !strings.Contains(got, "line 402") {
		t.Errorf("a fault gives %q, but locally %q", got, want)
	}
	awaitEmpty(t, url)
	for _, w := range workers {
		w.signal(t, syscall.SIGTERM)
		w.exits(t, 0)
	}
	refused := startWorker(t, strings.Replace(url, "ann", "bob", 1)).exits(t, 1)
	for _, p := range append(workers, a, b, c, refused) {
		if log := p.log.String(); strings.Contains(log, "s3cret") || !strings.Contains(log, "127.0.0.1") {
			t.Errorf("a log should name the server, and not its password:\n%s", log)
		}
	}
}

func TestTheTasksOfKilledAndStalledWorkersAreHandedOn(t *testing.T) {
	t.Parallel()
	url, keyed := natstest.Start(t).ClientURL(), keyedFile(t, 7)
	var runs []*process
	for i, file := range []string{keyed, trials} {
		stuck := start(t, "stuck", "", url)
		runs = append(runs, startRun(t, file, "--cluster", url))
		stuck.log.await(t, "mid-task")
		stuck.signal(t, []os.Signal{syscall.SIGKILL, syscall.SIGSTOP}[i])
	}
	startWorker(t, url)
	startWorker(t, url)
	sameAsLocal(t, runs[0], keyed)
	sameAsLocal(t, runs[1], trials)
	awaitEmpty(t, url)
}

func TestRunsOutliveOneServerOfThree(t *testing.T) {
	t.Parallel()
	servers, keyed := natstest.StartThree(t), keyedFile(t, 7)
	url := servers[0].ClientURL() + "," + servers[1].ClientURL() + "," + servers[2].ClientURL()
	stuck := start(t, "stuck", "", url)
	a, b := startRun(t, keyed, "--cluster", url), startRun(t, trials, "--cluster", url)
	stuck.log.await(t, "mid-task")
	startWorker(t, url)
	startWorker(t, url)
	queue := awaitStream(t, url, cluster.QueueStream, func(s *jetstream.StreamInfo) bool { return s.State.LastSeq > 120 })
	if queue.Config.Replicas != 3 {
		t.Errorf("the queue has %d replicas", queue.Config.Replicas)
	}
	servers[slices.IndexFunc(servers, func(s *natstest.Server) bool { return s.Name() == queue.Cluster.Leader })].Stop()
	stuck.signal(t, syscall.SIGKILL)
	sameAsLocal(t, a, keyed)
	sameAsLocal(t, b, trials)
	awaitEmpty(t, url)
}

func TestAnInterruptedRunLeavesNothingAndCarriesOnFromItsCheckpoint(t *testing.T) {
	t.Parallel()
	url, saved := natstest.Start(t).ClientURL(), t.TempDir()
	file := models + `
stages:
  - {use: simulate, model: m, step: 1, end: 20000, trials: 5}
  - {use: ekspf, model: m, members: 20}
  - {use: write, path: "-"}
  - {use: write, path: out.arrow}
`
	waiting := startRun(t, file, "--cluster", url)
	awaitTasks(t, url)
	waiting.signal(t, os.Interrupt)
	waiting.exits(t, 130)
	awaitEmpty(t, url)

	startWorker(t, url)
	first := startRun(t, file, "--cluster", url, "--checkpoint", saved, "--batch-rows", "100")
	first.out.await(t, "\n8000,")
	first.signal(t, os.Interrupt)
	first.exits(t, 130)
	second := start(t, "pipe", file, "run", "-", "--cluster", url, "--checkpoint", saved)
	sameAsLocal(t, second, file)
	second.log.await(t, "carrying on from the checkpoint")
	awaitEmpty(t, url)
}

func TestMistakesInReachingAClusterAreExplained(t *testing.T) {
	t.Parallel()
	plain := natstest.Start(t, func(o *server.Options) { o.JetStream = false }).ClientURL()
	startWorker(t, plain).exits(t, 1).log.await(t, "offers no JetStream")
	start(t, "pipe", "", "worker").exits(t, 2).log.await(t, "needs --cluster")
	startRun(t, trials, "--cluster", "").exits(t, 2).log.await(t, "takes a URL")
	startRun(t, trials, "--tls-ca", "ca.pem").exits(t, 2).log.await(t, "add --cluster")
}

func TestTheFlagsForCredentialsAndTLS(t *testing.T) {
	t.Parallel()
	s := natstest.StartSecured(t)
	in := func(name string) string { return filepath.Join(s.Folder, name) }
	flags := []string{"--cluster", s.ClientURL(), "--tls-ca", in("cert.pem"), "--tls-cert", in("cert.pem"), "--tls-key", in("key.pem"), "--credentials", in("me.creds")}
	const job = models + `stages: [{use: simulate, model: m, step: 1, end: 20, trials: 3}, {use: write, path: "-"}]`
	start(t, "pipe", "", append([]string{"worker"}, flags...)...)
	if got, want := startRun(t, job, flags...).exits(t, 0).out.String(), startRun(t, job).exits(t, 0).out.String(); got != want || want == "" {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
	for want, flags := range map[string][]string{
		"Authorization Violation": flags[:8],
		"x509":                    slices.Delete(slices.Clone(flags), 2, 4),
		"lost.creds":              append(flags[:9:9], in("lost.creds")),
	} {
		startRun(t, job, flags...).exits(t, 1).log.await(t, want)
		start(t, "pipe", "", append([]string{"worker"}, flags...)...).exits(t, 1).log.await(t, want)
	}
}
