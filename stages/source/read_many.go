package source

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/poissonpipe/poissonpipe/internal/format"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// many reads several files as one table, with one of them open at a time. The table has every
// column that any file has, in a type that holds the values of all.
type many struct {
	open   func(*part) (*input, error)
	files  []part
	bytes  int64 // of them all
	schema pipeline.Schema

	ctx    context.Context
	want   format.Selection
	fields []pipeline.Field

	next    int   // the file to open
	done    int64 // bytes of the files that have been read
	current *input
	found   []int // the position of each of fields in current's batches, or -1
}

func openMany(files []part, open func(*part) (*input, error), warn func(string)) (*many, error) {
	m := &many{open: open}
	var empty error
	for _, file := range files {
		in, err := open(&file)
		if errors.Is(err, format.ErrEmpty) || err != nil && file.size == 0 { // as a log that was just rotated
			empty = err
			warn(file.name + " is empty, and was passed over")
			continue
		} else if err != nil {
			return nil, err
		}
		m.include(in.rows.Schema())
		_ = in.Close() // nothing was written to it
		m.files, m.bytes = append(m.files, file), m.bytes+file.size
	}
	if len(m.files) == 0 {
		return nil, empty
	}
	return m, nil
}

// include adds a file's columns. What the first file records of its stream holds while the others agree.
func (m *many) include(s pipeline.Schema) {
	all := &m.schema
	if len(m.files) == 0 {
		*all = s
		all.Fields = slices.Clone(s.Fields)
		return
	}
	if s.Spacing != all.Spacing || s.Clock.Unit != all.Clock.Unit {
		all.Spacing = 0
	}
	for _, field := range s.Fields {
		// A name that differs only in its letter case is the same column, unless this file has both.
		if i := all.Index(field.Name); i < 0 || s.Index(all.Fields[i].Name) != s.Index(field.Name) {
			all.Fields = append(all.Fields, field)
		}
	}
}

func (m *many) Schema() pipeline.Schema { return m.schema }

func (m *many) Select(ctx context.Context, want format.Selection) ([]pipeline.Field, error) {
	m.ctx, m.want, m.fields = ctx, want, make([]pipeline.Field, len(want.Columns))
	settled := make([]bool, len(m.fields)) // some file has shown a value
	for i, index := range want.Columns {
		m.fields[i] = pipeline.Field{Name: m.schema.Fields[index].Name, Type: pipeline.Text}
	}
	for f := range m.files {
		if err := m.survey(&m.files[f], settled); err != nil {
			return nil, err
		}
		if !want.Thorough && settled[slices.Index(want.Columns, want.Time)] && !slices.ContainsFunc(want.Uses, func(u pipeline.Use) bool { return u != 0 }) {
			break // a draft needs only the kind of time
		}
	}
	for i, use := range want.Uses {
		if use&pipeline.AsNumber != 0 && !settled[i] && want.Columns[i] != want.Key && want.Columns[i] != want.Time {
			m.fields[i].Type = pipeline.Float
		}
	}
	return m.fields, nil
}

// survey widens the types to hold one more file.
func (m *many) survey(file *part, settled []bool) error {
	in, err := m.open(file)
	if err != nil {
		return err
	}
	defer func() { _ = in.Close() }()
	fields, found, err := m.selectIn(in, m.want.Uses)
	if err != nil {
		return err
	}
	// A column with no values is given as text, which says nothing of its type.
	doubtful := make([]bool, len(fields))
	for i, at := range found {
		if at >= 0 && fields[at].Type == pipeline.Text && m.want.Uses[i]&pipeline.AsTyped != 0 && m.want.Thorough {
			doubtful[at] = true
		}
	}
	empty := clearFilled(m.ctx, in.rows, doubtful)
	for i, at := range found {
		if at < 0 || doubtful[at] || empty && settled[i] {
			continue
		}
		field, all := fields[at], &m.fields[i]
		if field.Name = all.Name; !settled[i] {
			*all, settled[i] = field, !empty
		} else if was := *all; !widen(all, field) && m.want.Columns[i] == m.want.Time {
			return fmt.Errorf("%s: the time column %s holds %s, but in the files before it %s; write every time in the same way",
				file.name, field.Name, describeTime(field), describeTime(was))
		}
	}
	return context.Cause(m.ctx)
}

// clearFilled reads on until it has cleared the mark of each column that has a value, and reports
// whether there are no rows. An error is left for the reading that counts.
func clearFilled(ctx context.Context, rows format.Reader, marks []bool) (empty bool) {
	for limit := 1; ctx.Err() == nil; limit = 1024 {
		b, err := rows.Read(limit)
		if b == nil || b.Len() == 0 {
			return limit == 1 && errors.Is(err, io.EOF)
		}
		for i := range marks {
			for row := 0; marks[i] && row < b.Len(); row++ {
				marks[i] = b.Columns()[i].Text(row) == ""
			}
		}
		if err != nil || !slices.Contains(marks, true) {
			break
		}
	}
	return false
}

