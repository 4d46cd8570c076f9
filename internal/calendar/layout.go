package calendar

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Layout is a way of writing times that the user has named.
type Layout struct {
	layout    string // as package time has it
	order     Order
	precision Precision
	zoned     bool
	tick      time.Duration // what a number counts, if times are numbers
	serial    bool
}

var directives = map[byte]string{
	'Y': "2006", 'y': "06", 'm': "1", 'd': "2", 'e': "2", 'j': "002", 'b': "Jan", 'B': "January", 'a': "Mon", 'A': "Monday",
	'H': "15", 'I': "3", 'M': "4", 'S': "5", 'f': "999999999", 'p': "PM", 'z': "Z0700", '%': "%",
}

// sameParts groups the directives that give one part of a time, of which the last would silently win.
var sameParts = strings.Fields("Yy mbB de j HI M S f p z")

const monthOrMinute = "write it like %Y-%m-%d %H:%M:%S, where %m is the month and %M the minute"

var ticks = map[string]time.Duration{"%s": time.Second, "unix": time.Second, "unix_ms": time.Millisecond, "unix_us": time.Microsecond, "unix_ns": 1}

// NewLayout takes a format in the manner of strftime, or unix, unix_ms, unix_us, unix_ns or excel.
func NewLayout(format string) (*Layout, error) {
	if tick := ticks[format]; tick != 0 || format == "excel" {
		return &Layout{tick: tick, serial: tick == 0}, nil
	}
	l, seen := &Layout{precision: ToMonth, order: YearFirst}, ""
	text := strings.NewReplacer("%F", "%Y-%m-%d", "%T", "%H:%M:%S", "%-", "%").Replace(format)
	for i := 0; i < len(text); i++ {
		if text[i] != '%' || i+1 == len(text) {
			l.layout += text[i : i+1]
			continue
		}
		i++
		part, known := directives[text[i]]
		if !known {
			return nil, fmt.Errorf("%q has an unknown part, %%%c; use %%Y %%y %%m %%b %%B %%d %%j %%H %%I %%p %%M %%S %%f and %%z", format, text[i])
		}
		if slices.ContainsFunc(sameParts, func(same string) bool { return strings.Contains(same, text[i:i+1]) && strings.ContainsAny(seen, same) }) {
			return nil, fmt.Errorf("%q gives the part %%%c twice; %s", format, text[i], monthOrMinute)
		}
		if len(part) == 1 && part != "%" && (strings.HasPrefix(text[i+1:], "%") || i >= 3 && text[i-3] == '%') {
			part = "0" + part // with nothing between them, numbers have fixed widths
		}
		l.layout, seen = l.layout+part, seen+text[i:i+1]
	}
	year, month, day := strings.IndexAny(seen, "Yy"), strings.IndexAny(seen, "mbB"), strings.IndexAny(seen, "dej")
	switch {
	case year < 0:
		return nil, fmt.Errorf("%q has no year; write it like %%d/%%m/%%Y %%H:%%M, or as unix, unix_ms or excel", format)
	case month < 0 && strings.ContainsAny(seen, "de"):
		return nil, fmt.Errorf("%q has a day but no month; %s", format, monthOrMinute)
	case day >= 0 && day < month && day < year:
		l.order = DayFirst
	case month >= 0 && month < year:
		l.order = MonthFirst
	}
	if strings.ContainsAny(seen, "HI") {
		l.precision = ToClock
	} else if day >= 0 {
		l.precision = ToDay
	}
	l.zoned = strings.Contains(seen, "z")
	return l, nil
}

var compactDate = regexp.MustCompile(`^(1[89]|2[01])\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])$`)

// IsCompactDate reports whether text could be a date such as 20240301. It could be a number too.
func IsCompactDate(text string) bool { return compactDate.MatchString(text) }

// Parse reads a time. Any usual spelling with the layout's order of day and month will also do.
func (l *Layout) Parse(text string) (Stamp, bool) {
	if l.serial {
		days, err := strconv.ParseFloat(strings.Replace(text, ",", ".", 1), 64)
		s, ok := FromSerial(days)
		return s, ok && err == nil
	}
	if l.tick != 0 {
		return l.parseTicks(text)
	}
	at, err := time.Parse(l.layout, text)
	if err != nil {
		return ParseStamp(text, l.order)
	}
	_, offset := at.Zone()
	return Stamp{At: at.UTC(), Precision: l.precision, Zoned: l.zoned, Offset: offset}, true
}

// eitherComma is a number whose comma may mark thousands or a fraction.
var eitherComma = regexp.MustCompile(`^[-+]?[1-9]\d{0,2},\d{3}$`)

func (l *Layout) parseTicks(text string) (Stamp, bool) {
	if strings.Contains(text, ",") && eitherComma.MatchString(text) {
		return Stamp{}, false
	}
	if text = strings.Replace(text, ",", ".", 1); strings.ContainsAny(text, "eE") {
		x, err := strconv.ParseFloat(text, 64)
		if err != nil {
			return Stamp{}, false
		}
		text = strconv.FormatFloat(x, 'f', -1, 64)
	}
	whole, _, _ := strings.Cut(text, ".")
	n, err := strconv.ParseInt(whole, 10, 64)
	part := 0.0
	if err == nil && len(whole) < len(text) {
		part, err = strconv.ParseFloat(text[len(whole):], 64)
	}
	if strings.HasPrefix(text, "-") {
		part = -part
	}
	each := int64(time.Second / l.tick)
	at := time.Unix(n/each, n%each*int64(l.tick)+int64(math.Round(part*float64(l.tick))))
	return Stamp{At: at.UTC(), Zoned: true}, err == nil && math.Abs(part) < 1
}

// FromSerial reads a spreadsheet's count of days, to the millisecond, which is all that it holds.
func FromSerial(days float64) (Stamp, bool) {
	const days1970, days10000, dayMillis = 25569, 2958466, 86400_000
	if !(days >= 0 && days < days10000) {
		return Stamp{}, false
	}
	if days < 60 {
		days++ // spreadsheets count a 29 February 1900
	}
	millis := int64(math.Round((days - days1970) * dayMillis))
	s := Stamp{At: time.UnixMilli(millis).UTC()}
	if millis%dayMillis == 0 {
		s.Precision = ToDay
	}
	return s, true
}
