package live

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/poissonpipe/poissonpipe/internal/wire"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

const (
	// rowsHeader lists the identity of each key's last row, in a message of several rows.
	rowsHeader = "Poissonpipe-Rows"
	// mostHeader is the server's limit on a message's headers, less room for the id.
	mostHeader = 1<<16 - 1 - idBytes
	idBytes    = 160

	mostInFlight  = 1024
	bytesInFlight = 8 << 20
)

// Encoding turns rows into messages.
type Encoding struct {
	Key    string // the key column, if there is one
	Rows   int    // the most in a message
	Encode func(b *pipeline.Batch, rows []int) ([]byte, error)
}

// Output is a [pipeline.Processor] that stores each row in a stream once. When Process
// returns, the server has confirmed every row.
type Output struct {
	*client
	Encoding
	ctx    context.Context
	link   *pipeline.Link
	config jetstream.StreamConfig

	run    string // tells this output's messages from others', and lasts through restarts
	known  uint64 // the ledger takes in all of its messages up to this one
	ledger ledger
	unsure bool // the stream may have later ones

	saved, claimed bool
}

// OpenOutput connects. from is the pipeline's input, or nil.
func OpenOutput(ctx context.Context, link *pipeline.Link, to Endpoint, encoding Encoding, from *Input) (*Output, error) {
	c, err := to.dial(ctx, "publish")
	if err != nil {
		return nil, err
	}
	info := c.stream.CachedInfo()
	if from != nil && covers(from.At.Subject, to.Subject) && from.Stream == c.Stream && from.created.Equal(info.Created) {
		c.conn.Close()
		return nil, ErrLoop
	}
	if info.Config.NoAck {
		c.conn.Close()
		return nil, fmt.Errorf("stream %s confirms no message, so rows could be lost unseen; turn off its no_ack, or publish on another subject", c.Stream)
	}
	if info.Config.Retention != jetstream.LimitsPolicy {
		link.Warn(fmt.Sprintf("stream %s drops messages as they are used, so rows may be doubled after a crash; use a stream with limits retention", c.Stream))
	}
	c.conn.SetDisconnectErrHandler(func(conn *nats.Conn, _ error) { link.Connected(conn.IsClosed()) })
	c.conn.SetReconnectHandler(func(*nats.Conn) { link.Connected(true) })
	return &Output{client: c, Encoding: encoding, ctx: ctx, link: link, config: info.Config, run: rand.Text()[:16], known: info.State.LastSeq, ledger: ledger{}}, nil
}

// ErrLoop refuses to publish into the pipeline's own input.
var ErrLoop = errors.New("the pipeline subscribes to this subject, so its rows would go round for ever; publish on another")

// Process implements [pipeline.Processor].
func (o *Output) Process(_ int, b *pipeline.Batch) error {
	var keys *pipeline.Column
	if o.Key != "" {
		keys = b.Column(o.Key)
	}
	if o.saved && !o.claimed {
		// This waits while the server is still taking in what a killed process sent.
		_, _ = o.claim(o.ctx, o.run) // a fault will show in publishing
		o.claimed = true
	}
	ids := o.ledger.identify(b, keys)
	try := func(ctx context.Context) error {
		if err := o.readBack(ctx); err != nil {
			return err
		}
		err := o.send(ctx, b, ids)
		o.unsure = err != nil
		return err
	}
	if !o.unsure && try(o.ctx) == nil {
		return nil
	}
	if err := o.retry(o.ctx, try); err != nil {
		return fmt.Errorf("cannot publish on %s: %w", o.Subject, err)
	}
	return nil
}

// readBack learns which rows the stream has, after a restart or a failure.
func (o *Output) readBack(ctx context.Context) error {
	if !o.unsure {
		return nil
	}
	info, err := o.stream.Info(ctx)
	if err != nil || o.config.Retention != jetstream.LimitsPolicy || info.State.LastSeq == o.known {
		return err
	}
	if info.State.LastSeq < o.known {
		o.link.Warn(fmt.Sprintf("stream %s has been replaced, or has lost messages that it had confirmed; their rows are not published again", o.Stream))
		o.known = 0
	}
	f, err := o.openFeed(ctx, o.known, passingConsumer(true))
	if err != nil {
		return err
	}
	defer f.close()
	f.expecting = true // retention may remove what it has counted
	for more := !f.empty; more; {
		m, err := f.next(ctx, true)
		if err != nil {
			return err
		}
		if first, ours := strings.CutPrefix(m.Header.Get(jetstream.MsgIDHeader), o.run+"."); ours {
			o.ledger.note(first)
			o.ledger.note(m.Header.Get(rowsHeader))
		}
		o.known, more = m.Sequence, m.behind > 0 && m.Sequence < info.State.LastSeq
	}
	o.known = max(o.known, info.State.LastSeq)
	return nil
}

