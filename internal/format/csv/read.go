// Package csv reads and writes comma-separated values.
package csv

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/poissonpipe/poissonpipe/internal/format"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// Format describes CSV.
func Format() format.Format {
	return format.Format{Name: "csv", Extensions: []string{".csv"}, Open: open, Create: create}
}

// batchBytes ends a batch of long rows early, to bound its memory.
const batchBytes = 4 << 20

type reader struct {
	in      format.Input
	rows    splitter
	header  []pipeline.Field
	peeked  bool  // the first row has been split, but not read
	peekErr error // or else what stopped that
	columns []column
}

// column is a column that is being read.
type column struct {
	pipeline.Field
	index   int
	time    bool // it is the time column
	checked bool // its text must be UTF-8
	values  *pipeline.Builder
}

func open(in format.Input) (format.Reader, error) {
	r := &reader{in: in, rows: splitter{name: in.Name, in: in.Stream, separator: ','}}
	if err := r.rows.next(true); errors.Is(err, io.EOF) {
		return nil, fmt.Errorf("%s is empty; it needs at least a line that names the columns", in.Name)
	} else if err != nil {
		return nil, err
	}
	seen := map[string]bool{}
	for i, name := range r.rows.cells {
		if name == "" {
			name = "column" + strconv.Itoa(i+1)
		}
		if !utf8.ValidString(name) || strings.ContainsRune(name, 0) {
			return nil, fmt.Errorf(`%s is not UTF-8 text; save it as CSV in UTF-8, or set "format" if it is not CSV`, in.Name)
		}
		if seen[name] {
			return nil, fmt.Errorf("%s line %d: two columns are called %s; rename one", in.Name, r.rows.line, quote(name))
		}
		seen[name] = true
		r.header = append(r.header, pipeline.Field{Name: strings.Clone(name), Type: pipeline.Text})
	}
	r.peekErr = r.next(true)
	r.peeked = true
	return r, nil
}

// next moves to the next row.
func (r *reader) next(wait bool) error {
	if r.peeked {
		r.peeked = false
		return r.peekErr
	}
	if err := r.rows.next(wait); err != nil {
		return err
	}
	if got := len(r.rows.cells); got != len(r.header) {
		return fmt.Errorf("%s line %d: the header has %d columns, but this row has %d; give it a cell for each, with quotes round text that holds a comma",
			r.in.Name, r.rows.line, len(r.header), got)
	}
	return nil
}

func (r *reader) Schema() pipeline.Schema { return pipeline.Schema{Fields: r.header} }

func (r *reader) Select(ctx context.Context, want format.Selection) ([]pipeline.Field, error) {
	fields := make([]pipeline.Field, len(want.Columns))
	var typed []evidence
	var places []int // of typed, in fields
	undecided := false
	for i, index := range want.Columns {
		use := want.Uses[i]
		switch {
		case index == want.Time && r.peekErr == nil:
			fields[i] = timeField(r.rows.cells[index], want.Calendar)
		case index == want.Time:
			fields[i] = timeField("", want.Calendar)
		case index == want.Key || use&pipeline.AsNumber == 0:
			fields[i].Type = pipeline.Text
		}
		if index != want.Time && index != want.Key && use&pipeline.AsTyped != 0 {
			typed, places = append(typed, evidence{column: index}), append(places, i)
			undecided = undecided || use&pipeline.AsNumber == 0
		}
	}
	if undecided && want.Thorough && r.in.File != nil {
		if err := r.survey(ctx, typed); err != nil {
			return nil, err
		}
		for k, i := range places {
			if found := typed[k].field(); want.Uses[i]&pipeline.AsNumber == 0 || found.Type == pipeline.Int {
				fields[i] = found
			}
		}
	}
	r.columns = nil
	for i, index := range want.Columns {
		fields[i].Name = r.header[index].Name
		r.columns = append(r.columns, column{Field: fields[i], index: index, time: index == want.Time, checked: want.Uses[i]&pipeline.AsTyped != 0})
	}
	return fields, nil
}

