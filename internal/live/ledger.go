package live

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"math"
	"time"

	"github.com/poissonpipe/poissonpipe/internal/wire"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// rank orders the rows of a key: the latest time so far, and the row's number from 1 among
// those since that time came. It does not depend on other keys, nor on how rows are batched.
type rank struct {
	t       float64
	ordinal int64
}

var noRank = rank{t: math.Inf(-1)}

func (r rank) after(other rank) bool {
	return r.t > other.t || r.t == other.t && r.ordinal > other.ordinal
}

// account is what is known of a key.
type account struct {
	key           uint64 // a digest, so that no user's text gets into a header
	given, stored rank   // the last row that the stage took, and the last that the stream has
	active        time.Time
	message       int // while rows are sent: the last message that has one of this key's
}

// identity tells a row from all others.
type identity struct {
	*account
	rank
}

func (id identity) append(b []byte) []byte {
	return wire.Int(wire.Float(wire.Uint(b, id.key), id.t), id.ordinal)
}

var inHeader = base64.RawURLEncoding

// ledger has an account for each key. A key's rows are stored in order, so its last stands for all.
type ledger map[uint64]*account

func (l ledger) account(key uint64) *account {
	if l[key] == nil {
		l[key] = &account{key: key, given: noRank, stored: noRank, active: time.Now()}
	}
	return l[key]
}

// identify takes the next rows. keys is nil if they have none.
func (l ledger) identify(b *pipeline.Batch, keys *pipeline.Column) []identity {
	ids, now := make([]identity, b.Len()), time.Now()
	var spelt []byte
	for row := range ids {
		if keys != nil {
			spelt = keys.Spell(spelt[:0], row)
		}
		digest := sha256.Sum256(spelt)
		a := l.account(binary.LittleEndian.Uint64(digest[:]))
		if t := b.T(row); t > a.given.t {
			a.given = rank{t: t}
		}
		a.given.ordinal++
		a.active, ids[row] = now, identity{a, a.given}
	}
	return ids
}

// note takes the identities in a stored message's header.
func (l ledger) note(header string) {
	data, _ := inHeader.DecodeString(header) // what cannot be read is not ours
	for r := wire.NewReader(data); ; {
		key, at := r.Uint(), rank{r.Float(), r.Int()}
		if !r.OK() {
			return
		}
		if a := l.account(key); at.after(a.stored) {
			a.stored = at
		}
	}
}

// forget drops the keys that have had no row since a time, and have none to come again.
func (l ledger) forget(since time.Time) {
	for key, a := range l {
		if a.active.Before(since) && !a.stored.after(a.given) {
			delete(l, key)
		}
	}
}

func (l ledger) append(b []byte) []byte {
	b = wire.Int(b, len(l))
	for _, a := range l {
		b = wire.Int(wire.Float(identity{a, a.given}.append(b), a.stored.t), a.stored.ordinal)
	}
	return b
}

func (l ledger) restore(r *wire.Reader) {
	for range r.Len() {
		a := l.account(r.Uint())
		a.given, a.stored = rank{r.Float(), r.Int()}, rank{r.Float(), r.Int()}
	}
}
