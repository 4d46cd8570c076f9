// Package csv reads tables of text as people save them, and writes CSV and TSV.
package csv

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/poissonpipe/poissonpipe/internal/calendar"
	"github.com/poissonpipe/poissonpipe/internal/format"
	"github.com/poissonpipe/poissonpipe/internal/numeral"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// Format describes CSV. It is read with whatever separator it has.
func Format() format.Format { return describe("csv", ',', ".csv", ".txt", ".log", ".dat") }

// TabFormat describes TSV, which is read just as CSV is.
func TabFormat() format.Format { return describe("tsv", '\t', ".tsv", ".tab") }

func describe(name string, separator byte, extensions ...string) format.Format {
	return format.Format{
		Name: name, Extensions: extensions,
		Open: func(in format.Input) (format.Reader, error) { return open(in, dialect{}, nil) },
		Create: func(out io.Writer, schema pipeline.Schema) (format.Writer, error) {
			return newWriter(out, schema, separator), nil
		},
	}
}

// OpenSheet reads a spreadsheet's cells, given as UTF-8 CSV with a record for every row.
// Unless it is nil, stored tells by row and column, from 1, the true numbers, which have a point whatever "decimal" says.
func OpenSheet(in format.Input, stored func(row, column int) bool) (format.Reader, error) {
	in.Separator, in.Encoding = ",", ""
	return open(in, dialect{sheet: true}, stored)
}

// batchBytes ends a batch of long rows early, to bound its memory.
const batchBytes = 4 << 20

type reader struct {
	*table
	ctx      context.Context // of the last Select, for a survey that a late cell calls for
	rows     *rows
	raw      counter
	columns  []column
	key      int
	decimals decimals
	times    times
	blanks   []float64                  // the user's spellings of a missing value that are numbers
	stored   func(row, column int) bool // see OpenSheet
}

// column is a column that is being read.
type column struct {
	pipeline.Field
	index  int
	time   bool  // it is the time column
	plain  bool  // a point in it is a decimal mark
	relied marks // the mark by which an ambiguous cell was read
	values *pipeline.Builder
}

// counter counts the bytes that are read through it.
type counter struct {
	in    io.Reader
	bytes int64
}

func (c *counter) Read(p []byte) (int, error) {
	n, err := c.in.Read(p)
	c.bytes += int64(n)
	return n, err
}

func open(in format.Input, given dialect, stored func(row, column int) bool) (format.Reader, error) {
	r := &reader{raw: counter{in: in.Stream}, stored: stored}
	in.Stream = &r.raw
	t, text, err := openTable(in, given)
	if err != nil {
		return nil, err
	}
	r.table, r.rows = t, t.rows(text, in.Warn)
	r.sampleDecimals()
	for _, spelling := range in.Missing {
		if x, ok := parseFloat(spelling); ok {
			r.blanks = append(r.blanks, x)
		}
	}
	return r, nil
}

func (r *reader) Schema() pipeline.Schema {
	schema := pipeline.Schema{Time: r.findTime()}
	for _, name := range r.names {
		schema.Fields = append(schema.Fields, pipeline.Field{Name: name, Type: pipeline.Text})
	}
	return schema
}

func (r *reader) Select(ctx context.Context, want format.Selection) ([]pipeline.Field, error) {
	r.ctx, r.key, r.columns = ctx, want.Key, make([]column, len(want.Columns))
	if r.rows.needed = 0; want.Time >= 0 {
		r.rows.time = want.Time
	}
	var typed []*column
	undecided := false
	for i, index := range want.Columns {
		c, use := &r.columns[i], want.Uses[i]
		c.index, c.time = index, index == want.Time
		var err error
		if c.time {
			c.Field, err = r.typeTime(ctx, index, want.Calendar)
		} else if index == want.Key || use&pipeline.AsNumber == 0 {
			c.Type = pipeline.Text
		}
		if c.Name = r.names[index]; c.Type != pipeline.Text || index == want.Key {
			if r.rows.needed = max(r.rows.needed, index+1); r.twins[index] {
				err = fmt.Errorf(`%s: two columns are called %s; rename one, or set "names"`, r.place(r.header.line), quote(c.Name))
			}
		}
		if err != nil {
			return nil, err
		}
		if !c.time && index != want.Key && use&pipeline.AsTyped != 0 {
			typed, undecided = append(typed, c), undecided || c.Type == pipeline.Text
		}
	}
	if undecided && want.Thorough && r.in.Reopen != nil {
		if err := r.inferTypes(ctx, typed); err != nil {
			return nil, err
		}
	}
	fields := make([]pipeline.Field, len(r.columns))
	for i := range r.columns {
		c := &r.columns[i]
		fields[i], c.plain = c.Field, r.plainPoints(c.index)
	}
	return fields, nil
}

