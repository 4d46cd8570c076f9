package csv

import (
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/poissonpipe/poissonpipe/pipeline"
)

// trim drops the spaces round a number or a time.
func trim(cell string) string {
	if cell != "" && cell[0] > ' ' && cell[len(cell)-1] > ' ' {
		return cell
	}
	return strings.TrimSpace(cell)
}

// missing reports whether a trimmed cell stands for no number or time.
func missing(cell string) bool { return cell == "" || cell == "NA" || cell == "NaN" || cell == "nan" }

var powersOfTen = [...]float64{1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15}

// parseFloat reads a decimal number that is not empty, rounded correctly.
func parseFloat(cell string) (float64, bool) {
	if x, ok := parseShort(cell); ok {
		return x, true
	}
	x, err := strconv.ParseFloat(cell, 64)
	// ParseFloat also takes Go's own spellings, which in data are more likely labels.
	foreign := strings.IndexByte(cell, '_') >= 0 || len(cell) > 2 && (cell[1]|0x20 == 'x' || cell[2]|0x20 == 'x')
	return x, err == nil && !foreign && !math.IsNaN(x)
}

// parseShort reads up to 15 digits. They and the power of ten are exact, so one division rounds correctly.
func parseShort(cell string) (float64, bool) {
	text, negative := strings.CutPrefix(cell, "-")
	if len(text) >= len(powersOfTen) || text == "" || text == "." {
		return 0, false
	}
	whole, point := int64(0), -1
	for i := range len(text) {
		switch digit := text[i] - '0'; {
		case digit <= 9:
			whole = whole*10 + int64(digit)
		case text[i] == '.' && point < 0:
			point = i
		default:
			return 0, false
		}
	}
	x := float64(whole)
	if point >= 0 {
		x /= powersOfTen[len(text)-1-point]
	}
	if negative {
		x = -x
	}
	return x, true
}

// stamp is a date or timestamp as it was written.
type stamp struct {
	at     time.Time // in UTC, which a time with no offset is taken to be in
	grain  pipeline.Grain
	zoned  bool
	offset int // seconds east
}

// field returns the type of a column of such stamps.
func (s stamp) field() pipeline.Field {
	field := pipeline.Field{Type: pipeline.Time, Grain: s.grain}
	if s.zoned && s.offset == 0 {
		field.Zone = "UTC"
	} else if s.zoned {
		field.Zone = s.at.In(time.FixedZone("", s.offset)).Format("-07:00")
	}
	return field
}

// inReach reports whether a count of nanoseconds can hold the stamp, if it needs one.
func (s stamp) inReach() bool {
	const reach = math.MaxInt64/int64(time.Second) - 1
	return s.grain != pipeline.Nanosecond || -reach <= s.at.Unix() && s.at.Unix() <= reach
}

// cursor reads the parts of a stamp, and remembers whether one was wrong.
type cursor struct {
	text string
	bad  bool
}

func (c *cursor) skip(mark byte) bool {
	found := c.text != "" && c.text[0] == mark
	if found {
		c.text = c.text[1:]
	}
	return found
}

func (c *cursor) need(mark byte) { c.bad = !c.skip(mark) || c.bad }

func (c *cursor) number(digits, least, most int) int {
	if len(c.text) < digits {
		c.bad = true
		return least
	}
	n := 0
	for i := range digits {
		digit := c.text[i] - '0'
		c.bad = c.bad || digit > 9
		n = n*10 + int(digit)
	}
	c.text, c.bad = c.text[digits:], c.bad || n < least || n > most
	return n
}

// timeOfDay reads hh:mm, and the seconds and their fraction if they follow.
func (c *cursor) timeOfDay() time.Duration {
	since := time.Duration(c.number(2, 0, 23)) * time.Hour
	c.need(':')
	since += time.Duration(c.number(2, 0, 59)) * time.Minute
	if !c.skip(':') {
		return since
	}
	since += time.Duration(c.number(2, 0, 59)) * time.Second
	if c.skip('.') {
		since += time.Duration(c.number(1, 0, 9)) * time.Second / 10
		for worth := time.Second / 100; c.text != "" && c.text[0]-'0' <= 9; worth /= 10 {
			since += time.Duration(c.number(1, 0, 9)) * worth
		}
	}
	return since
}

// offset reads Z, ±hh, ±hhmm or ±hh:mm as seconds east.
func (c *cursor) offset() int {
	sign := 1
	switch {
	case c.skip('Z'):
		return 0
	case c.skip('-'):
		sign = -1
	default:
		c.need('+')
	}
	seconds := c.number(2, 0, 23) * 3600
	if c.skip(':') || c.text != "" {
		seconds += c.number(2, 0, 59) * 60
	}
	return sign * seconds
}

// parseStamp reads an ISO 8601 month, date or timestamp.
func parseStamp(cell string) (stamp, bool) {
	c, s := cursor{text: cell}, stamp{grain: pipeline.Month}
	year := c.number(4, 0, 9999)
	c.need('-')
	month, day := c.number(2, 1, 12), 1
	if c.skip('-') {
		s.grain, day = pipeline.Day, c.number(2, 1, 31)
	}
	s.at = time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC)
	if day > 28 && s.at.Day() != day {
		return s, false
	}
	if s.grain == pipeline.Day && (c.skip('T') || c.skip(' ')) {
		since := c.timeOfDay()
		if s.grain, s.zoned = pipeline.Nanosecond, c.text != ""; s.zoned {
			s.offset = c.offset()
		}
		s.at = s.at.Add(since - time.Duration(s.offset)*time.Second)
	}
	return s, !c.bad && c.text == ""
}
