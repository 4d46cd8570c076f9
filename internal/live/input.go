package live

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/poissonpipe/poissonpipe/internal/connect"
	"github.com/poissonpipe/poissonpipe/internal/wire"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// Input is a service's subject, and the [pipeline.Store] of its state.
type Input struct {
	At   Endpoint
	Name string

	state
}

// position is the last message that was used.
type position struct {
	sequence uint64
	stored   int64
	ack      string // where to acknowledge it
}

func (p position) mark() []byte {
	return wire.Bytes(wire.Int(wire.Uint(nil, p.sequence), p.stored), p.ack)
}

// positionOf gives the zero position for no mark.
func positionOf(mark []byte) position {
	r := wire.NewReader(mark)
	return position{r.Uint(), r.Int(), string(r.Bytes())}
}

// Open connects, unless it has already.
func (in *Input) Open(ctx context.Context) (err error) {
	if in.client != nil {
		return nil
	}
	if in.client, err = in.At.dial(ctx, "subscribe "+in.Name); err != nil {
		return err
	}
	if in.stream.CachedInfo().Config.Retention != jetstream.LimitsPolicy {
		return fmt.Errorf("stream %s drops messages as they are used, so a restart could not read them again; use a stream with limits retention", in.Stream)
	}
	if free, err := in.claim(ctx, in.Name); err != nil {
		return err
	} else if !free {
		return fmt.Errorf(`another process is running under the name %s; stop it, or give this stage its own "name"`, in.Name)
	}
	in.name = in.Name
	return in.explain("keep", in.open(ctx))
}

// Close disconnects.
func (in *Input) Close() error {
	if in.client != nil {
		_ = in.conn.FlushTimeout(time.Second) // only the last acknowledgement is at stake
		in.conn.Close()
	}
	return nil
}

func (in *Input) explain(verb string, err error) error {
	if err != nil {
		return fmt.Errorf("cannot %s the state in stream %s: %w", verb, in.streamName(), err)
	}
	return nil
}

// Hears reports whether what is published at an endpoint would come in here, as far as their options tell.
func (in *Input) Hears(e Endpoint) bool {
	return covers(in.At.Subject, e.Subject) && connect.Redact(in.At.URL) == connect.Redact(e.URL)
}

// Load implements [pipeline.Store].
func (in *Input) Load(ctx context.Context) ([]byte, error) {
	if err := in.Open(ctx); err != nil {
		return nil, err
	}
	data, err := in.load(ctx)
	return data, in.explain("load", err)
}

// Save implements [pipeline.Store].
func (in *Input) Save(ctx context.Context, state, mark []byte) error {
	if err := in.save(ctx, state); err != nil {
		return in.explain("save", err)
	}
	if ack := positionOf(mark).ack; ack != "" {
		_ = in.conn.Publish(ack, nil) // a later one covers it
	}
	return nil
}

// Sample returns the message that settles the columns: the one that did before, or else the
// first that suits, for which it waits.
func (in *Input) Sample(ctx context.Context, waiting func(), suits func(Message) bool) (_ []byte, err error) {
	if in.sample, err = in.loadSample(ctx); in.sample != nil || err != nil {
		return in.sample, in.explain("load", err)
	}
	var after uint64
	err = in.retry(ctx, func(ctx context.Context) error {
		f, err := in.openFeed(ctx, after, passingConsumer(false))
		if err != nil {
			return err
		}
		defer f.close()
		if f.empty {
			waiting()
		}
		for {
			m, err := f.next(ctx, true)
			if err != nil {
				return err
			}
			if after = m.Sequence; suits(m) {
				in.sample = m.Data
				return nil
			}
		}
	})
	return in.sample, err
}

// Reader turns messages into rows.
type Reader interface {
	// Add takes a message, and reports whether the rows in hand should go on before another.
	Add(m Message) (full bool)
	// Batch takes the rows in hand, which may be none.
	Batch() *pipeline.Batch
}

// Run emits the rows of every message after the link's mark, until ctx is done.
func (in *Input) Run(ctx context.Context, link *pipeline.Link, rows Reader) error {
	at := positionOf(link.Marked())
	for {
		var f *feed
		link.Connected(false)
		err := in.retry(ctx, func(ctx context.Context) (err error) {
			f, err = in.resume(ctx, link, at)
			return err
		})
		if err != nil {
			return fmt.Errorf("cannot read %s: %w", in.Subject, err)
		}
		link.Connected(true)
		err = in.follow(ctx, link, f, rows, &at)
		if f.close(); !errors.Is(err, errBroken) {
			return err
		}
	}
}

// resume replaces the consumer, whose own position may be ahead of the state or behind it.
func (in *Input) resume(ctx context.Context, link *pipeline.Link, at position) (*feed, error) {
	if h, _, err := in.head(ctx); err != nil {
		return nil, err
	} else if h.owner != in.owner {
		return nil, errTakenOver
	}
	info, err := in.stream.Info(ctx)
	if err != nil {
		return nil, err
	}
	switch held := info.State; {
	case at.sequence == 0:
	case held.LastSeq < at.sequence, held.Msgs > 0 && held.FirstSeq <= at.sequence && held.FirstTime.UnixNano() > at.stored:
		return nil, final{fmt.Errorf(`stream %s has been replaced, or has lost messages, since its message %d was read; to start afresh, give this stage another "name"`, info.Config.Name, at.sequence)}
	case held.FirstSeq > at.sequence+1:
		in.warnDropped(link, at.sequence, held.FirstSeq)
	}
	// Each has a name of its own, so that a process that was fenced off cannot pull from it.
	prefix := "poissonpipe-" + in.Name + "@"
	if err := in.deleteConsumers(ctx, prefix); err != nil {
		return nil, err
	}
	return in.openFeed(ctx, at.sequence, jetstream.ConsumerConfig{
		Durable: prefix + rand.Text()[:8], AckPolicy: jetstream.AckAllPolicy, AckWait: time.Hour, MaxAckPending: -1,
	})
}

func (in *Input) deleteConsumers(ctx context.Context, prefix string) error {
	var old []string
	names := in.stream.ConsumerNames(ctx)
	for name := range names.Name() {
		if strings.HasPrefix(name, prefix) {
			old = append(old, name)
		}
	}
	for _, name := range old {
		if err := in.stream.DeleteConsumer(ctx, name); err != nil && !errors.Is(err, jetstream.ErrConsumerNotFound) {
			return err
		}
	}
	return names.Err()
}

func (in *Input) warnDropped(link *pipeline.Link, after, next uint64) {
	link.Total("dropped unread", float64(next-after-1))
	link.Warn(fmt.Sprintf("stream %s dropped messages before they were read, and any rows in them are lost; raise its limits", in.Stream))
}

func (in *Input) follow(ctx context.Context, link *pipeline.Link, f *feed, rows Reader, at *position) error {
	// Where a stream holds other subjects too, a gap in its numbers tells nothing.
	alone, begun := slices.Equal(in.stream.CachedInfo().Config.Subjects, []string{in.Subject}), false
	for inHand := false; ; {
		m, err := f.next(ctx, !inHand)
		if m.Msg != nil && m.Sequence > at.sequence {
			if alone && begun && m.Sequence > at.sequence+1 {
				in.warnDropped(link, at.sequence, m.Sequence)
			}
			*at, inHand, begun = position{m.Sequence, m.stored.UnixNano(), m.Reply}, true, true
			if !rows.Add(m) {
				continue
			}
		}
		if inHand {
			link.Mark(at.mark())
			if err := link.Emit(rows.Batch()); err != nil {
				return err
			}
		}
		if inHand = false; err != nil {
			return err
		}
	}
}
