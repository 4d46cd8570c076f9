package cluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/rs/zerolog"

	"github.com/poissonpipe/poissonpipe/internal/connect"
)

const (
	// A request's time grows from firstTimeout, which is about what an election takes.
	firstTimeout, longestTimeout = 2 * time.Second, 30 * time.Second
	// patience is how long a server that is connected may keep failing.
	patience = 2 * time.Minute
)

// The codes of JetStream's errors that its client does not name.
const (
	codeNoPeers      jetstream.ErrorCode = 10005
	codeNotClustered jetstream.ErrorCode = 10074
)

// session is a connection and the cluster's streams, for a client or a worker.
type session struct {
	conn        *nats.Conn
	js          jetstream.JetStream
	queue, data jetstream.Stream
	log         *zerolog.Logger
	server      string        // without secrets
	moving      chan struct{} // holds a token for each piece on its way
	said        sync.Map      // warning to the time that it was last given
}

func open(ctx context.Context, o Options, name string) (_ *session, err error) {
	s := &session{log: cmp.Or(o.Logger, new(zerolog.Nop())), server: connect.Redact(o.URL), moving: make(chan struct{}, mostMoving)}
	s.conn, err = connect.Access{URL: o.URL, Credentials: o.Credentials, CA: o.TLSCA, Cert: o.TLSCert, Key: o.TLSKey}.Dial(name,
		nats.ReconnectBufSize(-1), // what was held back would arrive after its task had been removed
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { s.warn("the cluster at %s: %v", s.server, err) }),
		nats.DisconnectErrHandler(func(_ *nats.Conn, err error) {
			if err != nil {
				s.warn("lost the connection to the cluster at %s; reconnecting", s.server)
			}
		}))
	if err != nil {
		return nil, err
	}
	if s.js, err = jetstream.New(s.conn); err == nil {
		err = s.retry(ctx, func(ctx context.Context) (err error) {
			s.queue, s.data, err = s.streams(ctx)
			return err
		})
	}
	if err != nil {
		s.conn.Close()
		return nil, err
	}
	return s, nil
}

// streams finds the cluster's streams, or makes them.
func (s *session) streams(ctx context.Context) (queue, data jetstream.Stream, err error) {
	queue, err = s.stream(ctx, jetstream.StreamConfig{Name: queueStream, Subjects: []string{queuePrefix + ">"}, Retention: jetstream.WorkQueuePolicy})
	if err == nil {
		// Pieces are short-lived, and a client posts again a task whose pieces are lost, so they need no disk.
		data, err = s.stream(ctx, jetstream.StreamConfig{Name: dataStream, Subjects: []string{dataPrefix + ">"}, AllowDirect: true, Storage: jetstream.MemoryStorage})
	}
	return queue, data, err
}

func (s *session) stream(ctx context.Context, config jetstream.StreamConfig) (jetstream.Stream, error) {
	stream, err := s.js.Stream(ctx, config.Name)
	if errors.Is(err, nats.ErrNoResponders) && s.conn.ConnectedClusterName() == "" {
		return nil, jetstream.ErrJetStreamNotEnabled
	} else if !errors.Is(err, jetstream.ErrStreamNotFound) {
		return stream, err
	}
	config.MaxAge, config.Discard = lifetime, jetstream.DiscardNew
	if config.Storage == jetstream.MemoryStorage {
		account, err := s.js.AccountInfo(ctx)
		if err != nil {
			return nil, err
		} else if account.Limits.MaxMemory == 0 {
			config.Storage = jetstream.FileStorage
		}
	}
	for config.Replicas = 3; ; config.Replicas-- {
		stream, err = s.js.CreateStream(ctx, config)
		if errors.Is(err, jetstream.ErrStreamNameAlreadyInUse) {
			return s.js.Stream(ctx, config.Name)
		}
		refusal, ok := errors.AsType[*jetstream.APIError](err)
		if !ok || config.Replicas == 1 || refusal.ErrorCode != codeNotClustered && refusal.ErrorCode != codeNoPeers {
			return stream, err
		}
		if refusal.ErrorCode == codeNoPeers {
			s.warn("too few servers are up to keep %d copies of the stream %s, so it will have fewer", config.Replicas, config.Name)
		}
	}
}