// flight is a message that the server has yet to confirm.
type flight struct {
	rows   []int
	size   int
	answer jetstream.PubAckFuture
}

// send publishes the rows that the stream lacks. No key has two messages in flight, so a
// failure cannot let a row overtake another of its key.
func (o *Output) send(ctx context.Context, b *pipeline.Batch, ids []identity) error {
	var rows []int
	for row, id := range ids {
		if id.message = 0; id.after(id.stored) {
			rows = append(rows, row)
		}
	}
	var flights []flight
	landed, size, last, most := 0, 0, o.known, o.Rows
	land := func() error {
		f := flights[landed]
		sequence, err := o.await(ctx, f, ids)
		landed, size, last = landed+1, size-f.size, max(last, sequence)
		return err
	}
	for len(rows) > 0 {
		m, n, err := o.pack(b, ids, rows[:min(len(rows), most)])
		if err != nil {
			return final{err}
		}
		follows := len(flights) + 1 - mostInFlight
		for _, row := range rows[:n] {
			follows = max(follows, ids[row].message)
		}
		for landed < follows || size > bytesInFlight {
			if err := land(); err != nil {
				return err
			}
		}
		answer, err := o.js.PublishMsgAsync(m, jetstream.WithRetryAttempts(0))
		if err != nil {
			return err
		}
		flights, size = append(flights, flight{rows[:n], len(m.Data), answer}), size+len(m.Data)
		for _, row := range rows[:n] {
			ids[row].message = len(flights)
		}
		rows, most = rows[n:], n
	}
	for landed < len(flights) {
		if err := land(); err != nil {
			return err
		}
	}
	o.known = last
	return nil
}

func (o *Output) await(ctx context.Context, f flight, ids []identity) (sequence uint64, err error) {
	select {
	case stored := <-f.answer.Ok():
		// The message with the same first row may have had other rows, so see which.
		if stored.Duplicate && o.Rows > 1 && stored.Sequence > o.known && o.config.Retention == jetstream.LimitsPolicy {
			return 0, errBroken
		}
		for _, row := range f.rows {
			ids[row].stored = ids[row].rank
		}
		return stored.Sequence, nil
	case err := <-f.answer.Err():
		return 0, err
	case <-ctx.Done():
		return 0, context.Cause(ctx)
	}
}

// pack makes a message of the first rows, halving their number until it fits.
func (o *Output) pack(b *pipeline.Batch, ids []identity, rows []int) (*nats.Msg, int, error) {
	limit := int(o.conn.MaxPayload())
	if o.config.MaxMsgSize > 0 {
		limit = min(limit, int(o.config.MaxMsgSize))
	}
	for ; ; rows = rows[:len(rows)/2] {
		data, err := o.Encode(b, rows)
		if err != nil {
			return nil, 0, err
		}
		m := &nats.Msg{Subject: o.Subject, Data: data, Header: nats.Header{jetstream.MsgIDHeader: {o.run + "." + inHeader.EncodeToString(ids[rows[0]].append(nil))}}}
		listed := ""
		if len(rows) > 1 {
			listed = lastOfEachKey(ids, rows)
			m.Header.Set(rowsHeader, listed)
		}
		switch size := len(data) + len(listed) + idBytes; {
		case size <= limit && len(listed) <= mostHeader:
			return m, len(rows), nil
		case len(rows) == 1:
			return nil, 0, fmt.Errorf(`a row takes %d bytes, and a message holds %d; drop columns with a derive stage's "keep", or raise the server's max_payload`, size, limit)
		}
	}
}

func lastOfEachKey(ids []identity, rows []int) string {
	var list []byte
	seen := map[*account]bool{}
	for _, row := range slices.Backward(rows) {
		if id := ids[row]; !seen[id.account] {
			seen[id.account], list = true, id.append(list)
		}
	}
	return inHeader.EncodeToString(list)
}

// AppendBinary saves what the stream is known to have.
func (o *Output) AppendBinary(b []byte) ([]byte, error) {
	o.saved = true
	// Once the server has forgotten a key's ids, they can be used again.
	o.ledger.forget(time.Now().Add(-max(2*o.config.Duplicates, time.Minute)))
	return o.ledger.append(wire.Uint(wire.Bytes(b, o.run), o.known)), nil
}

// UnmarshalBinary restores that. What was published later is read back before the next row.
func (o *Output) UnmarshalBinary(data []byte) error {
	r := wire.NewReader(data)
	o.run, o.known, o.unsure = string(r.Bytes()), r.Uint(), true
	o.ledger.restore(r)
	return r.Close()
}

// End implements [pipeline.Processor].
func (*Output) End(int) error { return nil }

// Close implements [pipeline.Processor].
func (o *Output) Close(bool) error {
	o.js.CleanupPublisher()
	o.conn.Close()
	return nil
}
