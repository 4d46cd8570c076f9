// Package random draws reproducible random numbers, a vector at a time or singly.
//
// The bits come from xoshiro256++ (Blackman and Vigna, 2021). They are not for secrets.
// Vector draws have the same forms as the kernels of package vec. All forms use the same bits, so they agree to rounding.
package random

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"math/bits"
)

//go:generate go run -C ../../tools ./kernels ../internal/random

const lanes = 8

// Size is the length of a saved [Stream], in bytes.
const Size = (lanes + 1) * 4 * 8

// Stream is a source of random numbers, made by [New]. A copy repeats the original's draws.
// Vector draws and single draws use separate generators, so neither disturbs the other.
type Stream struct {
	// vector holds eight generators side by side: vector[w][k] is word w of lane k.
	vector [4][lanes]uint64
	scalar generator
}

// generator is the state of one xoshiro256++.
type generator struct{ a, b, c, d uint64 }

func (g generator) next() (generator, uint64) {
	c, d := g.c^g.a, g.d^g.b
	return generator{g.a ^ d, g.b ^ c, c ^ g.b<<17, bits.RotateLeft64(d, 45)}, bits.RotateLeft64(g.a+g.d, 23) + g.a
}

func (s *Stream) lane(k int) generator {
	return generator{s.vector[0][k], s.vector[1][k], s.vector[2][k], s.vector[3][k]}
}

func (s *Stream) setLane(k int, g generator) {
	s.vector[0][k], s.vector[1][k], s.vector[2][k], s.vector[3][k] = g.a, g.b, g.c, g.d
}

// New returns the stream that seed and labels name. Any change to either gives an unrelated stream.
func New(seed uint64, labels ...string) Stream {
	name := binary.LittleEndian.AppendUint64(make([]byte, 0, 128), seed)
	for _, label := range labels {
		name = binary.LittleEndian.AppendUint64(name, uint64(len(label)))
		name = append(name, label...)
	}
	name = append(name, 0) // the generator's number
	var s Stream
	for k := range lanes + 1 {
		name[len(name)-1] = byte(k)
		digest := sha256.Sum256(name)
		s.set(k, decode(digest[:]))
	}
	return s
}

// set replaces generator k, counting the scalar one after the lanes.
func (s *Stream) set(k int, g generator) {
	if k == lanes {
		s.scalar = g
	} else {
		s.setLane(k, g)
	}
}

func decode(b []byte) generator {
	order := binary.LittleEndian
	return generator{order.Uint64(b), order.Uint64(b[8:]), order.Uint64(b[16:]), order.Uint64(b[24:])}
}

func (g generator) appendTo(b []byte) []byte {
	for _, word := range [...]uint64{g.a, g.b, g.c, g.d} {
		b = binary.LittleEndian.AppendUint64(b, word)
	}
	return b
}

// AppendBinary appends the stream's state, [Size] bytes, to b. It never fails.
func (s *Stream) AppendBinary(b []byte) ([]byte, error) {
	for k := range lanes {
		b = s.lane(k).appendTo(b)
	}
	return s.scalar.appendTo(b), nil
}

// UnmarshalBinary restores what [Stream.AppendBinary] saved. After an error the stream is as it was.
func (s *Stream) UnmarshalBinary(b []byte) error {
	if len(b) != Size {
		return fmt.Errorf("a saved random stream has %d bytes, not %d", Size, len(b))
	}
	var restored Stream
	for k := range lanes + 1 {
		g := decode(b[32*k:])
		if g == (generator{}) { // it would give zeros for ever
			return errors.New("the saved random stream is damaged: a generator's state is all zeros")
		}
		restored.set(k, g)
	}
	*s = restored
	return nil
}

// Uint64 draws 64 bits.
func (s *Stream) Uint64() (word uint64) {
	s.scalar, word = s.scalar.next()
	return word
}

// Float64 draws uniformly from between 0 and 1, and never gives either.
func (s *Stream) Float64() float64 { return unit(s.Uint64()) }

// unit maps a word's top 52 bits to the midpoints of as many equal parts of (0, 1).
func unit(word uint64) float64 { return float64(int64(word>>11|1)) * 0x1p-53 }
