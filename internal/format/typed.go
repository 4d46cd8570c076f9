package format

import (
	"fmt"

	"github.com/poissonpipe/poissonpipe/pipeline"
)

// Stored is the columns of a file that stores their types.
type Stored struct {
	Fields   []pipeline.Field
	refusals []error
}

// Add appends a column, with the reason if it cannot be read. That matters only if it is wanted.
func (s *Stored) Add(field pipeline.Field, refusal error) {
	if field.Name == "" {
		field.Name = fmt.Sprint("column", len(s.Fields)+1)
	}
	if refusal != nil {
		field = pipeline.Field{Name: field.Name, Type: pipeline.Text}
	}
	s.Fields, s.refusals = append(s.Fields, field), append(s.refusals, refusal)
}

// Select returns the wanted fields.
func (s *Stored) Select(file string, want Selection) ([]pipeline.Field, error) {
	fields := make([]pipeline.Field, len(want.Columns))
	for i, index := range want.Columns {
		if err := s.refusals[index]; err != nil && (want.Uses[i] != 0 || index == want.Time || index == want.Key) {
			return nil, fmt.Errorf("%s: %w", file, err)
		}
		fields[i] = s.Fields[index]
	}
	return fields, nil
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
