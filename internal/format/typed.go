package format

import (
	"cmp"
	"context"
	"fmt"
	"strconv"
	"strings"

	"github.com/poissonpipe/poissonpipe/pipeline"
)

// Stored is the columns of a file that stores their types. It settles the types that they are given in.
type Stored struct {
	File    string // for messages
	Options Options
	// Fields describes the columns as the format's reader decodes them.
	Fields []pipeline.Field
	// Scan gives a column's rows to visit, from the first, until that returns false.
	// It does not move the reader. Of an input that is read once, it gives only the start.
	Scan func(index int, visit func(*pipeline.Column) bool) error

	long     []bool
	refusals []error
	spelling Spelling
	selected []pipeline.Field
}

// RefusalKey is the key, in the metadata of a column that cannot be read, of the reason.
const RefusalKey = "poissonpipe.refusal"

// Add appends a column, with the reason if it cannot be read. That matters only if it is wanted.
// A long column holds numbers that may fit neither an integer nor a float, and is decoded as text.
func (s *Stored) Add(field pipeline.Field, long bool, refusal error) {
	if field.Name == "" {
		field.Name = fmt.Sprint("column", len(s.Fields)+1)
	}
	if refusal != nil {
		field.Meta = map[string]string{RefusalKey: refusal.Error()}
	}
	if refusal != nil || long {
		field = pipeline.Field{Name: field.Name, Type: pipeline.Text, Meta: field.Meta}
	}
	s.Fields, s.long, s.refusals = append(s.Fields, field), append(s.long, long), append(s.refusals, refusal)
}

// Check refuses a file whose columns cannot be told apart.
func (s *Stored) Check() error {
	seen := map[string]bool{}
	for _, field := range s.Fields {
		if seen[field.Name] {
			return fmt.Errorf("%s: two columns are called %q; rename one", s.File, field.Name)
		}
		seen[field.Name] = true
	}
	return nil
}

// Select returns the wanted fields.
func (s *Stored) Select(ctx context.Context, want Selection) (_ []pipeline.Field, err error) {
	if s.spelling, err = NewSpelling(s.Options); err != nil {
		return nil, err
	}
	s.selected = make([]pipeline.Field, len(want.Columns))
	for i, index := range want.Columns {
		field, use := s.Fields[index], want.Uses[i]
		switch {
		case s.refusals[index] != nil && (use != 0 || index == want.Time || index == want.Key):
			err = fmt.Errorf("%s: %w", s.File, s.refusals[index])
		case index == want.Time:
			err = s.typeTime(&field, index, want.Calendar && !s.long[index] && (!want.Counter || field.Type == pipeline.Text))
		case field.Type != pipeline.Text:
		case use&pipeline.AsNumber != 0 && index != want.Key:
			field.Type = pipeline.Float
		case use&pipeline.AsTyped != 0 && s.long[index] && want.Thorough:
			field.Type, err = s.narrowest(ctx, index)
		}
		if err != nil {
			return nil, err
		}
		s.selected[i] = field
	}
	return s.selected, nil
}

// typeTime settles the time column, which may be stored as text, or as numbers that spell dates.
func (s *Stored) typeTime(field *pipeline.Field, index int, dated bool) error {
	s.spelling.Time = field.Name
	if field.Type == pipeline.Time {
		if s.spelling.layout = nil; s.spelling.zone != nil && field.Grain < pipeline.Day {
			field.Zone = s.spelling.zone.String()
		}
		return nil
	} else if field.Type != pipeline.Text && s.spelling.layout == nil && (!dated || field.Type == pipeline.Bool) {
		return nil
	}
	first := ""
	err := s.Scan(index, func(c *pipeline.Column) bool { first = c.Text(0); return false })
	found := s.spelling.TimeField(first, dated && (first != "" || field.Type == pipeline.Text))
	if field.Type == pipeline.Text || found.Type == pipeline.Time {
		field.Type, field.Grain, field.Zone = found.Type, found.Grain, found.Zone
	}
	return err
}

// narrowest finds the type that holds every value of a long column.
func (s *Stored) narrowest(ctx context.Context, index int) (pipeline.Type, error) {
	ints, floats := true, true
	err := s.Scan(index, func(c *pipeline.Column) bool {
		for row := range c.Len() {
			if text := c.Text(row); text != "" {
				if ints {
					_, err := strconv.ParseInt(text, 10, 64)
					ints = err == nil
				}
				floats = floats && FloatHolds(text) && (ints || strings.Contains(text, "."))
			}
		}
		return (ints || floats) && ctx.Err() == nil
	})
	switch {
	case err != nil || ctx.Err() != nil:
		return 0, cmp.Or(context.Cause(ctx), err)
	case ints:
		return pipeline.Int, nil
	case floats:
		return pipeline.Float, nil
	}
	return pipeline.Text, nil
}

// Batch joins the selected columns as they were decoded, after that many rows, and gives them
// the types that Select returned. Rows may come with an error, as from [Reader.Read].
func (s *Stored) Batch(columns []pipeline.Column, after int64) (*pipeline.Batch, error) {
	b, err := pipeline.NewBatch(columns...)
	if err != nil {
		return nil, err
	}
	b = b.WithPlaces(Places(s.File+" row", after, b.Len()))
	for i := range columns {
		if !s.spelling.keeps(&columns[i].Field, &s.selected[i]) {
			return s.spelling.Convert(b, s.selected)
		}
	}
	return b, nil
}

// Damaged words the failure of a format's library to read a file.
func Damaged(file, kind string, cause error) error {
	return fmt.Errorf(`%s is damaged, cut short or not %s (%w); get a whole copy, or set "format"`, file, kind, cause)
}

// Catch turns a panic, which is how libraries meet some damaged files, into an error. It must be deferred.
func Catch(file, kind string, err *error) {
	if r := recover(); r != nil {
		*err = Damaged(file, kind, fmt.Errorf("%v", r))
	}
}

// Chunks cuts a stream into runs of a fixed number of rows, however it was cut before.
type Chunks struct {
	rows, held int
	parts      []*pipeline.Batch
	put        func(parts []*pipeline.Batch) error
}

// NewChunks returns Chunks that gives each run to put. A wide table has shorter runs, to bound memory.
func NewChunks(columns int, put func(parts []*pipeline.Batch) error) *Chunks {
	return &Chunks{rows: min(max(1<<19/max(columns, 1), 64), 8192), put: put}
}

// Write takes more rows.
func (c *Chunks) Write(b *pipeline.Batch) error {
	for from := 0; from < b.Len(); {
		n := min(b.Len()-from, c.rows-c.held)
		c.parts = append(c.parts, b.Slice(from, from+n))
		if from, c.held = from+n, c.held+n; c.held == c.rows {
			if err := c.Flush(); err != nil {
				return err
			}
		}
	}
	return nil
}

// Flush puts out the rows that are held, if there are any.
func (c *Chunks) Flush() error {
	if c.held == 0 {
		return nil
	}
	parts := c.parts
	c.parts, c.held = nil, 0
	return c.put(parts)
}
