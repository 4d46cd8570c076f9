package pipeline

import (
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/poissonpipe/poissonpipe/internal/wire"
)

// The things that a series can do, in a trace.
const (
	traceEnd   = iota
	traceBegin // comes first in each task
	tracePass
	traceDrop
	traceAdd
	traceText
	traceWarn
	traceTotal
	traceFault
)

// appendTrace moves what a series has just done from o to b.
func (o *Output) appendTrace(b []byte, fault error) []byte {
	if o.series.traced == nil {
		b, o.series.traced = wire.Int(b, traceBegin), make([]float64, o.width)
	}
	drops := o.drops
	for i := 0; i <= len(o.rows); i++ {
		for ; len(drops) > 0 && drops[0] == i; drops = drops[1:] {
			b = wire.Int(b, traceDrop)
		}
		if i == len(o.rows) {
			break
		}
		if row := o.rows[i]; row.added {
			added := o.added[row.index]
			b = wire.Int(wire.Int(wire.Float(wire.Int(b, traceAdd), added.t), added.at.Unix()), added.at.Nanosecond())
		} else {
			b = wire.Int(b, tracePass)
		}
		b = appendChanges(b, o.values[i*o.width:][:o.width], o.series.traced)
		if len(o.texts) > 0 {
			for _, at := range slices.Sorted(maps.Keys(o.texts)) {
				if at/o.width == i {
					b = wire.Bytes(wire.Int(wire.Int(b, traceText), at%o.width), o.texts[at])
				}
			}
		}
	}
	for _, w := range o.warnings[o.traced:] {
		b = wire.Bytes(wire.Bytes(wire.Int(b, traceWarn), w.topic), w.message)
	}
	for _, t := range o.totals {
		b = wire.Float(wire.Bytes(wire.Int(b, traceTotal), t.name), t.amount)
	}
	o.rows, o.values, o.added, o.totals, o.drops, o.texts, o.traced = o.rows[:0], o.values[:0], o.added[:0], o.totals[:0], o.drops[:0], nil, len(o.warnings)
	if fault != nil {
		column := ""
		if e, ok := fault.(*columnError); ok { //nolint:errorlint // as in atRow
			column, fault = e.column, e.err
		}
		b = wire.Bytes(wire.Bytes(wire.Int(b, traceFault), column), fault.Error())
	}
	return wire.Int(b, traceEnd)
}

// replay does to o what appendTrace recorded, and returns the series' fault.
func (o *Output) replay(r *wire.Reader) error {
	for {
		switch r.Int() {
		case traceBegin:
			o.series.traced = append(o.series.traced[:0], make([]float64, o.width)...)
		case tracePass:
			readChanges(r, o.Pass(), o.series.traced)
		case traceDrop:
			o.Drop()
		case traceAdd:
			readChanges(r, o.add(newRow{t: r.Float(), at: time.Unix(r.Int(), r.Int()).In(o.series.clock.Origin.Location())}), o.series.traced)
		case traceText:
			o.SetText(int(r.Int()), string(r.Bytes()))
		case traceWarn:
			o.Warn(string(r.Bytes()), string(r.Bytes()))
		case traceTotal:
			o.Total(string(r.Bytes()), r.Float())
		case traceFault:
			column, fault := string(r.Bytes()), errors.New(string(r.Bytes()))
			if column != "" {
				return &columnError{column, fault}
			}
			return fault
		default:
			if !r.OK() {
				return errResult
			}
			return nil
		}
	}
}

var errResult = errors.New("a worker's result is damaged")
