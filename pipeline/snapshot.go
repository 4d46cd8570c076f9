package pipeline

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"maps"
	"math"
	"slices"

	"github.com/poissonpipe/poissonpipe/internal/wire"
)

// A snapshot is: the magic line; the version; the fingerprint; each step's warnings and totals;
// for each node its counters, the messages queued for it and its own records; and a CRC-32C.
const (
	snapshotMagic   = "poissonpipe checkpoint\n"
	snapshotVersion = 1
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// snapshot writes the state of a run that is at rest.
func (r *run) snapshot(to io.Writer, parts fingerprint) error {
	sum := crc32.New(castagnoli)
	w := bufio.NewWriterSize(io.MultiWriter(to, sum), 1<<16)
	write := func(b []byte) { _, _ = w.Write(b) } // Flush reports a failure
	write(parts.append(wire.Int([]byte(snapshotMagic), snapshotVersion)))
	for _, s := range r.steps {
		write(appendTally(nil, s.tally.read()))
	}
	for _, n := range r.nodes {
		link := r.links[n]
		write(link.append(nil))
		if link.save != nil {
			err := link.save(func(record []byte) {
				write(wire.Int(wire.Bool(w.AvailableBuffer(), true), len(record)))
				write(record)
			})
			if err != nil {
				return &StageError{n.step.ID, err}
			}
		}
		write(wire.Bool(nil, false))
	}
	if err := w.Flush(); err != nil {
		return err
	}
	_, err := to.Write(binary.LittleEndian.AppendUint32(nil, sum.Sum32()))
	return err
}

var errDamaged = errors.New("it is damaged")

// restore puts a run that has not started into the state of a snapshot.
func (r *run) restore(data []byte, parts fingerprint) error {
	end := len(data) - crc32.Size
	if end < len(snapshotMagic) || !bytes.HasPrefix(data, []byte(snapshotMagic)) ||
		crc32.Checksum(data[:end], castagnoli) != binary.LittleEndian.Uint32(data[end:]) {
		return errDamaged
	}
	in := wire.NewReader(data[len(snapshotMagic):end])
	if version := in.Int(); version != snapshotVersion {
		return fmt.Errorf("it has version %d, from a later release; this one reads version %d", version, snapshotVersion)
	}
	if err := parts.match(in); err != nil {
		return err
	}
	for _, s := range r.steps {
		s.tally.summary = readTally(in)
	}
	for _, n := range r.nodes {
		link := r.links[n]
		link.restore(in)
		for in.Bool() {
			link.records = append(link.records, in.Bytes())
		}
	}
	if in.Close() != nil {
		return errDamaged
	}
	return nil
}

func (l *Link) append(b []byte) []byte {
	b = wire.Bytes(wire.Bool(wire.Int(b, l.rows.Load()), l.finished), l.marked)
	b = appendClock(wire.Uint(wire.Float(b, l.taken), l.reached.Load()), l.clock)
	for _, q := range l.inputs {
		messages := slices.DeleteFunc(slices.Clone(q.messages), func(m message) bool { return m.halt })
		b = wire.Int(wire.Bool(b, q.ended && !q.halted), len(messages))
		for _, m := range messages {
			if b = wire.Bool(wire.Float(b, m.done), m.end); !m.end {
				b = m.batch.append(b)
			}
		}
	}
	return b
}

func (l *Link) restore(r *wire.Reader) {
	l.rows.Store(r.Int())
	l.finished, l.marked, l.taken = r.Bool(), bytes.Clone(r.Bytes()), r.Float()
	l.reached.Store(r.Uint())
	l.clock, l.done, l.mark = readClock(r), math.Float64frombits(l.reached.Load()), l.marked
	if len(l.inputs) == 0 && len(l.marked) == 0 {
		l.skip = l.rows.Load()
	}
	for _, q := range l.inputs {
		q.ended = r.Bool()
		for range r.Len() {
			m := message{done: r.Float(), end: r.Bool()}
			if !m.end {
				m.batch = readBatch(r)
			}
			q.messages = append(q.messages, m)
		}
	}
}

func appendTally(b []byte, s StageSummary) []byte {
	b = wire.Int(b, len(s.Warnings))
	for _, warning := range s.Warnings {
		b = wire.Bytes(b, warning)
	}
	b = wire.Int(b, len(s.Totals))
	for _, name := range slices.Sorted(maps.Keys(s.Totals)) {
		b = wire.Float(wire.Bytes(b, name), s.Totals[name])
	}
	return b
}

func readTally(r *wire.Reader) (s StageSummary) {
	for range r.Len() {
		s.Warnings = append(s.Warnings, string(r.Bytes()))
	}
	for range r.Len() {
		name := string(r.Bytes())
		s.add(name, r.Float())
	}
	return s
}
