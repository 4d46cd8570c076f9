// Package format says what a file format must offer the read and write stages, and holds what
// formats share. Each format is a package below this one.
package format

import (
	"context"
	"io"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/poissonpipe/poissonpipe/pipeline"
)

// Format describes one file format.
type Format struct {
	Name       string   // what the option "format" says
	Extensions []string // in lower case, with the dot
	// Typed says that files store a type for each column.
	Typed bool
	// Open reads the start of an input.
	Open func(in Input) (Reader, error)
	// Create starts an output, with the clock's origin settled if there are any rows.
	Create func(out io.Writer, schema pipeline.Schema) (Writer, error)
}

// Input is the bytes of a table.
type Input struct {
	Name   string // for messages
	Stream io.Reader
	// File holds the same bytes, or is nil if they can be read only once, as from a pipe.
	File *io.SectionReader
	// Reopen returns the bytes of Stream again from their start. It is nil if they can be read only once.
	Reopen func() io.Reader
	// Warn tells the user of something that was passed over. It is never nil in Open.
	Warn func(message string)
	Options
}

// Options settles what a text file or a workbook does not say of itself. Each may be left empty.
type Options struct {
	Missing    []string // spellings of a missing value, besides the usual ones
	Names      []string // of the columns, for a file with no header
	TimeFormat string   // in the manner of strftime
	Decimal    string   // "point" or "comma"
	Separator  string
	Encoding   string
	Zone       string // of times written with no offset
	Sheet      string
	Time       string  // the name of the time column, if the user gave one
	Repeats    Repeats // for the reader to fill, if Zone is set
}

var timeName = regexp.MustCompile(`^(t|(?i:(date[ _/-]?|elapsed[ _])?time|timestamp|date)) ?([(\[].*[)\]])?$`)

// NamesTime reports whether a column's name is one for the time, such as datetime or Time (s).
func NamesTime(name string) bool { return timeName.MatchString(name) }

// Reader reads a table. Its errors name the input.
type Reader interface {
	// Schema lists every column, as text if it has no type yet, with the time, key, clock and
	// spacing if the file records them.
	Schema() pipeline.Schema
	// Select chooses the columns to read and returns their types. The last call before Read counts.
	Select(ctx context.Context, selection Selection) ([]pipeline.Field, error)
	// Read returns up to limit rows with their places, and does not wait for more if it has some.
	// Rows may come with an error, which then follows them. The last error is [io.EOF].
	Read(limit int) (*pipeline.Batch, error)
	// Progress is the part of a file that has been read, from 0 to 1.
	Progress() float64
}

// Selection is what is wanted of a table. Columns are named by their positions in [Reader.Schema].
type Selection struct {
	Columns   []int
	Uses      []pipeline.Use // of each of Columns
	Time, Key int            // Key is -1 if there is none
	// Calendar says to take the time column for dates if nothing shows what it holds.
	Calendar bool
	// Counter says that a time stored as a number stays one, though Calendar is set and it could spell a date.
	Counter bool
	// Thorough says that rows will be read, so that types are worth a pass over the file.
	Thorough bool
}

// Writer writes a table. What it writes does not depend on how rows are cut into batches.
type Writer interface {
	Write(b *pipeline.Batch) error
	// Finish writes all that is left. It does not close the output.
	Finish() error
}

// Choose finds the format with that name, or if name is empty, the one that suits a path.
// The first format is that of "-" and of any other path with no extension.
func Choose(formats []Format, name, path string) (Format, bool) {
	extension := strings.ToLower(filepath.Ext(path))
	for _, f := range formats {
		if f.Name == name || name == "" && (extension == "" || slices.Contains(f.Extensions, extension)) {
			return f, true
		}
	}
	return Format{}, false
}

// Names lists formats for a message.
func Names(formats []Format) string {
	names := make([]string, len(formats))
	for i, f := range formats {
		names[i] = f.Name
	}
	return strings.Join(slices.Compact(names), ", ")
}

// Places numbers that many rows, of which the first follows row number after.
func Places(source string, after int64, rows int) []pipeline.Place {
	places := make([]pipeline.Place, rows)
	for i := range places {
		places[i] = pipeline.Place{Source: source, Number: after + int64(i) + 1}
	}
	return places
}
