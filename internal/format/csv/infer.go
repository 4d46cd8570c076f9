package csv

import (
	"context"
	"math"
	"strconv"
	"strings"

	"github.com/poissonpipe/poissonpipe/internal/calendar"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// evidence gathers what a column's cells allow its type to be, without loss.
type evidence struct {
	text, whole, fraction, stamps bool // what has been seen
	huge                          bool // a whole number that a float would round
	ambiguous                     bool // a number such as 1.887
	grouped                       bool // such as 1,887, which only a comma as the decimal mark makes a fraction
	bare                          bool // a number with no brackets, without which (1) and (2) are more likely labels
	shown                         marks
	first                         calendar.Stamp
}

// add takes a cell that is not missing.
func (e *evidence) add(cell string) {
	if e.text || e.fraction && e.shown == point && isPlainFraction(cell) { // there is nothing to learn
		return
	}
	if len(cell) >= len("2006-01") {
		if s, ok := calendar.ParseStamp(cell, 0); ok {
			if !e.stamps {
				e.stamps, e.first = true, s
			}
			e.text = !inReach(s) || s.Precision != e.first.Precision || s.Zoned != e.first.Zoned || s.Offset != e.first.Offset
			return
		}
	}
	digits, n := strings.TrimLeft(cell, "-("), parseNumber(cell)
	x := n.by(point)
	e.shown, e.bare = e.shown|n.shows(), e.bare || cell[0] != '('
	switch {
	case n.fits == 0, e.shown == eitherMark, cell[0] == '+' && !math.IsInf(x, 0), len(digits) > 1 && digits[0] == '0' && digits[1]-'0' <= 9:
		e.text = true // such as 007, or a telephone number
	case n.ambiguous():
		e.ambiguous, e.grouped = true, e.grouped || strings.Contains(cell, ",")
	case x != math.Trunc(x) || cell == "-0" || strings.ContainsAny(digits, ".,eEiI"):
		e.fraction = true
	case math.Abs(x) >= 1<<53:
		_, err := strconv.ParseInt(cell, 10, 64)
		e.whole, e.huge, e.text = true, true, err != nil
	default:
		e.whole = true
	}
}

// isPlainFraction reports whether a cell is a decimal with a point, no leading zero, and no risk of overflow.
func isPlainFraction(cell string) bool {
	digits := strings.TrimPrefix(cell, "-")
	whole := strings.IndexByte(digits, '.')
	return (whole == 1 || whole > 1 && whole < 300 && digits[0] != '0') && isDecimal(cell)
}

// field returns the type. Numbers stay text if their value depends on a decimal mark that is not known.
func (e *evidence) field(known bool) pipeline.Field {
	fraction := e.fraction || e.ambiguous
	switch {
	case e.text, e.stamps && (e.whole || fraction), e.huge && fraction, e.ambiguous && !known, e.whole && !fraction && !e.bare:
	case e.stamps:
		return stampField(e.first)
	case fraction:
		return pipeline.Field{Type: pipeline.Float}
	case e.whole:
		return pipeline.Field{Type: pipeline.Int}
	}
	return pipeline.Field{Type: pipeline.Text}
}

// survey shows every row to visit until it has seen enough: those of the sample, and then the whole
// file if it can be read again. It stops at a broken row, which reading will report in its turn.
func (r *reader) survey(ctx context.Context, visit func(cells []string) (enough bool)) error {
	if r.in.Reopen == nil {
		r.surveySample(visit)
		return nil
	}
	again := r.table.rows(decode(r.in.Reopen(), r.encoding), func(string) {})
	again.time = r.rows.time
	for row := 1; again.next(true) == nil && !visit(again.cells); row++ {
		if row%4096 == 0 && ctx.Err() != nil {
			break
		}
	}
	return ctx.Err()
}

func (r *reader) surveySample(visit func(cells []string) (enough bool)) {
	cells := make([]string, len(r.names))
	for _, row := range r.data {
		if clear(cells); copy(cells, row.cells) > 0 && visit(cells) {
			return
		}
	}
}

// inferTypes types the columns that are to be stored with a type, by all of their cells.
func (r *reader) inferTypes(ctx context.Context, columns []*column) error {
	found := make([]evidence, len(columns))
	err := r.survey(ctx, func(cells []string) bool {
		enough := true
		for i, c := range columns {
			if cell := trim(cells[c.index]); !found[i].text && !r.missing(cell) {
				if r.stored != nil {
					found[i].shown = 0 // true numbers and text may differ in their marks
				}
				found[i].add(cell)
			}
			enough = enough && found[i].text
		}
		return enough
	})
	for i, c := range columns {
		e := &found[i]
		r.decimals.shown[c.index] |= e.shown
		known := r.decimals.of(c.index).single() || r.decimals.usual == point && !e.grouped
		if field := e.field(known); c.Type == pipeline.Text || field.Type == pipeline.Int {
			c.Type, c.Grain, c.Zone = field.Type, field.Grain, field.Zone
		}
	}
	return err
}
