package calendar

import (
	"strings"
	"time"
)

// Order is a set of the ways in which a date's three numbers may be arranged.
type Order uint8

// The orders of a date's numbers.
const (
	DayFirst Order = 1 << iota
	MonthFirst
	YearFirst
	AnyOrder = DayFirst | MonthFirst | YearFirst
)

// Precision is the finest part that a stamp gives.
type Precision uint8

// The precisions, finest first.
const (
	ToClock Precision = iota
	ToDay
	ToMonth
)

// Stamp is a month, date or timestamp as it was written.
type Stamp struct {
	At        time.Time // in UTC, which a time with no offset is taken to be in
	Precision Precision
	Zoned     bool
	Offset    int // seconds east
}

// Zone names the stamp's offset: "UTC", "+02:00", or nothing if it has none.
func (s Stamp) Zone() string {
	switch {
	case !s.Zoned:
		return ""
	case s.Offset == 0:
		return "UTC"
	}
	return s.At.In(time.FixedZone("", s.Offset)).Format("-07:00")
}

// ParseStamp reads a month, date or timestamp in any usual spelling. A date such as 01/02/2024
// is read in the first of the given orders that fits it, and with no orders it is refused.
func ParseStamp(text string, orders Order) (Stamp, bool) {
	c := cursor{text: text}
	c.weekday()
	year, month, day, precision := c.date(orders)
	s := Stamp{At: time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC), Precision: precision}
	if c.bad || month < 1 || month > 12 || day < 1 || day > 28 && s.At.Day() != day {
		return s, false
	}
	if c.text == "" || precision == ToMonth {
		return s, c.text == ""
	}
	if !c.skip('T') && !c.skip('t') && !c.skip('_') {
		c.skip(',')
		c.spaces()
	}
	since := c.clock()
	if c.spaces(); c.text != "" {
		s.Zoned, s.Offset = true, c.offset()
	}
	s.Precision, s.At = ToClock, s.At.Add(since-time.Duration(s.Offset)*time.Second)
	return s, !c.bad && c.text == ""
}

// IsClock reports whether text is a time of day, with or without an offset.
func IsClock(text string) bool {
	c := cursor{text: text}
	c.clock()
	if c.spaces(); c.text != "" {
		c.offset()
	}
	return !c.bad && c.text == "" && strings.Contains(text, ":")
}

