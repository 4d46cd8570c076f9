// Package wire is the binary encoding of saved state: little-endian, with lengths before lists.
package wire

import (
	"encoding/binary"
	"errors"
	"math"
	"slices"
)

// Uint appends n.
func Uint(b []byte, n uint64) []byte { return binary.LittleEndian.AppendUint64(b, n) }

// Int appends n.
func Int[T int | int64](b []byte, n T) []byte { return binary.AppendVarint(b, int64(n)) }

// Bool appends v.
func Bool(b []byte, v bool) []byte {
	if v {
		return Int(b, 1)
	}
	return Int(b, 0)
}

// Float appends x, bit for bit.
func Float(b []byte, x float64) []byte { return Uint(b, math.Float64bits(x)) }

// Floats appends a list.
func Floats(b []byte, values []float64) []byte {
	b = Int(b, len(values))
	start := len(b)
	b = slices.Grow(b, 8*len(values))[:start+8*len(values)]
	for i, x := range values {
		binary.LittleEndian.PutUint64(b[start+8*i:], math.Float64bits(x))
	}
	return b
}

// Bytes appends a list of bytes or a string.
func Bytes[T string | []byte](b []byte, data T) []byte { return append(Int(b, len(data)), data...) }

// ErrDamaged is the error of a Reader.
var ErrDamaged = errors.New("the saved state is damaged, or belongs to other options")

// Reader takes values in the order that they were appended. After a fault it gives zeros.
type Reader struct {
	rest   []byte
	failed bool
}

// NewReader reads b.
func NewReader(b []byte) *Reader { return &Reader{rest: b} }

// Fail marks what was read as making no sense.
func (r *Reader) Fail() { r.rest, r.failed = nil, true }

// Close reports a fault, or bytes left over.
func (r *Reader) Close() error {
	if r.failed || len(r.rest) > 0 {
		return ErrDamaged
	}
	return nil
}

// OK reports whether there has been no fault so far.
func (r *Reader) OK() bool { return !r.failed }

// Rest takes all that is left.
func (r *Reader) Rest() []byte { return r.Take(len(r.rest)) }

// Take returns the next n bytes as they are, or nil.
func (r *Reader) Take(n int) []byte {
	if n < 0 || n > len(r.rest) {
		r.Fail()
		return nil
	}
	taken := r.rest[:n:n]
	r.rest = r.rest[n:]
	return taken
}

// Uint reads what [Uint] appended.
func (r *Reader) Uint() uint64 {
	if b := r.Take(8); b != nil {
		return binary.LittleEndian.Uint64(b)
	}
	return 0
}

// Int reads what [Int] appended.
func (r *Reader) Int() int64 {
	n, size := binary.Varint(r.rest)
	if size <= 0 {
		r.Fail()
		return 0
	}
	r.rest = r.rest[size:]
	return n
}

// Len reads the length of a list whose items take at least a byte each.
func (r *Reader) Len() int {
	n := r.Int()
	if n < 0 || n > int64(len(r.rest)) {
		r.Fail()
		return 0
	}
	return int(n)
}

// Bool reads what [Bool] appended.
func (r *Reader) Bool() bool { return r.Int() != 0 }

// Float reads what [Float] appended.
func (r *Reader) Float() float64 { return math.Float64frombits(r.Uint()) }

// Floats reads a list of any length.
func (r *Reader) Floats() []float64 {
	values := make([]float64, r.Len())
	r.fill(values)
	return values
}

// Fill reads a list that must be as long as dst.
func (r *Reader) Fill(dst []float64) {
	if r.Len() != len(dst) {
		r.Fail()
	}
	r.fill(dst)
}

func (r *Reader) fill(dst []float64) {
	b := r.Take(8 * len(dst))
	for i := range len(b) / 8 {
		dst[i] = math.Float64frombits(binary.LittleEndian.Uint64(b[8*i:]))
	}
}

// Bytes reads what [Bytes] appended, without copying it.
func (r *Reader) Bytes() []byte { return r.Take(r.Len()) }