// retry repeats a request through elections and lost connections. The request must be safe to repeat.
func (s *session) retry(ctx context.Context, request func(context.Context) error) error {
	since := time.Now()
	for timeout, pause := firstTimeout, 20*time.Millisecond; ; pause = min(2*pause, beat/2) {
		try, cancel := context.WithTimeout(ctx, timeout)
		err := request(try)
		if s.data != nil && (errors.Is(err, jetstream.ErrStreamNotFound) || errors.Is(err, jetstream.ErrNoStreamResponse) || errors.Is(err, nats.ErrNoResponders)) {
			_, _, _ = s.streams(try) // the server may have come back empty; the next try will tell
		}
		cancel()
		switch {
		case err == nil, errors.Is(err, jetstream.ErrMsgNotFound):
			return err
		case ctx.Err() != nil:
			return context.Cause(ctx)
		case s.data == nil && (errors.Is(err, jetstream.ErrJetStreamNotEnabled) || errors.Is(err, jetstream.ErrJetStreamNotEnabledForAccount)):
			return fmt.Errorf("the server at %s offers no JetStream; start it with -js, or turn JetStream on for this account", s.server)
		case s.conn.IsClosed():
			return fmt.Errorf("the connection to the cluster at %s is closed: %w", s.server, cmp.Or(s.conn.LastError(), err))
		case !s.conn.IsConnected():
			since = time.Now()
		case time.Since(since) > patience:
			return fmt.Errorf("the cluster at %s has failed for %v: %w", s.server, patience, err)
		case time.Since(since) > 2*ackWait:
			s.warn("the cluster at %s is failing (%v); still trying", s.server, err)
		}
		if errors.Is(err, context.DeadlineExceeded) && s.conn.IsConnected() {
			timeout = min(timeout+timeout/2, longestTimeout)
		}
		sleep(ctx, pause)
	}
}

func (s *session) publish(ctx context.Context, subject string, data []byte, options ...jetstream.PublishOpt) error {
	return s.retry(ctx, func(ctx context.Context) error {
		_, err := s.js.Publish(ctx, subject, data, options...)
		return err
	})
}

// latest returns the last message on a subject, or else jetstream.ErrMsgNotFound.
func (s *session) latest(ctx context.Context, stream jetstream.Stream, subject string) (m *jetstream.RawStreamMsg, err error) {
	err = s.retry(ctx, func(ctx context.Context) (err error) {
		m, err = stream.GetLastMsgForSubject(ctx, subject)
		return err
	})
	return m, err
}

func (s *session) purge(ctx context.Context, stream jetstream.Stream, subject string) error {
	return s.retry(ctx, func(ctx context.Context) error { return stream.Purge(ctx, jetstream.WithPurgeSubject(subject)) })
}

// warn logs a message, unless it has done so in the last minute.
func (s *session) warn(format string, args ...any) {
	message := fmt.Sprintf(format, args...)
	last, seen := s.said.LoadOrStore(message, time.Now())
	if !seen || time.Since(last.(time.Time)) > time.Minute && s.said.CompareAndSwap(message, last, time.Now()) {
		s.log.Warn().Msg(message)
	}
}

func sleep(ctx context.Context, d time.Duration) {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
}

// outlast returns a context that ends some time after ctx does.
func outlast(ctx context.Context, by time.Duration) (context.Context, context.CancelFunc) {
	later, cancel := context.WithCancel(context.WithoutCancel(ctx))
	stop := context.AfterFunc(ctx, func() {
		sleep(later, by)
		cancel()
	})
	return later, func() {
		stop()
		cancel()
	}
}