func (r *reader) Progress() float64 {
	if r.in.File == nil {
		return 0
	}
	return float64(r.rows.offset()) / float64(r.in.File.Size())
}

func (r *reader) Read(limit int) (*pipeline.Batch, error) {
	if err := r.next(true); err != nil {
		return nil, err
	}
	room := min(limit, 4096, batchBytes/8/len(r.columns))
	if r.in.File == nil {
		room = min(room, 1+strings.Count(r.rows.rest, "\n"))
	}
	for i := range r.columns {
		r.columns[i].values = pipeline.NewBuilder(r.columns[i].Field, room)
	}
	places, source, start := make([]pipeline.Place, 0, room), r.in.Name+" line", r.rows.offset()
	var err error
	for err == nil {
		if err = r.parseRow(); err != nil {
			break
		}
		places = append(places, pipeline.Place{Source: source, Number: r.rows.line})
		if len(places) >= limit || r.rows.offset()-start >= batchBytes {
			break
		}
		err = r.next(r.in.File != nil)
	}
	if errors.Is(err, errStarved) {
		err = nil
	}
	batch, failure := r.batch(places, err != nil)
	if failure != nil {
		return nil, failure
	}
	return batch, err
}

// batch collects the parsed rows. If the next was broken, some columns already have its cell.
func (r *reader) batch(places []pipeline.Place, broken bool) (*pipeline.Batch, error) {
	columns := make([]pipeline.Column, len(r.columns))
	for i, c := range r.columns {
		if columns[i] = c.values.Column(); broken && columns[i].Len() == len(places) {
			c.values.AppendMissing()
			columns[i] = c.values.Column()
		}
	}
	batch, err := pipeline.NewBatch(columns...)
	if err != nil {
		return nil, err
	}
	return batch.Slice(0, len(places)).WithPlaces(places), nil
}

func (r *reader) parseRow() error {
	for i := range r.columns {
		c := &r.columns[i]
		cell := r.rows.cells[c.index]
		if problem := c.parse(cell); problem != "" {
			return fmt.Errorf("%s line %d, column %s: %s %s", r.in.Name, r.rows.line, c.Name, quote(cell), problem)
		}
	}
	return nil
}

// parse appends a cell, or says what is wrong with it.
func (c *column) parse(cell string) (problem string) {
	if c.Type != pipeline.Text {
		if cell = trim(cell); missing(cell) {
			cell = ""
		}
	}
	switch {
	case cell == "":
		c.values.AppendMissing()
	case c.Type == pipeline.Float:
		x, ok := parseFloat(cell)
		if !ok && c.time {
			return "is not a time; write numbers throughout, or dates like 2024-03-01 or 2024-03-01T12:00:00"
		} else if !ok {
			return "is not a number; correct it, or leave the cell empty if the value is missing"
		}
		c.values.AppendFloat(x)
	case c.Type == pipeline.Int:
		n, err := strconv.ParseInt(cell, 10, 64)
		if err != nil {
			return "is not a whole number like those before it; correct it"
		}
		c.values.AppendInt(n)
	case c.Type == pipeline.Time:
		return c.parseTime(cell)
	case c.checked && !utf8.ValidString(cell):
		return "is not UTF-8 text; save the file in UTF-8"
	default:
		c.values.AppendText(cell)
	}
	return ""
}

func (c *column) parseTime(cell string) (problem string) {
	s, ok := parseStamp(cell)
	switch {
	case !ok:
		return "is not a valid date; write it like 2024-03-01 or 2024-03-01T12:00:00"
	case s.grain < c.Grain, s.grain == pipeline.Month && c.Grain != pipeline.Month:
		return "differs in precision from the first row's time; write every time in the same way"
	case s.zoned != (c.Zone != ""):
		return "differs from the first row in having an offset from UTC or not; give every time an offset, or none"
	}
	if s.grain = c.Grain; !s.inReach() {
		return "is outside the years 1678 to 2261, which timestamps span; correct it, or use dates alone"
	}
	c.values.AppendTime(s.at)
	return ""
}
