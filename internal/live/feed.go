package live

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

const (
	pullMessages = 4096
	pullBytes    = 4 << 20
	// The server ends each pull after pullLife, so a longer silence than quietPolls means that it is lost.
	pullLife   = 500 * time.Millisecond
	poll       = 50 * time.Millisecond
	quietPolls = 30
)

// errBroken says that a feed may have missed a message, and must be opened again.
var errBroken = errors.New("the flow of messages broke off")

// Message is one of a stream's.
type Message struct {
	*nats.Msg
	Sequence uint64
	stored   time.Time
	behind   uint64 // how many more the server had
}

// feed gives a subject's messages in order, with no gap. It pulls them itself, since the
// library's iterators cannot tell whether a message is already waiting.
type feed struct {
	*client
	consumer   string
	empty      bool // it had no messages when it was opened
	expecting  bool // it should have a message, so a pull that ends with none is a break
	inbox      string
	replies    *nats.Subscription
	reconnects uint64
	batch      int // the most messages in a pull
	pulls      int
	pull       string // where the open pull's status comes
	left       int    // of its messages
	delivered  uint64
}

// openFeed starts after a sequence number, with a new consumer.
func (c *client) openFeed(ctx context.Context, after uint64, config jetstream.ConsumerConfig) (*feed, error) {
	config.FilterSubject, config.DeliverPolicy, config.OptStartSeq = c.Subject, jetstream.DeliverByStartSequencePolicy, after+1
	config.MemoryStorage, config.Replicas = true, 1 // the position that counts is in the checkpoint
	f := &feed{client: c, inbox: c.conn.NewInbox(), reconnects: c.conn.Stats().Reconnects}
	consumer, err := c.stream.CreateConsumer(ctx, config)
	if err != nil {
		return nil, err
	}
	f.consumer, f.empty = consumer.CachedInfo().Name, consumer.CachedInfo().NumPending == 0
	// The server refuses a pull over its max_request_batch, which it puts in each consumer.
	f.batch = min(cmp.Or(consumer.CachedInfo().Config.MaxRequestBatch, pullMessages), pullMessages)
	if f.replies, err = c.conn.SubscribeSync(f.inbox + ".*"); err != nil {
		return nil, err
	}
	return f, f.replies.SetPendingLimits(-1, -1) // a pull is bounded
}

// passingConsumer describes one that the server removes once it is left alone.
func passingConsumer(headersOnly bool) jetstream.ConsumerConfig {
	return jetstream.ConsumerConfig{AckPolicy: jetstream.AckNonePolicy, HeadersOnly: headersOnly, InactiveThreshold: 10 * time.Second}
}

func (f *feed) close() { _ = f.replies.Unsubscribe() } // it fails only if the connection is closed

// next returns a message. Unless it is to wait, that is one with no Msg if none has arrived.
func (f *feed) next(ctx context.Context, wait bool) (Message, error) {
	for quiet := 0; ; {
		if f.left == 0 {
			if err := f.ask(); err != nil {
				return Message{}, err
			}
		}
		if waiting, _, _ := f.replies.Pending(); waiting == 0 && !wait {
			return Message{}, nil
		}
		m, err := f.replies.NextMsg(poll)
		switch {
		case ctx.Err() != nil:
			return Message{}, context.Cause(ctx)
		case errors.Is(err, nats.ErrTimeout):
			if quiet++; quiet == quietPolls || !f.conn.IsConnected() || f.conn.Stats().Reconnects != f.reconnects {
				return Message{}, errBroken
			}
		case err != nil:
			return Message{}, errBroken
		case m.Reply != "":
			return f.take(m)
		case m.Subject == f.pull:
			if status := m.Header.Get("Status"); status != "408" && status != "409" || m.Header.Get("Description") == "Consumer Deleted" {
				return Message{}, errBroken
			}
			if f.expecting && f.left == f.batch {
				return Message{}, errBroken
			}
			f.left, quiet = 0, 0
		}
	}
}

func (f *feed) ask() error {
	f.pulls++
	f.pull, f.left = f.inbox+"."+strconv.Itoa(f.pulls), f.batch
	request := fmt.Appendf(nil, `{"batch":%d,"max_bytes":%d,"expires":%d}`, f.batch, pullBytes+f.conn.MaxPayload(), pullLife.Nanoseconds())
	if f.conn.PublishRequest(jetstream.DefaultAPIPrefix+"CONSUMER.MSG.NEXT."+f.Stream+"."+f.consumer, f.pull, request) != nil {
		return errBroken
	}
	return nil
}

func (f *feed) take(m *nats.Msg) (Message, error) {
	about, err := m.Metadata()
	if f.delivered++; err != nil || about.Sequence.Consumer != f.delivered {
		return Message{}, errBroken
	}
	f.left--
	return Message{m, about.Sequence.Stream, about.Timestamp, about.NumPending}, nil
}
