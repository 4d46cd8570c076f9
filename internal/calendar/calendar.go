// Package calendar does arithmetic on dates, over spans too long for a time.Duration.
package calendar

import (
	"math"
	"regexp"
	"strings"
	"time"
)

// Unit returns the length of a named unit, in seconds or else in months; both are 0 for an unknown one.
func Unit(name string) (seconds float64, months int) {
	switch name {
	case "second":
		return 1, 0
	case "minute":
		return 60, 0
	case "hour":
		return 3600, 0
	case "day":
		return 86400, 0
	case "week":
		return 7 * 86400, 0
	case "month":
		return 0, 1
	case "year":
		return 0, 12
	}
	return 0, 0
}

// Between returns the seconds from one time to another.
func Between(from, to time.Time) float64 {
	return float64(to.Unix()-from.Unix()) + float64(to.Nanosecond()-from.Nanosecond())/1e9
}

// AddSeconds adds seconds, rounded to the microsecond.
func AddSeconds(t time.Time, seconds float64) time.Time {
	whole, part := math.Modf(seconds)
	return time.Unix(t.Unix()+int64(whole), int64(t.Nanosecond())+int64(math.Round(part*1e6))*1e3).In(t.Location())
}

// AddMonths keeps the day of the month where it can. The last day of a month leads to last days.
func AddMonths(t time.Time, months int) time.Time {
	year, month, day := t.Date()
	last := daysIn(year, month+time.Month(months))
	if day > last || day == daysIn(year, month) {
		day = last
	}
	return time.Date(year, month+time.Month(months), day, t.Hour(), t.Minute(), t.Second(), t.Nanosecond(), t.Location())
}

// MonthsBetween returns the most months that can be added to one time without passing another.
func MonthsBetween(from, to time.Time) int {
	to = to.In(from.Location())
	months := (to.Year()-from.Year())*12 + int(to.Month()-from.Month())
	if AddMonths(from, months).After(to) {
		months--
	}
	return months
}

func daysIn(year int, month time.Month) int {
	return time.Date(year, month+1, 0, 0, 0, 0, 0, time.UTC).Day()
}

// Parse reads an ISO 8601 date or timestamp of any precision. One with no offset is in the given zone.
func Parse(text string, zone *time.Location) (time.Time, bool) {
	text = strings.Replace(text, " ", "T", 1)
	for _, layout := range []string{
		"2006", "2006-01", time.DateOnly, "2006-01-02T15:04", "2006-01-02T15:04:05", "2006-01-02T15:04Z07:00", time.RFC3339,
	} {
		if t, err := time.ParseInLocation(layout, text, zone); err == nil {
			return t, true
		}
	}
	return time.Time{}, false
}

// Resembles reports whether text was probably meant as a date, and must not be taken for arithmetic.
func Resembles(text string) bool {
	matched, _ := regexp.MatchString(`^(\d{4}[-/]\d+|\d+[-/.]\d+[-/.]\d+)`, text)
	return matched
}