// widen makes all hold the values of one too, and reports whether it could without becoming text.
func widen(all *pipeline.Field, one pipeline.Field) bool {
	switch {
	case all.Type == pipeline.Time && one.Type == pipeline.Time && (all.Zone == "") == (one.Zone == ""):
		all.Grain = min(all.Grain, one.Grain)
	case all.Type == one.Type && all.Type != pipeline.Time:
	case all.Type <= pipeline.Bool && one.Type <= pipeline.Bool:
		all.Type = min(all.Type, one.Type)
	default:
		*all = pipeline.Field{Name: all.Name, Type: pipeline.Text, Meta: all.Meta}
		return false
	}
	return true
}

func describeTime(field pipeline.Field) string {
	switch {
	case field.Type != pipeline.Time:
		return "plain numbers"
	case field.Zone == "":
		return "times with no offset"
	}
	return "times with an offset"
}

// selectIn asks one file for the wanted columns that it has, and says where each will be, or -1.
func (m *many) selectIn(in *input, uses []pipeline.Use) (fields []pipeline.Field, found []int, err error) {
	stored, want := in.rows.Schema(), m.want
	want.Columns, want.Uses, found = nil, nil, slices.Repeat([]int{-1}, len(uses))
	own := map[int]int{} // from a column of the file to its position in the table
	for i, index := range m.want.Columns {
		name := m.schema.Fields[index].Name
		at := stored.Index(name)
		if at >= 0 && m.schema.Index(stored.Fields[at].Name) != index {
			at = -1
		}
		switch {
		case at < 0 && (index == m.want.Time || index == m.want.Key || uses[i]&pipeline.AsNumber != 0):
			return nil, nil, fmt.Errorf(`%s has no column %q, which other files have and the pipeline needs; add it, or make "path" match fewer files`, in.Name, name)
		case at < 0:
			continue
		case index == m.want.Time:
			want.Time = at
		case index == m.want.Key:
			want.Key = at
		}
		own[at], want.Columns = i, append(want.Columns, at)
	}
	slices.Sort(want.Columns)
	for position, at := range want.Columns {
		found[own[at]], want.Uses = position, append(want.Uses, uses[own[at]])
	}
	fields, err = in.rows.Select(m.ctx, want)
	return fields, found, err
}

func (m *many) Read(limit int) (*pipeline.Batch, error) {
	for {
		if m.current == nil {
			if err := m.advance(); err != nil {
				return nil, err
			}
		}
		b, err := m.current.rows.Read(limit)
		if err == io.EOF { //nolint:errorlint // a wrapped EOF is a file that was cut short
			m.done, err = m.done+m.files[m.next-1].size, m.Close()
		}
		if b != nil && b.Len() > 0 {
			b, fault := m.arrange(b)
			return b, cmp.Or(fault, err)
		} else if err != nil {
			return nil, err
		}
	}
}

func (m *many) advance() (err error) {
	if m.next == len(m.files) {
		return io.EOF
	}
	if m.current, err = m.open(&m.files[m.next]); err != nil {
		return err
	}
	m.next++
	uses := slices.Clone(m.want.Uses)
	for i, field := range m.fields {
		if field.Type == pipeline.Text {
			uses[i] = pipeline.AsIs // so that 1.50 is not first read as a number
		}
	}
	_, m.found, err = m.selectIn(m.current, uses)
	return err
}

// arrange gives one file's rows the table's columns.
func (m *many) arrange(b *pipeline.Batch) (*pipeline.Batch, error) {
	columns := make([]pipeline.Column, len(m.fields))
	for i, at := range m.found {
		if at >= 0 {
			columns[i] = b.Columns()[at]
			continue
		}
		absent := pipeline.NewBuilder(m.fields[i], b.Len())
		for range b.Len() {
			absent.AppendMissing()
		}
		columns[i] = absent.Column()
	}
	arranged, err := pipeline.NewBatch(columns...)
	if err != nil {
		return nil, err
	}
	return new(format.Spelling).Convert(arranged.WithPlaces(format.PlacesOf(b)), m.fields)
}

func (m *many) Progress() float64 {
	done := float64(m.done)
	if m.current != nil {
		done += m.current.progress() * float64(m.files[m.next-1].size)
	}
	return done / float64(max(m.bytes, 1))
}

func (m *many) Close() error {
	if m.current == nil {
		return nil
	}
	in := m.current
	m.current = nil
	return in.Close()
}
