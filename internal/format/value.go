package format

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/poissonpipe/poissonpipe/internal/calendar"
	"github.com/poissonpipe/poissonpipe/internal/mistake"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// Value is a cell that has been parsed for a column. The zero Value is missing.
type Value struct {
	present bool
	kind    pipeline.Type
	x       float64
	n       int64
	at      time.Time
	shift   time.Duration // if at came twice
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

// Spelling reads text that a program wrote. In the zero Spelling, numbers have a decimal point,
// and dates leave no doubt of which number is the month.
type Spelling struct {
	// Time names the time column, to which a layout and a zone apply.
	Time string

	missing []string
	marks   []float64 // those of missing that are numbers
	layout  *calendar.Layout
	zone    *time.Location
	repeats Repeats
}

// NewSpelling adds what the user says of missing values and times.
func NewSpelling(options Options) (s Spelling, err error) {
	s.missing, s.repeats = options.Missing, options.Repeats
	for _, text := range s.missing {
		if x, err := strconv.ParseFloat(text, 64); err == nil {
			s.marks = append(s.marks, x)
		}
	}
	if options.TimeFormat != "" {
		if s.layout, err = calendar.NewLayout(options.TimeFormat); err != nil {
			return s, mistake.At("time_format", "%v", err)
		}
	}
	if options.Zone != "" {
		if s.zone, err = calendar.LoadZone(options.Zone); err != nil {
			return s, mistake.At("zone", "%v", err)
		}
	}
	return s, nil
}

// Missing reports whether the user said that text stands for no value.
func (s *Spelling) Missing(text string) bool {
	if len(s.marks) > 0 {
		if x, err := strconv.ParseFloat(text, 64); err == nil {
			return slices.Contains(s.marks, x)
		}
	}
	return slices.Contains(s.missing, text)
}

// alters reports whether a column's values may change even where they have its type already.
func (s *Spelling) alters(field *pipeline.Field) bool {
	return len(s.missing) > 0 && field.Type < pipeline.Bool && field.Name != s.Time
}

// Place tells where a value that was just parsed comes from, which matters if it is a time that came twice.
func (s *Spelling) Place(v *Value, place pipeline.Place) { s.repeats.Note(place, v.shift) }

// Parse sets v to a value of the field.
func (s *Spelling) Parse(v *Value, field *pipeline.Field, text string) (err error) {
	v.present, v.kind = true, field.Type
	if field.Type == pipeline.Text {
		v.text = text
		return nil
	}
	switch text = strings.TrimSpace(text); {
	case text == "" || text == "NA" || text == "NaN" || text == "nan" || field.Name != s.Time && s.Missing(text):
		v.present = false
	case field.Type == pipeline.Time:
		err = s.parseTime(v, field, text)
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

func (s *Spelling) stamp(text string) (calendar.Stamp, bool) {
	if s.layout != nil {
		return s.layout.Parse(text)
	}
	return calendar.ParseStamp(text, 0)
}

func (s *Spelling) parseTime(v *Value, field *pipeline.Field, text string) (err error) {
	if field.Name != s.Time {
		s = &Spelling{}
	}
	stamp, ok := s.stamp(text)
	switch v.at = stamp.At; {
	case !ok:
		return errors.New(`is not a valid date, or leaves the order of day and month open; write it like 2024-03-01 or 2024-03-01T12:00:00Z, or set "time_format"`)
	case stampField(stamp).Grain < field.Grain && field.Grain >= pipeline.Day:
		return errors.New("is finer than the column's other times; write every time in the same way")
	case field.Grain == pipeline.Nanosecond && !InReach(v.at):
		return ErrReach
	case s.zone != nil && field.Zone != "" && !stamp.Zoned:
		v.at, v.shift, err = Instant(v.at, s.zone)
	case stamp.Zoned != (field.Zone != ""):
		return errors.New(`differs from the column's other times; give every time an offset, or none, or set "zone"`)
	}
	return err
}

// ErrReach ends a sentence about a time for which [InReach] is false.
var ErrReach = errors.New("is outside the years 1678 to 2261, which nanoseconds can count; correct it, or use dates")

// InReach reports whether a count of nanoseconds can hold a time.
func InReach(at time.Time) bool {
	const reach = math.MaxInt64/int64(time.Second) - 1
	return -reach <= at.Unix() && at.Unix() <= reach
}

func stampField(s calendar.Stamp) pipeline.Field {
	grains := [...]pipeline.Grain{calendar.ToClock: pipeline.Nanosecond, calendar.ToDay: pipeline.Day, calendar.ToMonth: pipeline.Month}
	return pipeline.Field{Type: pipeline.Time, Grain: grains[s.Precision], Zone: s.Zone()}
}

// ISOField returns the type of a column of times that are written like this one, if it follows ISO 8601.
func ISOField(text string) (pipeline.Field, bool) {
	if len(text) < len("2006-01") || text[4] != '-' {
		return pipeline.Field{}, false
	}
	stamp, ok := calendar.ParseStamp(text, 0)
	return stampField(stamp), ok && (stamp.Precision != calendar.ToClock || InReach(stamp.At))
}

// TimeField types the time column by the text of its first value, and as dates if that does not tell
// and dated is set. A value that is no time at all is reported when its row is read.
func (s *Spelling) TimeField(first string, dated bool) pipeline.Field {
	first = strings.TrimSpace(first)
	if dated && s.layout == nil && calendar.IsCompactDate(first) {
		s.layout, _ = calendar.NewLayout("%Y%m%d") // which is valid
	}
	_, notNumber := strconv.ParseFloat(first, 64)
	if stamp, ok := s.stamp(first); ok && (notNumber != nil || s.layout != nil || dated) {
		field := stampField(stamp)
		if s.zone != nil && stamp.Precision == calendar.ToClock {
			field.Zone = s.zone.String()
		}
		return field
	}
	if s.layout != nil || notNumber != nil && (dated || first != "") {
		return pipeline.Field{Type: pipeline.Time}
	}
	if n, err := strconv.ParseInt(first, 10, 64); err == nil && (n >= 1<<53 || n <= -1<<53) {
		return pipeline.Field{Type: pipeline.Int}
	}
	return pipeline.Field{Type: pipeline.Float}
}