func (r *reader) Progress() float64 {
	if r.in.File == nil {
		return 0
	}
	return float64(r.raw.bytes-int64(len(r.rows.rest))) / float64(r.in.File.Size())
}

func (r *reader) Read(limit int) (*pipeline.Batch, error) {
	if err := r.rows.next(true); err != nil {
		return nil, err
	}
	room := min(limit, 4096, batchBytes/8/len(r.columns))
	if r.in.Reopen == nil {
		room = min(room, 1+strings.Count(r.rows.rest, "\n"))
	}
	for i := range r.columns {
		r.columns[i].values = pipeline.NewBuilder(r.columns[i].Field, room)
	}
	places, source, start := make([]pipeline.Place, 0, room), r.in.Name+" "+r.unit(), r.rows.offset()
	var err error
	for err == nil {
		if err = r.parseRow(); err != nil {
			break
		}
		places = append(places, pipeline.Place{Source: source, Number: r.rows.line})
		if len(places) >= limit || r.rows.offset()-start >= batchBytes {
			break
		}
		err = r.rows.next(r.in.Reopen != nil)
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
		if c.Type == pipeline.Float && c.plain && r.in.Missing == nil {
			if x, ok := numeral.ParseShort(cell); ok {
				c.values.AppendFloat(x)
				continue
			}
		}
		if c.time {
			cell = r.times.cell(r.rows.cells, c.index)
		}
		if problem := r.parse(c, cell); problem != "" {
			return fmt.Errorf("%s, column %s: %s %s", r.place(r.rows.line), c.Name, quote(cell), problem)
		}
	}
	return nil
}

// missing reports whether a cell stands for no number or time.
func (r *reader) missing(cell string) bool {
	if missing(cell) || slices.Contains(r.in.Missing, cell) {
		return true
	}
	if r.blanks == nil {
		return false
	}
	n := parseNumber(cell)
	return n.fits != 0 && !n.ambiguous() && slices.Contains(r.blanks, n.by(point))
}

// parse appends a cell, or says what is wrong with it.
func (r *reader) parse(c *column, cell string) (problem string) {
	if c.Type == pipeline.Text {
		return r.parseText(c, cell)
	}
	switch cell = trim(cell); {
	case r.missing(cell):
		c.values.AppendMissing()
	case c.Type == pipeline.Time:
		return r.parseTime(c, cell)
	case c.Type == pipeline.Int:
		return parseInt(c, cell)
	case c.time && r.times.elapsed:
		since, ok := calendar.ParseElapsed(cell)
		if !ok {
			return "is not hours:minutes:seconds like the times before it; correct it"
		}
		c.values.AppendFloat(since.Seconds())
	default:
		x, ok := 0.0, c.plain && strings.IndexByte(cell, ',') < 0
		if ok {
			x, ok = parseFloat(cell)
		}
		if !ok {
			x, problem = r.number(c, cell)
		}
		if problem == "" {
			c.values.AppendFloat(x)
		}
	}
	return problem
}

func parseInt(c *column, cell string) (problem string) {
	whole, err := strconv.ParseInt(cell, 10, 64)
	if err != nil {
		n := parseNumber(cell)
		x := n.by(point)
		if whole = int64(x); n.fits == 0 || n.ambiguous() || x != math.Trunc(x) || math.Abs(x) >= 1<<53 {
			return "is not a whole number like those before it; correct it"
		}
	}
	c.values.AppendInt(whole)
	return ""
}

func (r *reader) parseText(c *column, cell string) (problem string) {
	text, ok := r.text(cell)
	switch {
	case !ok:
		return notUnicode
	case text == "" || c.index != r.key && slices.Contains(r.in.Missing, text):
		c.values.AppendMissing()
	default:
		c.values.AppendText(text)
	}
	return ""
}
