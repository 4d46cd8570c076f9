package jsonl

import (
	"strconv"
	"strings"

	"github.com/poissonpipe/poissonpipe/internal/format"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// evidence gathers what a key's values allow its type to be, without loss.
type evidence struct {
	first string // the first value that is not null
	kinds uint8  // a bit for each kind of value, but null
	stamp pipeline.Field
	text  bool // a string that is no time like the first, or a number beyond 64 bits
	huge  bool // a whole number that a float would round
}

func (e *evidence) add(m *member) {
	if m.kind == null {
		return
	}
	first := e.kinds == 0
	if e.kinds |= 1 << m.kind; first {
		e.first = strings.Clone(m.text)
	}
	switch {
	case e.text:
	case m.kind == quoted:
		stamp, ok := format.ISOField(m.text)
		if first {
			e.stamp = stamp
		}
		e.text = !ok || stamp.Grain != e.stamp.Grain || stamp.Zone != e.stamp.Zone
	case m.kind == whole && len(m.text) > 15:
		_, err := strconv.ParseInt(m.text, 10, 64)
		e.text, e.huge = err != nil, e.huge || !format.FloatHolds(m.text)
	}
}

func (e *evidence) field() pipeline.Field {
	switch {
	case e.text:
	case e.kinds == 1<<quoted:
		return e.stamp
	case e.kinds == 1<<boolean:
		return pipeline.Field{Type: pipeline.Bool}
	case e.kinds == 1<<whole:
		return pipeline.Field{Type: pipeline.Int}
	case e.kinds&^(1<<whole) == 1<<fraction && !e.huge:
		return pipeline.Field{Type: pipeline.Float}
	}
	return pipeline.Field{Type: pipeline.Text}
}

// guess is field for a stream of which only the first row is known. It leaves room for what may follow.
func (e *evidence) guess() pipeline.Field {
	switch field := e.field(); {
	case field.Type == pipeline.Int && len(e.first) <= 15:
		return pipeline.Field{Type: pipeline.Float}
	case field.Type == pipeline.Time:
		return pipeline.Field{Type: pipeline.Text}
	default:
		return field
	}
}
