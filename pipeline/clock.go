package pipeline

import (
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/poissonpipe/poissonpipe/internal/calendar"
	"github.com/poissonpipe/poissonpipe/internal/expr"
)

// Clock turns calendar time into a model's t. The zero Clock belongs to a time column of
// plain numbers, which are t as they stand.
type Clock struct {
	// Unit is what t counts: second, minute, hour, day, week, month or year. Months and years
	// go by the calendar, from the origin's day of the month; a month's last day leads to last days.
	Unit string
	// Origin is when t is 0. If it is zero, the runner takes the stream's first row.
	Origin time.Time
}

// Calendar reports whether time is a date or timestamp, and not a plain number.
func (c Clock) Calendar() bool { return c.Unit != "" }

// T returns the t of a calendar time.
func (c Clock) T(at time.Time) float64 {
	seconds, months := calendar.Unit(c.Unit)
	if months == 0 {
		return calendar.Between(c.Origin, at) / seconds
	}
	whole := calendar.MonthsBetween(c.Origin, at)
	from, to := calendar.AddMonths(c.Origin, whole), calendar.AddMonths(c.Origin, whole+1)
	return (float64(whole) + calendar.Between(from, at)/calendar.Between(from, to)) / float64(months)
}

// Time is the inverse of T, to the microsecond.
func (c Clock) Time(t float64) time.Time {
	seconds, months := calendar.Unit(c.Unit)
	if months == 0 {
		return calendar.AddSeconds(c.Origin, t*seconds)
	}
	t *= float64(months)
	if near := math.Round(t); math.Abs(t-near) < 1e-9 {
		t = near
	}
	whole := math.Floor(t)
	from, to := calendar.AddMonths(c.Origin, int(whole)), calendar.AddMonths(c.Origin, int(whole)+1)
	return calendar.AddSeconds(from, (t-whole)*calendar.Between(from, to))
}

// Parse returns the t of a time given as an option: a number or constant expression, or on
// a calendar clock also an ISO 8601 date or timestamp, from a bare year such as 1970 down.
func (c Clock) Parse(when string) (float64, error) {
	when = strings.TrimSpace(when)
	at, dated := calendar.Parse(when, c.Origin.Location())
	switch {
	case dated && c.Calendar():
		return c.T(at), nil
	case dated && len(when) > len("2006-01"):
		return 0, fmt.Errorf("%s is a date, but the time column holds plain numbers; give a number", when)
	case c.Calendar() && calendar.Resembles(when):
		return 0, fmt.Errorf("%q is not a valid date; write it like 2024-03-01 or 2024-03-01T12:00:00", when)
	}
	return expr.Constant(when)
}

func (c Clock) check(field Field) error {
	seconds, months := calendar.Unit(c.Unit)
	switch {
	case field.Type != Time && c.Calendar():
		return fmt.Errorf("its time column %q holds plain numbers, which take no unit", field.Name)
	case field.Type == Time && seconds == 0 && months == 0:
		return fmt.Errorf("its time column %q needs a unit from second to year, not %q", field.Name, c.Unit)
	}
	return nil
}