// ParseElapsed reads hours:minutes:seconds, where the hours may pass 24.
func ParseElapsed(text string) (time.Duration, bool) {
	c := cursor{text: text}
	hours := c.number(1, 6, 999999)
	c.bad = c.bad || strings.Count(text, ":") != 2
	return time.Duration(hours)*time.Hour + c.pastTheHour(), !c.bad && c.text == ""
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

func (c *cursor) skipWord(words ...string) bool {
	for _, word := range words {
		if len(c.text) >= len(word) && strings.EqualFold(c.text[:len(word)], word) {
			c.text = c.text[len(word):]
			return true
		}
	}
	return false
}

func (c *cursor) spaces() {
	for more := true; more; {
		more = c.skip(' ') || c.text != "" && c.text[0] >= 0x80 && c.skipWord("\u00a0", "\u202f")
	}
}

func (c *cursor) atDigit() bool { return c.text != "" && c.text[0]-'0' <= 9 }

// digits reads up to that many digits, and counts them.
func (c *cursor) digits(most int) (n, count int) {
	text := c.text
	for ; count < most && count < len(text) && text[count]-'0' <= 9; count++ {
		n = n*10 + int(text[count]-'0')
	}
	c.text = text[count:]
	return n, count
}

func (c *cursor) number(fewest, most, largest int) int {
	n, count := c.digits(most)
	c.bad = c.bad || count < fewest || n > largest
	return n
}

// name reads one of some names, whole or cut to three letters or more, and returns its number from 1.
func (c *cursor) name(names []string) int {
	n := 0
	for n < len(c.text) && (c.text[n]|0x20)-'a' < 26 {
		n++
	}
	for i, name := range names {
		if n >= 3 && n <= len(name) && strings.EqualFold(name[:n], c.text[:n]) {
			c.text = c.text[n:]
			c.skip('.')
			return i + 1
		}
	}
	return 0
}

var (
	monthNames = strings.Fields("January February March April May June July August September October November December")
	dayNames   = strings.Fields("Monday Tuesday Wednesday Thursday Friday Saturday Sunday")
)

func (c *cursor) weekday() {
	if !c.atDigit() && c.name(dayNames) > 0 {
		c.gap()
	}
}

// gap passes what stands between the parts of a date that has a month's name.
func (c *cursor) gap() {
	_ = c.skip('-') || c.skip('/') || c.skip('.') || c.skip(',')
	c.spaces()
}

// century completes a year of two digits as POSIX does: 69 is 1969, and 68 is 2068.
func (c *cursor) century(year, digits int) int {
	c.bad = c.bad || digits != 2 && digits != 4
	if digits == 2 {
		return 1969 + (year+31)%100
	}
	return year
}

func (c *cursor) date(orders Order) (year, month, day int, precision Precision) {
	if !c.atDigit() {
		return c.dateFromName()
	}
	first, size := c.digits(8)
	if size == 8 && c.text != "" {
		c.bad = c.atDigit() && (first < 1800_00_00 || first >= 2200_00_00) // more likely a long number
		return first / 10000, first / 100 % 100, first % 100, ToDay
	}
	if c.text == "" || size > 4 || size == 3 {
		c.bad = true
		return 0, 0, 0, ToDay
	}
	mark := c.text[0]
	if size <= 2 && len(c.text) > 2 && c.text[:2] == ". " && c.text[2]-'0' <= 9 {
		return c.dateWithSpaces(first)
	}
	if mark != '-' && mark != '/' && mark != '.' || len(c.text) < 2 || c.text[1]-'0' > 9 {
		return c.dateRoundName(first, size)
	}
	c.skip(mark)
	second, secondSize := c.digits(4)
	if c.text == "" && mark != '.' && size == 4 && secondSize == 2 {
		return first, second, 1, ToMonth
	} else if c.text == "" && mark == '/' && secondSize == 4 {
		return second, first, 1, ToMonth
	}
	c.bad = !c.skip(mark) || secondSize > 2
	if size == 4 {
		return first, second, c.number(1, 2, 31), ToDay
	}
	third, thirdSize := c.digits(4)
	switch {
	case orders&DayFirst != 0 && second <= 12 && first <= 31:
		return c.century(third, thirdSize), second, first, ToDay
	case orders&MonthFirst != 0 && first <= 12:
		return c.century(third, thirdSize), first, second, ToDay
	}
	c.bad = c.bad || orders&YearFirst == 0 || thirdSize != 2
	return c.century(first, size), second, third, ToDay
}

// dateWithSpaces reads the rest of 13. 3. 2024.
func (c *cursor) dateWithSpaces(first int) (year, month, day int, precision Precision) {
	c.skipWord(". ")
	month = c.number(1, 2, 12)
	c.bad = !c.skipWord(". ") || c.bad
	return c.number(4, 4, 9999), month, first, ToDay
}

// dateFromName reads March 1, 2024 or Mar 2024.
func (c *cursor) dateFromName() (year, month, day int, precision Precision) {
	month = c.name(monthNames)
	c.gap()
	day, size := c.digits(4)
	if size == 4 {
		return day, month, 1, ToMonth
	}
	c.skipWord("st", "nd", "rd", "th")
	c.gap()
	return c.century(c.digits(4)), month, day, ToDay
}

// dateRoundName reads the rest of 1 March 2024, 01-Mar-24 or 2024-Mar-01.
func (c *cursor) dateRoundName(first, size int) (year, month, day int, precision Precision) {
	c.skipWord("st", "nd", "rd", "th")
	c.gap()
	month = c.name(monthNames)
	switch c.gap(); {
	case size == 4 && c.text == "":
		return first, month, 1, ToMonth
	case size == 4:
		return first, month, c.number(1, 2, 31), ToDay
	}
	return c.century(c.digits(4)), month, first, ToDay
}

func (c *cursor) clock() time.Duration {
	length := len(c.text)
	hour := c.number(1, 2, 24)
	compact := length-len(c.text) == 2 && c.atDigit()
	if !compact && (c.text == "" || c.text[0] != ':') {
		c.bad = true
		return 0
	}
	since := c.pastTheHour()
	if c.spaces(); c.text != "" {
		if pm := c.skipWord("pm", "p.m."); pm || c.skipWord("am", "a.m.") {
			c.bad = c.bad || hour > 12
			if hour %= 12; pm {
				hour += 12
			}
		}
	}
	c.bad = c.bad || hour == 24 && since > 0
	return time.Duration(hour)*time.Hour + since
}

// pastTheHour reads minutes, and the seconds and their fraction if they follow.
func (c *cursor) pastTheHour() time.Duration {
	colons := c.skip(':')
	since := time.Duration(c.number(2, 2, 59)) * time.Minute
	if colons && !c.skip(':') || !colons && !c.atDigit() {
		return since
	}
	since += time.Duration(c.number(2, 2, 59)) * time.Second
	if c.skip('.') || c.skip(',') {
		c.bad = c.bad || !c.atDigit()
		for worth := time.Second / 10; c.atDigit(); worth /= 10 {
			since += time.Duration(c.number(1, 1, 9)) * worth
		}
	}
	return since
}

// zoneHours leaves out the abbreviations that several zones share, such as CST, IST and BST.
var zoneHours = map[string]int{
	"WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "JST": 9, "KST": 9, "AEST": 10, "AEDT": 11,
	"NZST": 12, "NZDT": 13, "EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7,
}

// offset reads Z, a zone's abbreviation, ±hh, ±hhmm or ±hh:mm as seconds east.
func (c *cursor) offset() int {
	if c.skipWord("Z", "UTC", "GMT") && c.text == "" {
		return 0
	}
	sign := 1
	if c.skip('-') {
		sign = -1
	} else if !c.skip('+') {
		hours, known := zoneHours[c.text]
		c.text, c.bad = "", c.bad || !known
		return hours * 3600
	}
	seconds := c.number(1, 2, 23) * 3600
	if c.skip(':') || c.atDigit() {
		seconds += c.number(2, 2, 59) * 60
	}
	c.spaces()
	c.skipWord("UTC")
	return sign * seconds
}
