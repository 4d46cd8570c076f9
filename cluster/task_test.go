//go:build unix

package cluster_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/rs/zerolog"

	"github.com/poissonpipe/poissonpipe/cluster"
	"github.com/poissonpipe/poissonpipe/internal/natstest"
	"github.com/poissonpipe/poissonpipe/internal/wire"
	"github.com/poissonpipe/poissonpipe/pipeline"
	"github.com/poissonpipe/poissonpipe/stages"
)

func connect(t *testing.T, url string) (*cluster.Client, *transcript) {
	t.Helper()
	var log transcript
	client, err := cluster.Connect(t.Context(), cluster.Options{URL: url, Logger: new(zerolog.New(&log))})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := client.Close(); err != nil {
			t.Error(err)
		}
	})
	return client, &log
}

// serve runs a worker in this process.
func serve(t *testing.T, url string, tasks int, e executor) (stop func()) {
	ctx, cancel := context.WithCancel(t.Context())
	var serving sync.WaitGroup
	serving.Go(func() {
		if err := cluster.Serve(ctx, cluster.Options{URL: url}, e, tasks); err != nil {
			t.Error(err)
		}
	})
	t.Cleanup(serving.Wait)
	return func() {
		cancel()
		serving.Wait()
	}
}

func echo(_ context.Context, task []byte) ([]byte, error) { return task, nil }

// expectEcho posts a task, and checks its result when it is waited for.
func expectEcho(t *testing.T, client *cluster.Client, size int) (wait func()) {
	task := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(size)}).Read(task)
	var posting sync.WaitGroup
	posting.Go(func() {
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		if got, err := client.Execute(ctx, task); err != nil || !bytes.Equal(got, task) {
			t.Errorf("%d bytes came back as %d; %v", size, len(got), err)
		}
	})
	return posting.Wait
}

func TestTasksOfAnySizeGoThroughAFewAtATime(t *testing.T) {
	t.Parallel()
	const limit = 16 << 10
	url := natstest.Start(t, func(o *server.Options) { o.MaxPayload = limit }).ClientURL()
	var running atomic.Int64
	serve(t, url, 2, func(_ context.Context, task []byte) ([]byte, error) {
		if n := running.Add(1); n > 2 {
			t.Errorf("%d tasks at once", n)
		}
		defer running.Add(-1)
		time.Sleep(50 * time.Millisecond)
		return task, nil
	})
	client, _ := connect(t, url)
	var waits []func()
	for _, size := range []int{0, 1, limit - 513, limit - 512, limit - 511, limit, 3 << 20} {
		waits = append(waits, expectEcho(t, client, size))
	}
	for _, wait := range waits {
		wait()
	}
	awaitEmpty(t, url)
}

func TestASlowTaskStaysWithItsWorkerUntilThatStops(t *testing.T) {
	t.Parallel()
	url := natstest.Start(t).ClientURL()
	var log transcript
	stop := serve(t, url, 2, func(ctx context.Context, _ []byte) ([]byte, error) {
		fmt.Fprint(&log, "taken")
		<-ctx.Done()
		return nil, ctx.Err()
	})
	client, _ := connect(t, url)
	wait := expectEcho(t, client, 100)
	log.await(t, "taken")
	time.Sleep(5 * time.Second) // longer than a silent worker keeps a task
	if stop(); log.String() != "taken" {
		t.Error("the task was given out again")
	}
	serve(t, url, 1, echo)
	wait()
}

func TestAResultSurvivesARestartOfTheServer(t *testing.T) {
	t.Parallel()
	s := natstest.Start(t)
	taken, stopped := make(chan struct{}), make(chan struct{})
	take := sync.OnceFunc(func() { close(taken) })
	serve(t, s.ClientURL(), 1, func(_ context.Context, task []byte) ([]byte, error) {
		take()
		<-stopped
		return task, nil
	})
	client, _ := connect(t, s.ClientURL())
	wait := expectEcho(t, client, 1<<20)
	<-taken
	s.Stop()
	close(stopped)
	s.Restart()
	wait()
	awaitEmpty(t, s.ClientURL())
}

func TestADeclinedTaskWaitsForAnotherWorker(t *testing.T) {
	t.Parallel()
	url := natstest.Start(t).ClientURL()
	var declines atomic.Int64
	serve(t, url, 1, func(_ context.Context, task []byte) ([]byte, error) {
		if declines.Add(1) <= cluster.MostDeliveries+1 {
			return nil, fmt.Errorf("%w: no such stage", pipeline.ErrDeclined)
		}
		return task, nil
	})
	client, log := connect(t, url)
	expectEcho(t, client, 100)()
	if strings.Count(log.String(), "no such stage") != 1 {
		t.Errorf("the reason should be given once:\n%s", log)
	}
}

