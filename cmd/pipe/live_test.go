//go:build unix

package main

import (
	"bytes"
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/apache/arrow/go/v15/arrow/ipc"
	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/poissonpipe/poissonpipe/internal/format/jsonl"
	"github.com/poissonpipe/poissonpipe/internal/natstest"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

const liveModel = `models: {m: {states: {x: {prior: "normal(0, 0.5)", next: "0.98 * x + normal(0, 0.1)"}}, observe: {n: {rate: 10 * exp(x)}}}}` + "\n"

// liveBench is a server with the streams "in" and "out", and a folder to run the command in.
type liveBench struct {
	*testing.T
	server *natstest.Server
	js     jetstream.JetStream
	folder string
}

func newLiveBench(t *testing.T, changes ...func(*server.Options)) *liveBench {
	t.Parallel()
	b := &liveBench{T: t, server: natstest.Start(t, changes...), folder: t.TempDir()}
	conn, err := nats.Connect(b.server.ClientURL(), nats.ReconnectWait(20*time.Millisecond), nats.MaxReconnects(-1))
	b.must(err)
	t.Cleanup(conn.Close)
	b.js, err = jetstream.New(conn)
	b.must(err)
	for _, name := range []string{"in", "out"} {
		// The shortest window that the server allows, so that ids alone cannot pass a test.
		_, err := b.js.CreateStream(t.Context(), jetstream.StreamConfig{Name: name, Subjects: []string{name}, Duplicates: 100 * time.Millisecond})
		b.must(err)
	}
	return b
}

func (b *liveBench) must(err error) {
	if b.Helper(); err != nil {
		b.Fatal(err)
	}
}

func (b *liveBench) send(messages ...string) {
	for _, m := range messages {
		_, err := b.js.Publish(b.Context(), "in", []byte(m))
		b.must(err)
	}
}

func (b *liveBench) held(stream string) jetstream.StreamState {
	s, err := b.js.Stream(b.Context(), stream)
	b.must(err)
	return s.CachedInfo().State
}

// output returns the rows of the stream "out" as JSON.
func (b *liveBench) output() (rows []string) {
	s, err := b.js.Stream(b.Context(), "out")
	b.must(err)
	for sequence := range s.CachedInfo().State.LastSeq {
		m, err := s.GetMsg(b.Context(), sequence+1)
		if b.must(err); m.Data[0] == '{' {
			rows = append(rows, strings.Split(string(m.Data), "\n")...)
			continue
		}
		records, err := ipc.NewReader(bytes.NewReader(m.Data))
		for b.must(err); records.Next(); {
			batch, err := pipeline.FromArrow(records.Record())
			b.must(err)
			var fields []pipeline.Field
			for _, c := range batch.Columns() {
				fields = append(fields, c.Field)
			}
			for row := range batch.Len() {
				rows = append(rows, string(jsonl.NewEncoder(fields).Append(nil, batch, row)))
			}
		}
	}
	return rows
}

// acknowledged reports whether the service has acknowledged all of its input.
func (b *liveBench) acknowledged() bool {
	s, err := b.js.Stream(b.Context(), "in")
	b.must(err)
	var lags []uint64
	for c := range s.ListConsumers(b.Context()).Info() {
		if c.Config.Durable != "" {
			lags = append(lags, c.NumPending+uint64(c.NumAckPending))
		}
	}
	return slices.Equal(lags, []uint64{0})
}

// liveProcess is a run of the command.
type liveProcess struct {
	*liveBench
	command *exec.Cmd
	ended   chan struct{}
	mu      sync.Mutex
	log     bytes.Buffer
}

func (p *liveProcess) Write(data []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.log.Write(data)
}

func (p *liveProcess) String() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.log.String()
}

// start runs stages, in which URL stands for the server's.
func (b *liveBench) start(stages string, flags ...string) *liveProcess {
	ctx, cancel := context.WithTimeout(b.Context(), time.Minute)
	p := &liveProcess{liveBench: b, command: exec.CommandContext(ctx, "pipe", append([]string{"run", "-"}, flags...)...), ended: make(chan struct{})}
	p.command.Stdin = strings.NewReader(liveModel + "stages: [" + strings.ReplaceAll(stages, "URL", `url: "`+b.server.ClientURL()+`"`) + "]")
	p.command.Dir, p.command.Stderr = b.folder, p
	b.must(p.command.Start())
	go func() {
		_ = p.command.Wait() // its state tells
		cancel()
		close(p.ended)
	}()
	b.Cleanup(func() { <-p.ended })
	return p
}

