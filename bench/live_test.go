//go:build linux

package bench

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/poissonpipe/poissonpipe/internal/natstest"
)

// load is counts that go at a steady rate through a server in this process, a filter, and the server again.
type load struct {
	keys, rate, seconds int
	perMessage          int // rows, in and out
}

// served is how a service bore a load.
type served struct {
	latencies  []time.Duration // of each row, from when it was due to be sent until its estimate was read from the stream
	stalls     []time.Duration // how late each message was sent, which shows a busy machine
	residentMB []float64       // at each second
	cost
}

func must(b *testing.B, err error) {
	if b.Helper(); err != nil {
		b.Fatal(err)
	}
}

func (w workshop) serve(l load) (s served) {
	b, url := w.b, natstest.Start(w.b).ClientURL()
	conn, err := nats.Connect(url)
	must(b, err)
	defer conn.Close()
	js, err := jetstream.New(conn)
	must(b, err)
	for _, name := range []string{"counts", "estimates"} {
		_, err := js.CreateStream(b.Context(), jetstream.StreamConfig{Name: name, Subjects: []string{name}, Duplicates: 5 * time.Second})
		must(b, err)
	}
	command := exec.CommandContext(b.Context(), w.path("pipe"), "run", "--quiet", w.file(scalar,
		fmt.Sprintf("use: subscribe, url: %q, subject: counts, key: k, spacing: 1", url), "use: ekspf, model: m",
		fmt.Sprintf("use: publish, url: %q, subject: estimates, batch: %d", url, l.perMessage)))
	command.Stderr = os.Stderr
	must(b, command.Start())

	// Rows come out in the order that they went in. The first only shows that the service is up.
	rows, up, done := l.rate*l.seconds, make(chan struct{}), make(chan struct{})
	arrivals, start := make([]time.Duration, 0, rows+1), time.Now()
	consumer, err := js.OrderedConsumer(b.Context(), "estimates", jetstream.OrderedConsumerConfig{})
	must(b, err)
	reading, err := consumer.Consume(func(m jetstream.Msg) {
		now := time.Since(start)
		for range bytes.Lines(m.Data()) {
			switch arrivals = append(arrivals, now); len(arrivals) {
			case 1:
				close(up)
			case rows + 1:
				close(done)
			}
		}
	})
	must(b, err)
	defer reading.Stop()
	await := func(c chan struct{}) {
		select {
		case <-c:
		case <-time.After(2 * time.Minute):
			b.Fatal("rows are missing")
		}
	}
	must(b, conn.Publish("counts", []byte(`{"t":0,"k":"first","n":10}`)))
	await(up)

	first := time.Since(start)
	due := func(row int) time.Duration { // a message is due with its last row
		return first + time.Duration(row-row%l.perMessage+l.perMessage)*time.Second/time.Duration(l.rate)
	}
	var message []byte
	for row := range rows {
		message = fmt.Appendf(message, "{\"t\":%d,\"k\":\"s%d\",\"n\":%d}\n", row/l.keys, row%l.keys, 7+row%7)
		if (row+1)%l.perMessage == 0 {
			time.Sleep(due(row) - time.Since(start))
			s.stalls = append(s.stalls, time.Since(start)-due(row))
			must(b, conn.Publish("counts", message))
			message = message[:0]
		}
		if (row+1)%l.rate == 0 {
			s.residentMB = append(s.residentMB, statusMB(command.Process.Pid, "VmRSS"))
		}
	}
	await(done)
	must(b, command.Process.Signal(syscall.SIGTERM))
	must(b, command.Wait())
	for row, arrival := range arrivals[1 : rows+1] {
		s.latencies = append(s.latencies, arrival-due(row))
	}
	s.cost = costOf(command.ProcessState, arrivals[rows]-first)
	return s
}

func (s served) reportLatency(b *testing.B) {
	slices.Sort(s.latencies)
	slices.Sort(s.stalls)
	b.ReportMetric(1e3*s.stalls[len(s.stalls)*99/100].Seconds(), "ms-p99-sender")
	for _, percent := range []int{50, 99} {
		b.ReportMetric(1e3*s.latencies[len(s.latencies)*percent/100].Seconds(), fmt.Sprintf("ms-p%d", percent))
	}
}

func BenchmarkLiveLatency(b *testing.B) {
	w := newWorkshop(b)
	for b.Loop() {
		w.serve(load{keys: 10, rate: 1000, seconds: 20, perMessage: 1}).reportLatency(b)
	}
}

func BenchmarkLiveThroughput(b *testing.B) {
	for _, perMessage := range []int{100, 1} {
		b.Run(fmt.Sprint(perMessage, "-a-message"), func(b *testing.B) {
			w := newWorkshop(b)
			for b.Loop() {
				s := w.serve(load{keys: 1000, rate: 50_000, seconds: 60, perMessage: perMessage})
				s.reportLatency(b)
				b.ReportMetric(float64(len(s.latencies))/s.wall.Seconds(), "rows/s")
				b.ReportMetric(s.processor.Seconds()/s.wall.Seconds(), "processors")
				b.ReportMetric(slices.Max(s.residentMB[10:20]), "MB-early")
				b.ReportMetric(slices.Max(s.residentMB[50:]), "MB-late")
			}
		})
	}
}
