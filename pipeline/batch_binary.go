package pipeline

import (
	"maps"
	"slices"
	"time"

	"github.com/poissonpipe/poissonpipe/internal/wire"
)

const batchVersion = 1

// AppendBinary saves the rows, with their columns' descriptions, their places and their clock.
func (b *Batch) AppendBinary(dst []byte) ([]byte, error) { return b.append(dst), nil }

// UnmarshalBinary restores what [Batch.AppendBinary] saved, and does not keep data.
func (b *Batch) UnmarshalBinary(data []byte) error {
	r := wire.NewReader(data)
	restored := readBatch(r)
	if err := r.Close(); err != nil {
		return err
	}
	*b = *restored
	return nil
}

func (b *Batch) append(dst []byte) []byte {
	dst = wire.Int(wire.Int(wire.Int(dst, batchVersion), b.rows), len(b.columns))
	shared := -1 // the column whose memory the times share
	for i := range b.columns {
		c := &b.columns[i]
		dst = c.append(appendField(dst, c.Field))
		if len(c.floats) > 0 && len(b.times) > 0 && &c.floats[0] == &b.times[0] {
			shared = i
		}
	}
	if dst = wire.Int(appendClock(dst, b.clock), shared); shared < 0 {
		dst = wire.Floats(dst, b.times)
	}
	// Places go as runs of consecutive numbers.
	for from, to := 0, 1; from < len(b.places); from, to = to, to+1 {
		first := b.places[from]
		for to < len(b.places) && b.places[to] == (Place{first.Source, first.Number + int64(to-from)}) {
			to++
		}
		dst = wire.Int(wire.Int(dst, to-from), first.Number)
		same := from > 0 && b.places[from-1].Source == first.Source
		if dst = wire.Bool(dst, same); !same {
			dst = wire.Bytes(dst, first.Source)
		}
	}
	return wire.Int(dst, 0)
}

func readBatch(r *wire.Reader) *Batch {
	if r.Int() != batchVersion {
		r.Fail()
	}
	b := &Batch{rows: r.Len()}
	for n := r.Len(); n > 0 && r.OK(); n-- {
		b.columns = append(b.columns, readColumn(r, readField(r), b.rows))
	}
	b.clock = readClock(r)
	if shared := r.Int(); shared >= 0 && shared < int64(len(b.columns)) {
		b.times = b.columns[shared].floats
	} else if b.times = r.Floats(); len(b.times) == 0 {
		b.times = nil
	}
	var source string
	for run := r.Int(); run > 0 && run <= int64(b.rows-len(b.places)); run = r.Int() {
		number := r.Int()
		if !r.Bool() {
			source = string(r.Bytes())
		}
		for i := range run {
			b.places = append(b.places, Place{source, number + i})
		}
	}
	if b.times != nil && len(b.times) != b.rows || b.places != nil && len(b.places) != b.rows {
		r.Fail()
	}
	return b
}

func (c *Column) append(dst []byte) []byte {
	if c.Type == Float {
		return wire.Floats(dst, c.floats)
	}
	gaps := c.array.NullN() > 0
	dst = wire.Bool(dst, gaps)
	for row := range c.Len() {
		if gaps {
			if dst = wire.Bool(dst, c.Missing(row)); c.Missing(row) {
				continue
			}
		}
		if c.Type == Text {
			dst = wire.Bytes(dst, c.texts.Value(row))
		} else {
			dst = wire.Int(dst, c.ints[row])
		}
	}
	return dst
}

func readColumn(r *wire.Reader, field Field, rows int) Column {
	b := NewBuilder(field, rows)
	if field.Type == Float {
		b.floats, b.rows = b.floats[:rows], rows
		r.Fill(b.floats)
		return b.Column()
	}
	gaps := r.Bool()
	for range rows {
		switch {
		case gaps && r.Bool():
			b.AppendMissing()
		case field.Type == Text:
			b.AppendText(string(r.Bytes()))
		default:
			b.AppendInt(r.Int())
		}
	}
	return b.Column()
}

func appendField(dst []byte, f Field) []byte {
	dst = wire.Bytes(wire.Int(wire.Int(wire.Bytes(dst, f.Name), int(f.Type)), int(f.Grain)), f.Zone)
	dst = wire.Int(dst, len(f.Meta))
	for _, name := range slices.Sorted(maps.Keys(f.Meta)) {
		dst = wire.Bytes(wire.Bytes(dst, name), f.Meta[name])
	}
	return dst
}

func readField(r *wire.Reader) Field {
	f := Field{Name: string(r.Bytes()), Type: Type(r.Int()), Grain: Grain(r.Int()), Zone: string(r.Bytes())}
	if f.Type > Time || f.Grain > Month {
		r.Fail()
		f.Type = Float
	}
	for range r.Len() {
		if f.Meta == nil {
			f.Meta = map[string]string{}
		}
		name := string(r.Bytes())
		f.Meta[name] = string(r.Bytes())
	}
	return f
}

func appendClock(dst []byte, c Clock) []byte {
	if dst = wire.Bytes(dst, c.Unit); !c.Calendar() {
		return dst
	}
	_, offset := c.Origin.Zone()
	return wire.Int(wire.Bytes(wire.Int(wire.Int(dst, c.Origin.Unix()), c.Origin.Nanosecond()), c.Origin.Location().String()), offset)
}

func readClock(r *wire.Reader) Clock {
	c := Clock{Unit: string(r.Bytes())}
	if !c.Calendar() {
		return c
	}
	c.Origin = time.Unix(r.Int(), r.Int())
	name, offset := string(r.Bytes()), int(r.Int())
	zone, _ := location(name)
	if _, found := c.Origin.In(zone).Zone(); found != offset {
		zone = time.FixedZone(name, offset)
	}
	c.Origin = c.Origin.In(zone)
	return c
}
