package xlsx

import (
	"context"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/xuri/excelize/v2"

	"github.com/poissonpipe/poissonpipe/internal/format"
	"github.com/poissonpipe/poissonpipe/internal/format/csv"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

var (
	eitherMark = regexp.MustCompile(`^[-+]?[1-9]\d{0,2}\.\d{3}$`)
	pointMark  = regexp.MustCompile(`^[-+]?[\d,]*\.\d+$`) // if it is not eitherMark
)

// cells mends what a sheet's values alone would misstate, and notes what it cannot.
type cells struct {
	*markup
	decimal string // the option, which is for numbers stored as text

	above    map[int]merge  // by column
	unshared map[int]int    // for a column, the first row of a merged number
	doubtful map[int]sample // for a column, its first text such as 1.234
	points   bool           // some text shows that a point is the decimal mark
}

// merge is a value that reaches down to a row.
type merge struct {
	text string
	last int
}

type sample struct {
	text string
	row  int
}

func newCells(m *markup, decimal string) *cells {
	return &cells{markup: m, decimal: decimal, above: map[int]merge{}, unshared: map[int]int{}, doubtful: map[int]sample{}}
}

// mend takes each row in turn, as it is spelt.
func (c *cells) mend(row int, texts []string) []string {
	// A header that is merged with the row of units must not be repeated in it.
	data := len(c.above) > 0 && slices.ContainsFunc(texts, func(text string) bool { return text != "" && (text[0]-'0' <= 9 || csv.IsNumber(text)) })
	for i, text := range texts {
		at := place{i + 1, row}
		switch last := c.merged[at]; {
		case last > 0 && !csv.IsNumber(text):
			c.above[i] = merge{text, last}
		case last > 0 && c.unshared[at.column] == 0: // a count in each of its rows would be counted many times
			c.unshared[at.column] = row
		}
		if strings.Contains(text, ".") {
			c.notePoint(at, strings.TrimSpace(text))
		}
	}
	if !data {
		return texts
	}
	for i, m := range c.above {
		if row > m.last {
			delete(c.above, i)
		} else {
			texts = append(texts, make([]string, max(i+1-len(texts), 0))...)
			texts[i] = m.text
		}
	}
	return texts
}

// notePoint gathers what text with a point in it shows of the decimal mark.
func (c *cells) notePoint(at place, text string) {
	switch {
	case c.decimal != "" || c.points || !c.isText(at):
	case !eitherMark.MatchString(text):
		c.points = pointMark.MatchString(text)
	case c.doubtful[at.column].row == 0:
		c.doubtful[at.column] = sample{text, at.row}
	}
}

// reader tells of the doubts about a column once it is known to matter.
type reader struct {
	format.Reader
	in    format.Input
	cells *cells
}

func (r reader) Select(ctx context.Context, want format.Selection) ([]pipeline.Field, error) {
	fields, err := r.Reader.Select(ctx, want)
	if err != nil {
		return nil, err
	}
	for i, index := range want.Columns {
		column := index + 1
		where := func(row int) string {
			cell, _ := excelize.CoordinatesToCellName(column, row) // it came from such a name
			return fmt.Sprintf("%s cell %s, column %s", r.in.Name, cell, fields[i].Name)
		}
		if row := r.cells.unshared[column]; row > 0 && (index == want.Key || index == want.Time) {
			return nil, fmt.Errorf("%s: a number in merged cells belongs to their first row alone; unmerge them, and give each row its own", where(row))
		}
		if row := r.cells.unsaved[column]; row > 0 && (want.Uses[i] != 0 || index == want.Key || index == want.Time) {
			r.in.Warn(where(row) + ": formulas with no saved result, such as this, are read as missing; open the workbook in a spreadsheet and save it")
		}
		if s := r.cells.doubtful[column]; s.row > 0 && !r.cells.points && fields[i].Type == pipeline.Float {
			r.in.Warn(fmt.Sprintf(`%s: the point in the text %q is read as a decimal mark; if it marks thousands, set "decimal: comma"`, where(s.row), s.text))
		}
	}
	return fields, nil
}
