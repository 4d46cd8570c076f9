package csv

import (
	"context"
	"fmt"
	"strconv"
	"strings"
)

// decimals is what is known of a file's decimal marks.
type decimals struct {
	given    marks   // by the user
	usual    marks   // with this separator, if nothing shows otherwise
	shown    []marks // by each column's cells
	surveyed bool
}

// of returns a column's mark: the user's, its own, or that of the other columns.
func (d *decimals) of(column int) marks {
	if d.given != 0 {
		return d.given
	}
	if d.shown[column] != 0 {
		return d.shown[column]
	}
	var all marks
	for _, shown := range d.shown {
		all |= shown
	}
	return all
}

func (r *reader) sampleDecimals() {
	r.decimals = decimals{given: map[string]marks{"point": point, "comma": comma}[r.in.Decimal], shown: make([]marks, len(r.names))}
	if r.separator != ';' {
		r.decimals.usual = point
	}
	r.surveySample(func(cells []string) bool { r.noteDecimals(cells); return false })
}

func (r *reader) noteDecimals(cells []string) {
	for i, cell := range cells {
		if r.kinds[i] <= numberKind && r.kinds[i] != textKind && strings.ContainsAny(cell, ".,") {
			r.decimals.shown[i] |= parseNumber(cell).shows()
		}
	}
}

// plainPoints reports whether a column's points can be taken as decimal without a second look.
func (r *reader) plainPoints(column int) bool {
	mark := r.decimals.of(column)
	return mark == point || mark == 0 && r.separator == ',' || r.sheet && r.decimals.given == 0
}

// number reads a cell that is not missing, or says what is wrong with it.
func (r *reader) number(c *column, cell string) (x float64, problem string) {
	n, d := parseNumber(cell), &r.decimals
	switch shows := n.shows(); {
	case n.fits&point != 0 && r.stored != nil && r.stored(int(r.rows.line), c.index+1):
		return n.byPoint, ""
	case n.fits == 0 && c.time:
		return 0, `is not a time; write numbers throughout, or dates like 2024-03-01 or 2024-03-01T12:00:00, or set "time_format"`
	case n.fits == 0:
		return 0, `is not a number; correct it, or add it to "missing" if it stands for no value`
	case shows != 0 && (d.given != 0 && shows != d.given || c.relied&^shows != 0):
		return 0, `has another decimal mark than the rest of its column; correct it, or check "decimal"`
	case !n.ambiguous():
		d.shown[c.index] |= shows
		return n.by(shows), ""
	}
	mark := r.settleMark(r.ctx, c, cell)
	if !mark.single() {
		return 0, fmt.Sprintf(`could be %s or %s, and nothing in the file tells which; set "decimal" to point for the first or comma for the second`,
			strconv.FormatFloat(n.byPoint, 'f', -1, 64), strconv.FormatFloat(n.byComma, 'f', -1, 64))
	}
	c.relied = mark
	return n.by(mark), ""
}

// settleMark finds the decimal mark of an ambiguous cell, by the whole file if need be.
func (r *reader) settleMark(ctx context.Context, c *column, cell string) marks {
	d := &r.decimals
	if d.of(c.index) == 0 && !d.surveyed {
		// A survey that is cancelled leaves the mark unknown, which stops the reading too.
		if r.survey(ctx, func(cells []string) bool { r.noteDecimals(cells); return d.of(c.index) != 0 }) != nil {
			return 0
		}
		d.surveyed = true
	}
	mark := d.of(c.index)
	if mark == 0 && d.usual == point && !strings.Contains(cell, ",") {
		if mark = point; c.relied == 0 {
			r.in.Warn(fmt.Sprintf(`%s, column %s: the point in %s is read as a decimal mark; if it marks thousands, set "decimal: comma"`, r.place(r.rows.line), c.Name, quote(cell)))
		}
	}
	c.plain = mark == point
	return mark
}
