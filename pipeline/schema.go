package pipeline

import (
	"slices"
	"strings"
)

// Type is what a column holds.
type Type uint8

// The types of column.
const (
	Float Type = iota // float64; NaN is a missing value
	Int               // int64
	Bool              // stored as the integers 0 and 1
	Text              // UTF-8
	Time              // a date or timestamp, stored as a count of its [Grain] since 1970
)

func (t Type) String() string {
	if t > Time {
		return "unknown"
	}
	return [...]string{"float", "integer", "boolean", "text", "time"}[t]
}

// Grain is the resolution of a [Time] column.
type Grain uint8

// The grains, finest first.
const (
	Nanosecond Grain = iota
	Microsecond
	Millisecond
	Second
	Day
	Month
)

// Field describes a column.
type Field struct {
	Name string
	Type Type
	// Grain and Zone apply to [Time] columns. Zone is "UTC", an offset such as "+02:00", a name
	// such as "Europe/Rome", or empty for times that were written with no zone.
	Grain Grain
	Zone  string
	// Meta travels with the column, also through files that have field metadata.
	Meta map[string]string
}

// Schema describes a stream.
type Schema struct {
	Fields []Field
	// Time names the time column, and Key the key column if there is one.
	Time, Key string
	// Clock turns calendar time into a model's t.
	Clock Clock
	// Spacing is the time between rows, if the stage that made them knows it, and else 0.
	Spacing float64
	// Ordered promises that time never runs backwards, even from one key to another.
	Ordered bool
	// Live says that rows arrive as they happen, and may never end.
	Live bool
	// Open says that there may be more columns than Fields lists, since the input cannot be
	// seen yet. Any name may then be asked for; see [Planner.Demands].
	Open bool
}

// Index finds a column, or returns -1. Letter case and the spaces round a name count only
// where they tell two columns apart.
func (s Schema) Index(name string) int {
	if i := s.exact(name); i >= 0 || name == "" {
		return i
	}
	found := -1
	for i, field := range s.Fields {
		if strings.EqualFold(strings.TrimSpace(field.Name), strings.TrimSpace(name)) {
			if found >= 0 {
				return -1
			}
			found = i
		}
	}
	return found
}

// exact finds the column with just that name, or returns -1.
func (s Schema) exact(name string) int {
	if name == "" {
		return -1
	}
	return slices.IndexFunc(s.Fields, func(f Field) bool { return f.Name == name })
}

// Names lists the columns.
func (s Schema) Names() []string {
	names := make([]string, len(s.Fields))
	for i, field := range s.Fields {
		names[i] = field.Name
	}
	return names
}
