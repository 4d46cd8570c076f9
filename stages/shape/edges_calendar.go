package shape

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"strings"
	"time"

	"github.com/poissonpipe/poissonpipe/internal/calendar"
	"github.com/poissonpipe/poissonpipe/internal/expr"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

const (
	day       = 24 * time.Hour
	meanMonth = 365.2425 / 12 * 86400 // seconds
)

// span is a width on the calendar: a number of months, or else a fixed length. A length of
// whole days goes by the wall clock, so that its edges stay at midnight across daylight saving.
type span struct {
	months int
	length time.Duration
}

func (s span) seconds() float64 { return float64(s.months)*meanMonth + s.length.Seconds() }

// parseSpan reads a number of the clock's units, or a number with a unit of its own.
func parseSpan(text, unit string) (span, error) {
	if length, err := time.ParseDuration(strings.ReplaceAll(text, " ", "")); err == nil && length > 0 {
		return span{length: length}, nil
	}
	if parts := regexp.MustCompile(`^(.*?)\s*(second|sec|minute|min|hour|day|d|week|w|month|year)s?$`).FindStringSubmatch(text); parts != nil {
		text, unit = parts[1], parts[2]
		if long, ok := map[string]string{"sec": "second", "min": "minute", "d": "day", "w": "week"}[unit]; ok {
			unit = long
		}
		if text == "" {
			text = "1"
		}
	}
	n, err := expr.Constant(text)
	seconds, months := calendar.Unit(unit)
	switch whole := math.Round(n * float64(months)); {
	case err != nil || !(n > 0):
		return span{}, errors.New(`the width must be a number above 0, or one with a unit, such as "5 minutes" or "1 month"`)
	case n*(seconds+float64(months)*meanMonth) > 200*12*meanMonth || months == 0 && n*seconds < 1e-9:
		return span{}, errors.New("the width must be between a nanosecond and 200 years")
	case months == 0:
		return span{length: time.Duration(math.Round(n * seconds * 1e9))}, nil
	case math.Abs(whole-n*float64(months)) > 1e-9 || whole == 0:
		return span{}, fmt.Errorf(`%v %ss is not a whole number of months; give the width in days, such as "15 days"`, n, unit)
	default:
		return span{months: int(whole)}, nil
	}
}

func (b Bin) layOutCalendar(clock pipeline.Clock, field pipeline.Field) (layout, error) {
	width, err := parseSpan(strings.TrimSpace(b.Width), clock.Unit)
	if err != nil {
		return layout{}, pipeline.Mistake("width", err)
	}
	zone := field.Location()
	start, dated := calendar.Parse(b.Start, zone)
	midnight := b.Start == "" || dated && start.Sub(start.Truncate(day)) == 0
	switch {
	case field.Grain == pipeline.Month && midnight && width.months > 0 && start.Day() == 1:
	case field.Grain >= pipeline.Day && midnight && width.length%day == 0:
		field.Grain = pipeline.Day
	case field.Grain != pipeline.Nanosecond && width.length%time.Microsecond == 0:
		field.Grain = pipeline.Microsecond
	default:
		field.Grain = pipeline.Nanosecond
	}
	seconds, months := calendar.Unit(clock.Unit)
	spacing := width.seconds() / (seconds + float64(months)*meanMonth)
	if months > 0 && width.months > 0 {
		spacing = float64(width.months) / float64(months)
	}
	return layout{pipeline.Grid{Time: field, Spacing: spacing}, func(clock pipeline.Clock) (bins, error) {
		return b.calendarBins(clock, zone, width)
	}}, nil
}

func (b Bin) calendarBins(clock pipeline.Clock, zone *time.Location, width span) (found bins, err error) {
	// Without a start, months count from January, weeks from a Monday, and the rest from midnight.
	edges := calendarEdges{width, time.Date(1970, 1, 1, 0, 0, 0, 0, zone)}
	if width.months == 0 && width.length%(7*day) == 0 {
		edges.zero = edges.zero.AddDate(0, 0, 4)
	}
	found = bins{first: math.MinInt64, last: math.MaxInt64}
	if b.Start != "" {
		if edges.zero, err = instant(b.Start, clock, zone); err != nil {
			return found, pipeline.Mistake("start", err)
		}
		found.first = 1
	}
	found.edges = edges
	if b.End != "" {
		end, err := instant(b.End, clock, zone)
		if err == nil {
			found.last, err = edges.ceil(end)
		}
		if err != nil {
			return found, pipeline.Mistake("end", err)
		}
		if edges.at(found.last).After(end) {
			found.last--
		}
	}
	return found, nil
}

func instant(when string, clock pipeline.Clock, zone *time.Location) (time.Time, error) {
	if at, ok := calendar.Parse(when, zone); ok {
		return at.In(zone), nil
	}
	t, err := clock.Parse(when)
	return clock.Time(t).In(zone), err
}

type calendarEdges struct {
	width span
	zero  time.Time
}

func (e calendarEdges) at(edge int64) time.Time {
	switch {
	case e.width.months > 0:
		return calendar.AddMonths(e.zero, int(edge)*e.width.months)
	case e.width.length%day == 0:
		return e.zero.AddDate(0, 0, int(edge)*int(e.width.length/day))
	}
	// The seconds are kept apart, since a Duration spans only 292 years.
	seconds, rest := int64(e.width.length/time.Second), int64(e.width.length%time.Second)
	return time.Unix(e.zero.Unix()+edge*seconds+edge/1e9*rest, int64(e.zero.Nanosecond())+edge%1e9*rest).In(e.zero.Location())
}

func (e calendarEdges) ceil(at time.Time) (int64, error) {
	near := math.Ceil(calendar.Between(e.zero, at) / e.width.seconds())
	if math.Abs(near) > 1<<53 {
		return 0, errTooNarrow
	}
	edge := int64(near)
	for e.at(edge).Before(at) {
		edge++
	}
	for !e.at(edge - 1).Before(at) {
		edge--
	}
	return edge, nil
}

func (e calendarEdges) of(_ float64, at time.Time) (int64, error) { return e.ceil(at) }

func (e calendarEdges) add(out *pipeline.Output, edge int64) []float64 { return out.AddAt(e.at(edge)) }
