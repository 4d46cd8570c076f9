package csv

import (
	"context"
	"io"
	"math"
	"strconv"
	"strings"

	"github.com/poissonpipe/poissonpipe/pipeline"
)

// evidence gathers what a column's cells allow its type to be, without loss.
type evidence struct {
	column                        int
	text, whole, fraction, stamps bool // what has been seen
	huge                          bool // a whole number that a float would round
	first                         stamp
}

func (e *evidence) add(cell string) {
	if cell = trim(cell); e.text || missing(cell) {
		return
	}
	digits := strings.TrimPrefix(cell, "-")
	if len(cell) >= len("2006-01") && cell[4] == '-' {
		if s, ok := parseStamp(cell); ok {
			if !e.stamps {
				e.stamps, e.first = true, s
			}
			e.text = !s.inReach() || s.grain != e.first.grain || s.zoned != e.first.zoned || s.offset != e.first.offset
			return
		}
	}
	x, ok := parseFloat(cell)
	switch {
	case !ok, cell[0] == '+' && !math.IsInf(x, 0), len(digits) > 1 && digits[0] == '0' && digits[1]-'0' <= 9:
		e.text = true // such as 007, or a telephone number
	case x != math.Trunc(x) || cell == "-0" || strings.ContainsAny(digits, ".eEiI"):
		e.fraction = true
	case math.Abs(x) >= 1<<53:
		_, err := strconv.ParseInt(cell, 10, 64)
		e.whole, e.huge, e.text = true, true, err != nil
	default:
		e.whole = true
	}
}

func (e *evidence) field() pipeline.Field {
	switch {
	case e.text, e.stamps && (e.whole || e.fraction), e.huge && e.fraction:
	case e.stamps:
		return e.first.field()
	case e.fraction:
		return pipeline.Field{Type: pipeline.Float}
	case e.whole:
		return pipeline.Field{Type: pipeline.Int}
	}
	return pipeline.Field{Type: pipeline.Text}
}

// survey passes over the whole file. It stops at a broken row, which reading will report in its turn.
func (r *reader) survey(ctx context.Context, columns []evidence) error {
	s := splitter{in: io.NewSectionReader(r.in.File, 0, r.in.File.Size()), separator: r.rows.separator}
	for row := 0; s.next(true) == nil && len(s.cells) == len(r.header); row++ {
		if row == 0 {
			continue
		}
		open := false
		for i := range columns {
			e := &columns[i]
			e.add(s.cells[e.column])
			open = open || !e.text
		}
		if !open || row%4096 == 0 && ctx.Err() != nil {
			break
		}
	}
	return ctx.Err()
}

// timeField types the time column by its first cell. A cell that is no time at all is
// reported when its row is read.
func timeField(cell string, calendar bool) pipeline.Field {
	cell = trim(cell)
	if s, ok := parseStamp(cell); ok {
		return s.field()
	}
	if n, err := strconv.ParseInt(cell, 10, 64); err == nil && (n >= 1<<53 || n <= -1<<53) {
		return pipeline.Field{Type: pipeline.Int}
	}
	if _, number := parseFloat(cell); calendar && !number {
		return pipeline.Field{Type: pipeline.Time}
	}
	return pipeline.Field{Type: pipeline.Float}
}