func (p *liveProcess) until(what string, ready func() bool) {
	for p.Helper(); !ready(); {
		select {
		case <-p.ended:
			if !ready() {
				p.Fatalf("it ended before %s:\n%s", what, p)
			}
		case <-time.After(3 * time.Millisecond):
		}
	}
}

func (p *liveProcess) kill() {
	p.must(p.command.Process.Kill())
	<-p.ended
}

// ends checks the exit code, and the parts of the log.
func (p *liveProcess) ends(code int, parts ...string) {
	p.Helper()
	<-p.ended
	if got := p.command.ProcessState.ExitCode(); got != code || slices.ContainsFunc(parts, func(part string) bool { return !strings.Contains(p.String(), part) }) {
		p.Fatalf("the exit code is %d, want %d with %q in:\n%s", got, code, parts, p)
	}
}

func (p *liveProcess) drain(parts ...string) {
	p.Helper()
	p.until("acknowledging its input", p.acknowledged)
	p.must(p.command.Process.Signal(syscall.SIGTERM))
	p.ends(0, parts...)
}

// offline writes counts.jsonl, and returns its lines and what the filter makes of them.
func (b *liveBench) offline(keys, times int) (counts, estimates []string) {
	rng := rand.New(rand.NewPCG(1, 2))
	for t := range times {
		for _, key := range rng.Perm(keys) {
			counts = append(counts, fmt.Sprintf(`{"t":%d.5,"k":"a.> %d","n":%d.0}`, t, key, rng.IntN(20)))
			for rng.IntN(8) == 0 { // some rows share a time
				counts = append(counts, fmt.Sprintf(`{"t":%d.5,"k":"a.> %d","n":null}`, t, key))
			}
		}
	}
	b.must(os.WriteFile(filepath.Join(b.folder, "counts.jsonl"), []byte(strings.Join(counts, "\n")), 0o600))
	b.start(`{use: read, path: counts.jsonl, key: k}, ` + liveFilter + `, {use: write, path: want.jsonl}`).ends(0)
	want, err := os.ReadFile(filepath.Join(b.folder, "want.jsonl"))
	b.must(err)
	return counts, strings.Split(strings.TrimSpace(string(want)), "\n")
}

const liveFilter = `{use: ekspf, model: m, spacing: 1, members: 1000}`

// sameByKey checks that each key has the same rows in the same order.
func (b *liveBench) sameByKey(got, want []string) {
	b.Helper()
	byKey := func(x, y string) int { return strings.Compare(strings.Split(x, ",")[1], strings.Split(y, ",")[1]) }
	slices.SortStableFunc(got, byKey)
	slices.SortStableFunc(want, byKey)
	for i := range min(len(got), len(want)) {
		if got[i] != want[i] {
			b.Fatalf("of %d rows, want %d; row %d is\n%s, want\n%s", len(got), len(want), i, got[i], want[i])
		}
	}
	if len(got) != len(want) {
		b.Fatalf("got %d rows, want %d", len(got), len(want))
	}
}

func TestAKilledServiceEndsWithTheOfflineRunsRows(t *testing.T) {
	t.Parallel()
	for _, format := range []string{"json", "json, batch: 7", "arrow"} {
		t.Run(format, func(t *testing.T) {
			const lives = 10
			b := newLiveBench(t, func(o *server.Options) { o.MaxPayload = 8 << 10 }) // far less than the state, or a batch
			counts, want := b.offline(8, 300)
			stages := `{use: subscribe, URL, subject: in, key: k}, ` + liveFilter + `, {use: publish, URL, subject: out, format: ` + format + `}`
			rng, resumed := rand.New(rand.NewPCG(3, 4)), 0
			parts := slices.Collect(slices.Chunk(counts, len(counts)/(lives+2)+1))
			// more sends a part of the input, and returns as soon as some new rows are out.
			more := func(p *liveProcess) {
				before := b.held("out").Msgs
				for lines := range slices.Chunk(parts[0], 1+rng.IntN(60)) {
					b.send(strings.Join(lines, "\n"))
				}
				parts = parts[1:]
				p.until("publishing", func() bool { return b.held("out").Msgs > before })
			}
			for life := range lives {
				p := b.start(stages, "--workers", fmt.Sprint(1+life%3), "--batch-rows", fmt.Sprint(1+rng.IntN(200)))
				if more(p); life%5 == 2 {
					b.server.Stop()
					b.server.Restart()
					p.until("the test reconnected", func() bool { return b.js.Conn().FlushTimeout(time.Second) == nil && b.js.Conn().IsConnected() })
					more(p)
				}
				if life%3 == 1 {
					p.until("acknowledging its input", b.acknowledged)
				}
				p.kill()
				if strings.Contains(p.String(), "carrying on") && !strings.Contains(p.String(), "after row 0") {
					resumed++
				}
				time.Sleep(120 * time.Millisecond) // past the duplicate window
			}
			p := b.start(stages)
			p.until("carrying on", func() bool { return strings.Contains(p.String(), "carrying on") })
			b.send("not a row") // so that what is acknowledged is this run's
			p.drain()
			if b.sameByKey(b.output(), want); resumed < lives/2 {
				t.Errorf("only %d runs carried on from a checkpoint", resumed)
			}
			if state := b.held("poissonpipe-state-in"); state.NumSubjects != 3 || state.Bytes < 4*8<<10 {
				t.Errorf("the state is not one copy in several parts, a head and a sample: %+v", state)
			}
		})
	}
}

