package pipeline

import (
	"maps"
	"slices"
	"time"

	"github.com/poissonpipe/poissonpipe/internal/wire"
)

// save gives a record for the node, and then one for each series. No job is running.
func (s *splitter) save(put func([]byte)) error {
	b := wire.Bool(wire.Float(appendClock(wire.Int(nil, s.rows), s.clock.Clock), s.clock.newest), s.clock.current)
	b = wire.Int(b, len(s.warned))
	for _, topic := range slices.Sorted(maps.Keys(s.warned)) {
		b = wire.Bytes(b, topic)
	}
	b = wire.Int(b, len(s.waiting))
	for _, j := range s.waiting {
		b = j.batch.append(wire.Float(wire.Float(b, j.done), j.horizon))
	}
	put(b)
	for _, series := range s.all {
		var err error
		if b, err = series.append(wire.Int(wire.Float(wire.Float(b[:0], series.last), series.used), series.since)); err != nil {
			return err
		}
		put(b)
	}
	return nil
}

func (s *splitter) restore(records [][]byte) error {
	for _, record := range records[1:] {
		r := wire.NewReader(record)
		last, used, since := r.Float(), r.Float(), r.Int()
		series := readSeries(r)
		series.last, series.used, series.since = last, used, since
		if err := r.Close(); err != nil {
			return err
		}
		s.admit(series)
	}
	r := wire.NewReader(records[0])
	s.rows, s.clock.Clock, s.clock.newest, s.clock.current = r.Int(), readClock(r), r.Float(), r.Bool()
	for _, series := range s.all {
		series.heard = heard{time.Now(), s.clock.newest}
	}
	for range r.Len() {
		s.warned[string(r.Bytes())] = true
	}
	for range r.Len() {
		j := &job{done: r.Float(), horizon: r.Float(), batch: readBatch(r)}
		for row := range j.batch.rows {
			text := ""
			if s.key >= 0 {
				text = j.batch.columns[s.key].Text(row)
			}
			j.series = append(j.series, s.byKey[text])
		}
		s.waiting = append(s.waiting, j)
	}
	return r.Close()
}

// append saves what a worker needs of a series: its logic comes last, so that it can append itself.
func (s *series) append(b []byte) ([]byte, error) {
	b = wire.Bool(wire.Int(wire.Bytes(b, s.key.text), s.key.number), s.key.missing)
	b = wire.Float(appendClock(b, s.clock), s.spacing)
	if b = wire.Bool(b, len(s.held) > 0); len(s.held) > 0 {
		b = gather(s.held).append(b)
	}
	if b = wire.Bool(b, s.logic != nil || s.saved != nil); s.logic != nil {
		return s.logic.AppendBinary(b)
	}
	return append(b, s.saved...), nil
}

func readSeries(r *wire.Reader) *series {
	s := &series{key: key{string(r.Bytes()), r.Int(), r.Bool()}, clock: readClock(r), spacing: r.Float()}
	if r.Bool() {
		held := readBatch(r)
		for row := range held.rows {
			s.held = append(s.held, rowRef{held, row})
		}
	}
	if r.Bool() {
		s.saved = append([]byte{}, r.Rest()...)
	}
	return s
}
