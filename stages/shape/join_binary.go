package shape

import (
	"encoding/binary"
	"maps"
	"math"
	"slices"

	"github.com/poissonpipe/poissonpipe/internal/wire"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// packCell appends a byte that says whether the cell is present, and then its number, or the length and bytes of its text.
func packCell(dst []byte, c *pipeline.Column, row int) []byte {
	switch {
	case c.Missing(row):
		return append(dst, 0)
	case c.Type == pipeline.Float:
		return wire.Float(append(dst, 1), c.Float(row))
	case c.Type == pipeline.Text:
		return append(wire.Uint(append(dst, 1), uint64(len(c.Text(row)))), c.Text(row)...)
	}
	return wire.Uint(append(dst, 1), uint64(c.Int(row)))
}

// unpackCell adds the first of the packed cells to a column, and returns the rest. With none, it adds a missing value.
func unpackCell(to *pipeline.Builder, kind pipeline.Type, cells []byte) []byte {
	if len(cells) == 0 || cells[0] == 0 {
		to.AppendMissing()
		return cells[min(1, len(cells)):]
	}
	n, rest := binary.LittleEndian.Uint64(cells[1:]), cells[9:]
	switch kind {
	case pipeline.Float:
		to.AppendFloat(math.Float64frombits(n))
	case pipeline.Text:
		to.AppendText(string(rest[:n]))
		return rest[n:]
	default:
		to.AppendInt(int64(n))
	}
	return rest
}

func (m moment) append(data []byte) []byte { return wire.Int(wire.Float(data, m.rough), m.rest) }

func readMoment(r *wire.Reader) moment { return moment{r.Float(), r.Int()} }

func (s *side) append(data []byte) []byte {
	data = wire.Int(s.latest.append(wire.Bool(data, s.ended)), len(s.last))
	for _, key := range slices.Sorted(maps.Keys(s.last)) {
		data = s.last[key].append(wire.Bytes(data, key))
	}
	return data
}

func (s *side) read(r *wire.Reader) {
	s.ended, s.latest = r.Bool(), readMoment(r)
	for range r.Len() {
		key := string(r.Bytes())
		s.last[key] = readMoment(r)
	}
}

func (j *joiner) AppendBinary(data []byte) ([]byte, error) {
	data = wire.Int(j.b.append(j.a.append(wire.Bool(data, j.matched))), len(j.held))
	for _, key := range slices.Sorted(maps.Keys(j.held)) {
		data = wire.Int(wire.Bytes(data, key), len(*j.held[key]))
		for _, row := range *j.held[key] {
			data = wire.Bytes(row.at.append(data), row.cells)
		}
	}
	data = wire.Int(data, len(j.waiting))
	for _, b := range j.waiting {
		saved, err := b.AppendBinary(nil)
		if err != nil {
			return nil, err
		}
		data = wire.Bytes(data, saved)
	}
	return data, nil
}

func (j *joiner) UnmarshalBinary(data []byte) error {
	r := wire.NewReader(data)
	j.matched = r.Bool()
	j.a.read(r)
	j.b.read(r)
	for range r.Len() {
		key, rows := string(r.Bytes()), make([]heldRow, r.Len())
		for i := range rows {
			rows[i] = heldRow{readMoment(r), slices.Clone(r.Bytes())}
		}
		j.held[key] = &rows
	}
	for range r.Len() {
		b := new(pipeline.Batch)
		if err := b.UnmarshalBinary(r.Bytes()); err != nil {
			return err
		}
		j.waiting = append(j.waiting, b)
	}
	return r.Close()
}