func TestAFileIsPublishedOnceThroughKills(t *testing.T) {
	b := newLiveBench(t)
	_, want := b.offline(4, 1000)
	stages := `{use: read, path: counts.jsonl, key: k}, ` + liveFilter + `, {use: publish, URL, subject: out}`
	for _, rows := range []uint64{0, 1000} {
		p := b.start(stages, "--checkpoint", "saved")
		p.until("publishing", func() bool { return b.held("out").Msgs > rows })
		p.kill()
	}
	b.start(stages, "--checkpoint", "saved").ends(0)
	b.sameByKey(b.output(), want)
}

func TestArrowGoesFromOnePipelineToAnother(t *testing.T) {
	b := newLiveBench(t, func(o *server.Options) { o.MaxPayload = 4 << 10 })
	_, want := b.offline(3, 200)
	p := b.start(`{use: subscribe, URL, subject: in}, ` + liveFilter + `, {use: publish, URL, subject: out}`)
	p.until("waiting", func() bool { return strings.Contains(p.String(), "waiting for the first message") })
	b.send("\xff\xff\xff\xff\x40\x00\x00\x00cut short")
	b.start(`{use: read, path: counts.jsonl, key: k}, {use: publish, URL, subject: in, format: arrow}`).ends(0)
	p.drain("set aside (1 so far): in message 1 is damaged")
	b.sameByKey(b.output(), want)
}

func TestBadMessagesAreSetAsideOnce(t *testing.T) {
	b := newLiveBench(t)
	b.send(`{"t": "soon"}`, "{\n \"t\": 1,\n \"n\": 2, \"note\": \"é\"\n}", `{"t": 2, "n": -1}`, "", `{"n": 1}`, "{\"t\": 3, \"n\": 4}\n[1]\n{\"t\": 4, \"n\": null}", `{"t": 2, "n": 1}`, "\x00\xff")
	stages := `{use: subscribe, URL, subject: in, spacing: 1}, {use: ekspf, model: m}, {use: derive, keep: [n, note]}, {use: publish, URL, subject: out}`
	b.start(stages).drain("in message 1, column t", "in message 3, column n", "in message 4:", "in message 5, column t: the time is missing", "in message 6:", "in message 7, column t: 2 is late", "in message 8:")

	// The first message is gone, and another has other columns, but the rows keep theirs.
	b.send(`{"t": 5, "n": 1}`, `{"extra": 1, "n": 7, "t": 6}`)
	s, err := b.js.Stream(t.Context(), "in")
	b.must(err)
	b.must(s.Purge(t.Context(), jetstream.WithPurgeKeep(1)))
	p := b.start(stages)
	p.until("publishing", func() bool { return b.held("out").Msgs == 4 })
	b.start(stages).ends(1, "another process is running under the name in")
	p.drain("dropped messages before they were read", `brings the key "extra"`)
	want := `{"t":1.0,"n":2.0,"note":"é"} {"t":3.0,"n":4.0,"note":null} {"t":4.0,"n":null,"note":null} {"t":6.0,"n":7.0,"note":null}`
	if got := strings.Join(b.output(), " "); got != want || strings.Contains(p.String(), "so far") {
		t.Errorf("got %s, want %s, with nothing set aside again:\n%s", got, want, p)
	}

	b.start(strings.Replace(stages, "model: m", "model: m, members: 9", 1)).ends(1, "stage ekspf has changed", "give that stage another name")
	b.must(b.js.DeleteStream(t.Context(), "in"))
	b.start(stages).ends(1, "stream in has been replaced")
}

func TestAStalledServiceIsFencedOff(t *testing.T) {
	b := newLiveBench(t)
	stages := `{use: subscribe, URL, subject: in, columns: {t: integer}}, {use: publish, URL, subject: out}`
	first := b.start(stages)
	b.send(`{"t": 1}`)
	first.until("acknowledging its input", b.acknowledged)
	b.must(first.command.Process.Signal(syscall.SIGSTOP))
	second := b.start(stages)
	second.until("carrying on", func() bool { return strings.Contains(second.String(), "carrying on") })
	b.send(`{"t": 2}`)
	second.until("publishing", func() bool { return b.held("out").Msgs == 2 })
	b.must(first.command.Process.Signal(syscall.SIGCONT))
	first.ends(1, "another process has taken over")
	second.drain()
	if got := strings.Join(b.output(), " "); got != `{"t":1} {"t":2}` {
		t.Errorf("got %s", got)
	}
}

