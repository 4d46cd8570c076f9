package pipeline

import (
	"encoding/binary"
	"math"
	"math/bits"
	"slices"

	"github.com/poissonpipe/poissonpipe/internal/wire"
)

// appendChanges appends a row's values, and copies them to last. Most of a result is such rows, and
// a value shares its high bytes with the series' last, so only the low bytes of their XOR are kept.
// Their numbers come first, two to a byte.
func appendChanges(b []byte, values, last []float64) []byte {
	start, head := len(b), (len(values)+1)/2
	room := slices.Grow(b, head+8*len(values))[:start+head+8*len(values)]
	sizes, end := room[start:start+head], start+head
	clear(sizes)
	for i, x := range values {
		change := math.Float64bits(x) ^ math.Float64bits(last[i])
		size := (bits.Len64(change) + 7) / 8
		sizes[i/2] |= byte(size << (i % 2 * 4))
		binary.LittleEndian.PutUint64(room[end:], change)
		last[i], end = x, end+size
	}
	return room[:end]
}

// readChanges reads what appendChanges appended, into both values and last.
func readChanges(r *wire.Reader, values, last []float64) {
	sizes, total := r.Take((len(values)+1)/2), 0
	for _, pair := range sizes {
		total += int(pair&15 + pair>>4)
	}
	b := r.Take(total)
	if !r.OK() {
		return
	}
	for i := range values {
		size := uint(sizes[i/2] >> (uint(i) % 2 * 4) & 15)
		var change uint64
		if len(b) >= 8 {
			change = binary.LittleEndian.Uint64(b)
		} else {
			for k, part := range b {
				change |= uint64(part) << (8 * k)
			}
		}
		last[i] = math.Float64frombits(math.Float64bits(last[i]) ^ change&(1<<(8*size)-1))
		values[i], b = last[i], b[size:]
	}
}
