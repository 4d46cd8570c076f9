package live

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/poissonpipe/poissonpipe/internal/wire"
)

// stateVersion covers the state's subjects and head. The checkpoint inside has a version of its
// own, which covers a position's mark, an Output's state and the row identities in its headers.
const stateVersion = 1

// state keeps a service's checkpoint in a stream of its own. A copy is any number of parts on a
// subject of their own, and counts once a head names it. A head is stored only if the last
// one is still this process's, which is what fences off another.
type state struct {
	*client
	name   string
	owner  string
	kept   jetstream.Stream
	last   uint64 // the sequence number of the last head
	sample []byte
}

// head names a copy.
type head struct {
	owner, copy string
	parts       int
}

func (s *state) streamName() string         { return "poissonpipe-state-" + s.name }
func (s *state) subject(rest string) string { return "_poissonpipe.state." + s.name + "." + rest }

func (s *state) open(ctx context.Context) error {
	s.owner = rand.Text()
	return s.retry(ctx, func(ctx context.Context) (err error) {
		if s.kept, err = s.js.Stream(ctx, s.streamName()); errors.Is(err, jetstream.ErrStreamNotFound) {
			s.kept, err = s.js.CreateStream(ctx, jetstream.StreamConfig{
				Name: s.streamName(), Subjects: []string{s.subject(">")}, Replicas: max(s.Replicas, s.stream.CachedInfo().Config.Replicas),
			})
		}
		return err
	})
}

// head returns the last head and its sequence number, which is 0 if there is none.
func (s *state) head(ctx context.Context) (head, uint64, error) {
	m, err := s.kept.GetLastMsgForSubject(ctx, s.subject("saved.head"))
	if errors.Is(err, jetstream.ErrMsgNotFound) {
		return head{}, 0, nil
	} else if err != nil {
		return head{}, 0, err
	}
	r := wire.NewReader(m.Data)
	if version := r.Int(); version != stateVersion {
		return head{}, 0, final{fmt.Errorf("it has version %d, and this release reads version %d; update the program", version, stateVersion)}
	}
	h := head{string(r.Bytes()), string(r.Bytes()), int(r.Int())}
	if err := r.Close(); err != nil {
		return head{}, 0, final{err}
	}
	return h, m.Sequence, nil
}

// load returns the latest copy, or nil.
func (s *state) load(ctx context.Context) (data []byte, err error) {
	err = s.retry(ctx, func(ctx context.Context) (err error) {
		var h head
		data = nil
		h, s.last, err = s.head(ctx)
		for part, after := 0, uint64(0); part < h.parts; part++ {
			m, err := s.kept.GetMsg(ctx, after+1, jetstream.WithGetMsgSubject(s.subject("saved."+h.copy)))
			if err != nil {
				return err
			}
			data, after = append(data, m.Data...), m.Sequence
		}
		return err
	})
	return data, err
}

// loadSample returns the message that settled the columns of the saved state, or nil.
func (s *state) loadSample(ctx context.Context) (sample []byte, err error) {
	err = s.retry(ctx, func(ctx context.Context) error {
		if _, last, err := s.head(ctx); last == 0 {
			return err
		}
		m, err := s.kept.GetLastMsgForSubject(ctx, s.subject("sample"))
		if errors.Is(err, jetstream.ErrMsgNotFound) {
			return nil
		} else if err == nil {
			sample = m.Data
		}
		return err
	})
	return sample, err
}

var errTakenOver = final{errors.New(`another process has taken over under the same name; run only one, or give each its own "name"`)}

func (s *state) save(ctx context.Context, data []byte) error {
	again := false
	return s.retry(ctx, func(ctx context.Context) error {
		if again { // the last try may have stored its head unheard
			h, last, err := s.head(ctx)
			if err != nil {
				return err
			} else if last != s.last && h.owner != s.owner {
				return errTakenOver
			}
			s.last = last
		}
		again = true
		return s.put(ctx, data)
	})
}

func (s *state) put(ctx context.Context, data []byte) error {
	if s.last == 0 && s.sample != nil {
		if _, err := s.js.Publish(ctx, s.subject("sample"), s.sample); err != nil {
			return err
		}
	}
	h, first := head{owner: s.owner, copy: rand.Text()}, uint64(0)
	for part := range slices.Chunk(data, min(128<<10, int(s.conn.MaxPayload()))) {
		stored, err := s.js.Publish(ctx, s.subject("saved."+h.copy), part, jetstream.WithRetryAttempts(0))
		if err != nil {
			return err
		}
		if h.parts++; first == 0 {
			first = stored.Sequence
		}
	}
	encoded := wire.Int(wire.Bytes(wire.Bytes(wire.Int(nil, stateVersion), h.owner), h.copy), h.parts)
	stored, err := s.js.Publish(ctx, s.subject("saved.head"), encoded, jetstream.WithExpectLastSequencePerSubject(s.last))
	if err != nil {
		return err
	}
	s.last = stored.Sequence
	_ = s.kept.Purge(ctx, jetstream.WithPurgeSubject(s.subject("saved.*")), jetstream.WithPurgeSequence(first)) // or the next save will
	return nil
}