func TestAServiceClosesBinsInSilence(t *testing.T) {
	b := newLiveBench(t)
	p := b.start(`{use: subscribe, URL, subject: in, columns: {time: timestamp}}, {use: bin, width: 0.1, lateness: 100ms}, {use: publish, URL, subject: out}`)
	event := fmt.Sprintf(`{"time": %q}`, time.Now().Format(time.RFC3339Nano))
	b.send(event + "\n" + event)
	p.until("closing empty bins", func() bool { return b.held("out").Msgs >= 4 })
	b.send(event)
	p.drain("in message 2: the event is late")
	for i, row := range b.output() {
		if want := map[bool]string{true: `"count":2}`, false: `"count":0}`}[i == 0]; !strings.HasSuffix(row, want) {
			t.Errorf("bin %d is %s, want %s", i, row, want)
		}
	}
}

func TestAnExpiredKeyStartsAfreshAndIsPublished(t *testing.T) {
	b := newLiveBench(t)
	// The first row of a key waits for the second, so b's comes out only when b expires.
	p := b.start(`{use: subscribe, URL, subject: in, key: k, expire: 1.5}, {use: ekspf, model: m}, {use: publish, URL, subject: out}`)
	b.send(`{"t":1,"k":"b","n":9}`, `{"t":1,"k":"a","n":9}`, `{"t":2,"k":"a","n":30}`, `{"t":50,"k":"a","n":9}`)
	p.until("ending the idle key", func() bool { return b.held("out").Msgs == 4 })
	b.send(`{"t":51,"k":"b","n":9}`, `{"t":52,"k":"b","n":9}`)
	p.drain()
	estimates := map[string][]string{}
	for _, row := range b.output() {
		if fields := strings.SplitN(row, ",", 3); strings.HasPrefix(fields[2], `"n":9`) {
			estimates[fields[1]] = append(estimates[fields[1]], fields[2])
		}
	}
	for key, rows := range map[string]int{`"k":"a"`: 2, `"k":"b"`: 3} {
		if got := estimates[key]; len(got) != rows || got[0] != got[1] {
			t.Errorf("%s should have %d rows, of which the first two are from the prior: %q", key, rows, got)
		}
	}
}

func TestAReplicatedServiceOutlivesTheServerThatFeedsIt(t *testing.T) {
	t.Parallel()
	servers := natstest.StartThree(t)
	b := &liveBench{T: t, server: servers[0], folder: t.TempDir()}
	conn, err := nats.Connect(b.server.ClientURL(), nats.ReconnectWait(20*time.Millisecond), nats.MaxReconnects(-1))
	b.must(err)
	t.Cleanup(conn.Close)
	b.js, err = jetstream.New(conn, jetstream.WithDefaultTimeout(time.Second))
	b.must(err)
	counts, want := b.offline(3, 40)
	p := b.start(`{use: subscribe, URL, subject: in, key: k, replicas: 3}, ` + liveFilter + `, {use: publish, URL, subject: out, replicas: 3}`)
	// Requests go unanswered during an election, so each is repeated.
	send := func(id string, lines []string) {
		p.until("taking rows", func() bool {
			_, err := b.js.Publish(t.Context(), "in", []byte(strings.Join(lines, "\n")), jetstream.WithMsgID(id))
			return err == nil
		})
	}
	holds := func(name string, messages int) {
		p.until("filling "+name, func() bool {
			s, err := b.js.Stream(t.Context(), name)
			return err == nil && s.CachedInfo().Config.Replicas == 3 && s.CachedInfo().State.Msgs >= uint64(messages)
		})
	}
	send("first", counts[:50])
	holds("out", 50)
	holds("poissonpipe-state-in", 1)
	in, err := b.js.Stream(t.Context(), "in")
	b.must(err)
	for c := range in.ListConsumers(t.Context()).Info() {
		for _, s := range servers {
			if c.Config.Durable != "" && c.Cluster.Leader == s.Name() {
				s.Stop()
			}
		}
	}
	if !slices.ContainsFunc(servers, func(s *natstest.Server) bool { return !s.Running() }) {
		t.Fatal("no server was stopped")
	}
	send("second", counts[50:])
	holds("out", len(want))
	b.sameByKey(b.output(), want)
}
