package stages_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/rs/zerolog"

	"github.com/poissonpipe/poissonpipe/internal/natstest"
	"github.com/poissonpipe/poissonpipe/internal/stagetest"
	"github.com/poissonpipe/poissonpipe/pipeline"
	"github.com/poissonpipe/poissonpipe/stages/sink"
	"github.com/poissonpipe/poissonpipe/stages/source"
)

func sure[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// roundTrip publishes three rows and subscribes to them. It returns them, and all that was said.
func roundTrip(t *testing.T, folder string, to sink.Publish, from source.Subscribe) (rows, said string) {
	var log bytes.Buffer
	drain := make(chan struct{})
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	options := pipeline.Options{Logger: new(zerolog.New(zerolog.SyncWriter(&log)))}
	p := stagetest.Chain("", stagetest.Rows(stagetest.Counting(3), pipeline.Texts("note", "a", "b\nc", "d")), to)
	p.Dir = folder
	_, failed := p.Run(ctx, options)
	options.Drain, options.Progress = drain, func(s pipeline.Summary) {
		if drain != nil && (s.Rows == 3 || ctx.Err() != nil) {
			close(drain)
			drain = nil
		}
	}
	p = stagetest.Chain("", from)
	p.Dir = folder
	got, err := stagetest.Try(p, options)
	return got.CSV(), fmt.Sprint(failed, err, &log, got.Summary)
}

const threeRows = "t,note\n1,a\n2,b\nc\n3,d\n"

func TestLiveStagesKeepTheirSecrets(t *testing.T) {
	address := natstest.Start(t, func(o *server.Options) { o.Username, o.Password = "me", "hunter2" }).Addr().String()
	for url, want := range map[string]string{
		"nats://me:hunter2@" + address:     "<nil> <nil>",
		"nats://me:hunter22@" + address:    "Authorization Violation",
		"hunter2@" + address:               "Authorization Violation",
		"nats://me:hunter2%zz@" + address:  "is not a valid URL",
		"tls://me:hunter2@" + address:      "secure connection not available",
		"nats://me:hunter2/#?x@" + address: "is not a valid URL",
	} {
		rows, said := roundTrip(t, "", sink.Publish{URL: url, Subject: "rows"}, source.Subscribe{URL: url, Subject: "rows"})
		if strings.Contains(said, "hunter2") || !strings.Contains(said, want) || (rows == threeRows) != (want == "<nil> <nil>") {
			t.Errorf("%s gave %q and %s; want %s", url, rows, said, want)
		}
	}
}

func TestLiveStagesUseTLSAndCredentials(t *testing.T) {
	s := natstest.StartSecured(t)
	url, folder := s.ClientURL(), s.Folder
	for _, c := range []struct{ credentials, ca, want string }{
		{"me.creds", "cert.pem", "<nil> <nil>"}, {"", "cert.pem", "Authorization Violation"}, {"me.creds", "", "x509"}, {"lost.creds", "cert.pem", "lost.creds"},
	} {
		rows, said := roundTrip(t, folder,
			sink.Publish{URL: url, Subject: "rows", Format: "arrow", Credentials: c.credentials, TLSCA: c.ca, TLSCert: "cert.pem", TLSKey: "key.pem"},
			source.Subscribe{URL: url, Subject: "rows", Credentials: c.credentials, TLSCA: c.ca, TLSCert: "cert.pem", TLSKey: "key.pem"})
		if !strings.Contains(said, c.want) || strings.Contains(said, s.Seed) || (rows == threeRows) != (c.want == "<nil> <nil>") {
			t.Errorf("%+v gave %q and %s", c, rows, said)
		}
	}
}

func TestLiveStagesAreCheckedWithNoConnection(t *testing.T) {
	s := natstest.Start(t)
	url, typed := s.ClientURL(), []source.Column{{Name: "t", Type: "number"}}
	for _, c := range []struct {
		from source.Subscribe
		to   string
		want string
	}{
		{source.Subscribe{Subject: "lab.*"}, "lab.a.b", ""},
		{source.Subscribe{Subject: "lab.*"}, "lab.a", "go round for ever"},
		{source.Subscribe{Subject: "lab.>"}, "lab.a.b", "go round for ever"},
		{source.Subscribe{Subject: "in"}, "out.*", "has a wildcard"},
		{source.Subscribe{Subject: "a b"}, "out", "is not a subject"},
		{source.Subscribe{Subject: ">"}, "out", "reserved"},
		{source.Subscribe{Subject: "in", Name: "a.b"}, "out", "cannot be a name"},
		{source.Subscribe{Subject: "in", Columns: typed, Key: "k"}, "out", `has no column "k"`},
		{source.Subscribe{Subject: "in", Columns: typed, Unit: "day"}, "out", `remove "unit"`},
	} {
		c.from.URL = url
		err := stagetest.Chain("", c.from, sink.Publish{URL: url, Subject: c.to}).Check(t.Context())
		if errors.Is(err, pipeline.ErrInvalid) != (c.want != "") || !strings.Contains(fmt.Sprint(err), c.want) || c.want == "" && err != nil {
			t.Errorf("%+v to %s gave %v, want %q", c.from, c.to, err, c.want)
		}
	}
	if n := sure(s.Varz(nil)).TotalConnections; n != 0 {
		t.Errorf("checking made %d connections", n)
	}
	// The same server under another spelling shows only once it is reached.
	p := stagetest.Chain("", source.Subscribe{URL: url, Subject: "in", Columns: typed}, sink.Publish{URL: s.Addr().String(), Subject: "in"})
	if _, err := p.Run(t.Context(), pipeline.Options{}); !strings.Contains(fmt.Sprint(err), "go round for ever") {
		t.Errorf("got %v", err)
	}
}

func TestLiveStagesExplainWhatTheServerLacks(t *testing.T) {
	for want, change := range map[string]func(*server.Options){
		"has JetStream off":    func(o *server.Options) { o.JetStream = false },
		"a message holds 2048": func(o *server.Options) { o.MaxPayload = 2048 },
	} {
		rows := stagetest.Rows(stagetest.Counting(1), pipeline.Texts("note", strings.Repeat("x", 3000)))
		_, err := stagetest.Chain("", rows, sink.Publish{URL: natstest.Start(t, change).ClientURL(), Subject: "out"}).Run(t.Context(), pipeline.Options{})
		if !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestSubscribeKeepsToTheServersLimitOnAPull(t *testing.T) {
	url := natstest.Start(t, func(o *server.Options) { o.JetStreamLimits.MaxRequestBatch = 2 }).ClientURL()
	if rows, said := roundTrip(t, "", sink.Publish{URL: url, Subject: "rows"}, source.Subscribe{URL: url, Subject: "rows"}); rows != threeRows {
		t.Errorf("got %q and %s", rows, said)
	}
}

func TestLiveStagesRefuseStreamsThatWouldLoseRowsOrNeverAnswer(t *testing.T) {
	url := natstest.Start(t).ClientURL()
	conn := sure(nats.Connect(url))
	defer conn.Close()
	for _, name := range []string{"a", "b", "mute"} {
		sure(sure(jetstream.New(conn)).CreateStream(t.Context(), jetstream.StreamConfig{Name: name, Subjects: []string{"lab." + name}, NoAck: name == "mute"}))
	}
	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Second)
	defer cancel()
	for want, p := range map[string]*pipeline.Pipeline{
		"several streams (a, b, mute)": stagetest.Chain("", source.Subscribe{URL: url, Subject: "lab.*"}, sink.Publish{URL: url, Subject: "out"}),
		"confirms no message":          stagetest.Chain("", stagetest.Rows(stagetest.Counting(1)), sink.Publish{URL: url, Subject: "lab.mute"}),
		"remove \"replicas\"":          stagetest.Chain("", stagetest.Rows(stagetest.Counting(1)), sink.Publish{URL: url, Subject: "out", Replicas: 3}),
	} {
		if _, err := p.Run(ctx, pipeline.Options{}); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
	if rows, said := roundTrip(t, "", sink.Publish{URL: url, Subject: "lab.b"}, source.Subscribe{URL: url, Subject: "lab.*", Stream: "b"}); rows != threeRows {
		t.Errorf("with the stream named, got %q and %s", rows, said)
	}
}
