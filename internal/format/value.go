package format

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/poissonpipe/poissonpipe/pipeline"
)

// Value is a cell that has been parsed for a column. The zero Value is missing.
type Value struct {
	present bool
	kind    pipeline.Type
	x       float64
	n       int64
	at      time.Time
	text    string
}

// AppendTo adds the value to the column that it was parsed for.
func (v *Value) AppendTo(b *pipeline.Builder) {
	switch {
	case !v.present:
		b.AppendMissing()
	case v.kind == pipeline.Float:
		b.AppendFloat(v.x)
	case v.kind == pipeline.Text:
		b.AppendText(v.text)
	case v.kind == pipeline.Time:
		b.AppendTime(v.at)
	default:
		b.AppendInt(v.n)
	}
}

// Parse reads text that a program wrote, in which numbers have a decimal point and times follow ISO 8601.
func (v *Value) Parse(field *pipeline.Field, text string) (err error) {
	v.present, v.kind = true, field.Type
	if field.Type == pipeline.Text {
		v.text = text
		return nil
	}
	switch text = strings.TrimSpace(text); {
	case text == "" || text == "NA" || text == "NaN" || text == "nan":
		v.present = false
	case field.Type == pipeline.Time:
		v.at, err = parseTime(field, text)
	case text == "true":
		v.x, v.n = 1, 1
	case text == "false":
		v.x, v.n = 0, 0
	case field.Type == pipeline.Bool:
		err = errors.New("is neither true nor false; give the column one kind of value")
	case field.Type == pipeline.Int:
		if v.n, err = strconv.ParseInt(text, 10, 64); err != nil {
			err = errors.New("is not a whole number that fits in 64 bits with a sign; correct it, or store the column as text")
		}
	default:
		// ParseFloat also takes Go's own spellings, which in data are more likely labels.
		if v.x, err = strconv.ParseFloat(text, 64); errors.Is(err, strconv.ErrSyntax) || strings.ContainsAny(text, "_xX") {
			return fmt.Errorf("column %s: %s is not a number; correct it, or make it null", field.Name, Excerpt(text))
		}
		return nil
	}
	if err != nil {
		return fmt.Errorf("column %s: %s %w", field.Name, Excerpt(text), err)
	}
	return nil
}

// Excerpt quotes the start of a text, for a message.
func Excerpt(text string) string {
	if len(text) > 60 {
		return strconv.Quote(strings.ToValidUTF8(text[:60], "") + "…")
	}
	return strconv.Quote(text)
}

func parseTime(field *pipeline.Field, text string) (time.Time, error) {
	at, grain, zoned, ok := parseISO(text)
	switch {
	case !ok:
		return at, errors.New("is not a valid date or timestamp; write it like 2024-03-01 or 2024-03-01T12:00:00Z")
	case zoned != (field.Zone != ""):
		return at, errors.New("differs from the column's other times; give every time an offset, or none")
	case grain < field.Grain && field.Grain >= pipeline.Day:
		return at, errors.New("is finer than the column's other times; write every time in the same way")
	case field.Grain == pipeline.Nanosecond && !InReach(at):
		return at, ErrReach
	}
	return at, nil
}

// ErrReach ends a sentence about a time for which [InReach] is false.
var ErrReach = errors.New("is outside the years 1678 to 2261, which nanoseconds can count; correct it, or use dates")

// InReach reports whether a count of nanoseconds can hold a time.
func InReach(at time.Time) bool {
	const reach = math.MaxInt64/int64(time.Second) - 1
	return -reach <= at.Unix() && at.Unix() <= reach
}

// parseISO reads a month, date or timestamp. One with no offset is taken to be in UTC.
func parseISO(text string) (at time.Time, grain pipeline.Grain, zoned, ok bool) {
	const day, minute = len(time.DateOnly), len("2006-01-02T15:04")
	if len(text) < len("2006-01") || text[4] != '-' {
		return at, 0, false, false
	}
	layout := "2006-01-02T15:04:05"
	switch {
	case len(text) < day:
		layout, grain = "2006-01", pipeline.Month
	case len(text) < minute:
		layout, grain = time.DateOnly, pipeline.Day
	default:
		if text[day] == ' ' {
			text = text[:day] + "T" + text[day+1:]
		}
		if len(text) == minute || text[minute] != ':' {
			layout = layout[:minute]
		}
		mark := strings.IndexAny(text[minute:], "Z+-")
		switch zoned = mark >= 0; {
		case !zoned:
		case len(text)-minute-mark == len("+02"):
			layout += "Z07"
		case len(text)-minute-mark == len("+0200"):
			layout += "Z0700"
		case len(layout) == minute:
			layout += "Z07:00"
		default:
			layout = time.RFC3339
		}
	}
	at, err := time.ParseInLocation(layout, text, time.UTC)
	return at, grain, zoned, err == nil
}

// ISOField returns the type of a column of times that are written like this one, if it follows ISO 8601.
func ISOField(text string) (pipeline.Field, bool) {
	at, grain, zoned, ok := parseISO(text)
	field := pipeline.Field{Type: pipeline.Time, Grain: grain}
	if _, offset := at.Zone(); offset != 0 {
		field.Zone = at.Format("-07:00")
	} else if zoned {
		field.Zone = "UTC"
	}
	return field, ok && (grain != pipeline.Nanosecond || InReach(at))
}

// TimeField types a time column by the text of its first value. A value that is no time at all
// is reported when its row is read.
func TimeField(first string, calendar bool) pipeline.Field {
	first = strings.TrimSpace(first)
	if field, ok := ISOField(first); ok {
		return field
	}
	if n, err := strconv.ParseInt(first, 10, 64); err == nil && (n >= 1<<53 || n <= -1<<53) {
		return pipeline.Field{Type: pipeline.Int}
	}
	if _, err := strconv.ParseFloat(first, 64); err != nil && (calendar || first != "") {
		return pipeline.Field{Type: pipeline.Time}
	}
	return pipeline.Field{Type: pipeline.Float}
}