func TestATaskThatLosesEveryWorkerFails(t *testing.T) {
	t.Parallel()
	url := natstest.Start(t).ClientURL()
	stop := serve(t, url, 1, echo)
	awaitStream(t, url, cluster.QueueStream, func(s *jetstream.StreamInfo) bool { return s.State.Consumers == 1 })
	stop()
	client, _ := connect(t, url)
	failure := make(chan error)
	go func() {
		_, err := client.Execute(t.Context(), nil)
		failure <- err
	}()
	consumer, err := dial(t, url).Consumer(t.Context(), cluster.QueueStream, cluster.BuildToken())
	if err != nil {
		t.Fatal(err)
	}
	for range cluster.MostDeliveries { // a refusal counts as a death does, without the wait
		if m, err := consumer.Next(); err != nil || m.Nak() != nil {
			t.Fatal("the task did not come again", err)
		}
	}
	serve(t, url, 1, echo)
	if err := <-failure; err == nil || !strings.Contains(err.Error(), "died or stalled") {
		t.Errorf("got %v", err)
	}
}

func TestWhatIsAbandonedExpiresAndWhatIsAwaitedIsPostedAgain(t *testing.T) {
	url, usual := natstest.Start(t).ClientURL(), *cluster.Lifetime
	*cluster.Lifetime = 500 * time.Millisecond
	client, _ := connect(t, url)
	*cluster.Lifetime = usual
	t.Parallel()
	killed := startRun(t, trials, "--cluster", url)
	awaitTasks(t, url)
	killed.signal(t, os.Kill)
	awaitEmpty(t, url)
	wait := expectEcho(t, client, 100)
	awaitTasks(t, url)
	awaitEmpty(t, url)
	serve(t, url, 1, echo)
	wait()
}

func TestAWorkerRunsOnlyPortableStages(t *testing.T) {
	t.Parallel()
	url, other := natstest.Start(t).ClientURL(), natstest.Start(t)
	serve(t, url, 1, stages.Builtin().Execute)
	client, _ := connect(t, url)
	if _, err := dial(t, url).Publish(t.Context(), "poissonpipe.queue.a.b.task."+cluster.BuildToken(), []byte("junk")); err != nil {
		t.Fatal(err)
	}
	path := filepath.Join(t.TempDir(), "rows.csv")
	task := func(kind, options, prior string) []byte {
		return wire.Bytes(wire.Int(nil, 1), fmt.Sprintf(`{"ID": "s", "Kind": %q, "Options": %s, "Models": {"m": {"States": [{"Name": "x", "Prior": %q}]}}}`, kind, options, prior))
	}
	file, simulation := `{"Path": `+strconv.Quote(path)+`}`, `{"Model": "m", "Step": 1, "End": 2}`
	for _, c := range []struct {
		task []byte
		want string
	}{
		{task("read", file, "0"), "not portable"},
		{task("write", file, "0"), "not portable"},
		{task("subscribe", `{"URL": "`+other.ClientURL()+`"}`, "0"), "not portable"},
		{task("simulate", simulation, "${HOME}"), "$"},
		{task("simulate", simulation, "0"), "damaged"},
		{wire.Bytes(wire.Int(nil, 1), "\xff\x00junk"), "damaged"},
	} {
		ctx, cancel := context.WithTimeout(t.Context(), 20*time.Second)
		if _, err := client.Execute(ctx, c.task); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%q gave %v", c.task, err)
		}
		cancel()
	}
	if _, err := os.Stat(path); !errors.Is(err, os.ErrNotExist) || other.NumClients() > 0 {
		t.Error("a task wrote a file, or connected to a server")
	}
	awaitEmpty(t, url)
}

func TestADamagedTaskNeverCrashesAWorker(t *testing.T) {
	t.Parallel()
	registry, path := stages.Builtin(), filepath.Join(t.TempDir(), "job.yaml")
	if err := os.WriteFile(path, []byte(models+"stages: [{use: simulate, model: m, step: 1, end: 5}, {use: ekspf, model: m, members: 4, lag: 2}, {use: write, path: out.csv}]"), 0o600); err != nil {
		t.Fatal(err)
	}
	p, err := pipeline.Load(path, registry)
	if err != nil {
		t.Fatal(err)
	}
	var refused atomic.Int64
	_, err = p.Run(t.Context(), pipeline.Options{Cluster: executor(func(ctx context.Context, task []byte) ([]byte, error) {
		for at := range task {
			if _, err := registry.Execute(ctx, task[:at]); err == nil {
				t.Errorf("the first %d of %d bytes passed for a task", at, len(task))
			}
			changed := slices.Clone(task)
			changed[at] ^= 0x55
			if _, err := registry.Execute(ctx, changed); err != nil {
				refused.Add(1)
			}
		}
		return registry.Execute(ctx, task)
	})})
	if err != nil || refused.Load() == 0 {
		t.Errorf("%d were refused; %v", refused.Load(), err)
	}
}
