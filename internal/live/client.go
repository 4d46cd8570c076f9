// Package live carries rows on NATS JetStream, for the subscribe and publish stages.
package live

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/poissonpipe/poissonpipe/internal/connect"
)

const (
	// answerWait is how long the server has to answer, before it is asked again.
	answerWait = 5 * time.Second
	retryWait  = 100 * time.Millisecond
	// refusals is how many times running the server may refuse: one that is starting or stopping refuses too.
	refusals = 20
)

// client is a connection, and the stream that holds an endpoint's subject.
type client struct {
	Endpoint
	conn    *nats.Conn
	js      jetstream.JetStream
	stream  jetstream.Stream
	created time.Time // when the stream was, which tells it from another server's
}

func (e Endpoint) dial(ctx context.Context, role string) (_ *client, err error) {
	c := &client{Endpoint: e}
	// With no buffer, nothing that was sent during an outage turns up after it.
	c.conn, err = e.Dial("poissonpipe "+role, nats.ReconnectBufSize(-1), nats.ErrorHandler(func(*nats.Conn, *nats.Subscription, error) {}))
	if err != nil {
		return nil, err
	}
	if c.js, err = jetstream.New(c.conn, jetstream.WithPublishAsyncTimeout(answerWait), jetstream.WithPublishAsyncMaxPending(2*mostInFlight)); err == nil {
		err = c.findStream(ctx)
	}
	if err != nil {
		c.conn.Close()
		return nil, err
	}
	return c, nil
}

func (c *client) findStream(ctx context.Context) error {
	_, err := c.js.AccountInfo(ctx)
	if errors.Is(err, jetstream.ErrJetStreamNotEnabled) || errors.Is(err, jetstream.ErrJetStreamNotEnabledForAccount) {
		return fmt.Errorf("the server at %s has JetStream off; start it with -js, or turn it on for this account", connect.Redact(c.URL))
	}
	err = c.retry(ctx, func(ctx context.Context) error {
		var names []string // a wildcard may reach into several
		list := c.js.StreamNames(ctx, jetstream.WithStreamListSubject(c.Subject))
		for name := range list.Name() {
			names = append(names, name)
		}
		slices.Sort(names)
		switch err = list.Err(); {
		case err != nil:
		case len(names) == 0:
			err = c.makeStream(ctx)
		case c.Stream == "" && len(names) > 1:
			return final{fmt.Errorf(`it is spread over several streams (%s), and a stage reads one; narrow the subject, or choose with "stream"`, strings.Join(names, ", "))}
		case c.Stream != "" && !slices.Contains(names, c.Stream):
			return final{fmt.Errorf(`it is in stream %s, not %s; correct "stream", or remove it`, names[0], c.Stream)}
		default:
			c.stream, err = c.js.Stream(ctx, cmp.Or(c.Stream, names[0]))
		}
		return err
	})
	if err != nil {
		return fmt.Errorf("cannot find or make a stream for %s: %w", c.Subject, err)
	}
	c.Stream, c.created = c.stream.CachedInfo().Config.Name, c.stream.CachedInfo().Created
	return nil
}

func (c *client) makeStream(ctx context.Context) (err error) {
	const notClustered = 10074
	name := cmp.Or(c.Stream, NameOf(c.Subject))
	c.stream, err = c.js.CreateStream(ctx, jetstream.StreamConfig{Name: name, Subjects: []string{c.Subject}, Replicas: c.Replicas})
	if errors.Is(err, jetstream.ErrStreamNameAlreadyInUse) {
		return final{fmt.Errorf(`stream %s holds other subjects; add this one to it, or set "stream" to a new name`, name)}
	} else if refusal, ok := errors.AsType[*jetstream.APIError](err); ok && refusal.ErrorCode == notClustered {
		return final{fmt.Errorf(`the server is not in a cluster, so it cannot keep %d copies; remove "replicas"`, c.Replicas)}
	}
	return err
}

// final is an error that trying again would not mend.
type final struct{ error }

// retry calls try until it succeeds: for ever while the server is away, and briefly if it refuses.
func (c *client) retry(ctx context.Context, try func(context.Context) error) error {
	for refused := 0; ; {
		err := nats.ErrDisconnected
		if c.conn.IsConnected() {
			err = c.whileConnected(ctx, try)
		}
		_, isFinal := errors.AsType[final](err)
		switch last := c.conn.LastError(); {
		case err == nil || isFinal:
			return err
		case ctx.Err() != nil:
			return context.Cause(ctx)
		case c.conn.IsClosed(), errors.Is(last, nats.ErrPermissionViolation):
			return cmp.Or(last, nats.ErrConnectionClosed)
		case !c.conn.IsConnected() || passing(err):
			refused = 0
		case refused == refusals:
			return err
		default:
			refused++
		}
		select {
		case <-time.After(retryWait):
		case <-ctx.Done():
		}
	}
}

// whileConnected gives up on try as soon as the connection breaks, since no answer will come.
func (c *client) whileConnected(ctx context.Context, try func(context.Context) error) error {
	ctx, cancel := context.WithCancel(ctx)
	broken, watched := c.conn.StatusChanged(nats.RECONNECTING, nats.CLOSED), make(chan struct{})
	go func() {
		defer close(watched)
		select {
		case <-broken:
			cancel()
		case <-ctx.Done():
		}
	}()
	defer func() {
		cancel()
		<-watched
		c.conn.RemoveStatusListener(broken)
	}()
	return try(ctx) // the library limits each request to answerWait
}

// passing reports whether an error says only that the server, or a stream's leader, is away.
func passing(err error) bool {
	const unavailable, offline, tooMany = 10008, 10118, 429
	if refusal, ok := errors.AsType[*jetstream.APIError](err); ok {
		return refusal.ErrorCode == unavailable || refusal.ErrorCode == offline || refusal.Code == tooMany
	}
	for _, kind := range []error{
		context.DeadlineExceeded, context.Canceled, errBroken, nats.ErrTimeout, nats.ErrNoResponders, nats.ErrDisconnected,
		nats.ErrReconnectBufExceeded, jetstream.ErrNoStreamResponse, jetstream.ErrAsyncPublishTimeout,
	} {
		if errors.Is(err, kind) {
			return true
		}
	}
	return false
}

// claim reports whether no other process answers to a name, and from then on answers to it.
// The server forgets a process that dies, once it has read all that the process sent.
func (c *client) claim(ctx context.Context, name string) (free bool, _ error) {
	subject := "_poissonpipe.running." + name
	asking, cancel := context.WithTimeout(ctx, 2*time.Second)
	defer cancel()
	if _, err := c.conn.RequestWithContext(asking, subject, nil); err == nil {
		return false, nil
	}
	_, err := c.conn.Subscribe(subject, func(m *nats.Msg) { _ = m.Respond(nil) }) // no answer is taken for a stall
	return true, cmp.Or(context.Cause(ctx), err)
}
