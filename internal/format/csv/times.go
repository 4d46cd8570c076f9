package csv

import (
	"context"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/poissonpipe/poissonpipe/internal/calendar"
	"github.com/poissonpipe/poissonpipe/internal/format"
	"github.com/poissonpipe/poissonpipe/internal/mistake"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

func stampField(s calendar.Stamp) pipeline.Field {
	grain := [...]pipeline.Grain{calendar.ToClock: pipeline.Nanosecond, calendar.ToDay: pipeline.Day, calendar.ToMonth: pipeline.Month}[s.Precision]
	return pipeline.Field{Type: pipeline.Time, Grain: grain, Zone: s.Zone()}
}

// inReach reports whether a count of nanoseconds can hold the stamp, if it needs one.
func inReach(s calendar.Stamp) bool {
	const reach = math.MaxInt64/int64(time.Second) - 1
	return s.Precision != calendar.ToClock || -reach <= s.At.Unix() && s.At.Unix() <= reach
}

// times is how the time column is written.
type times struct {
	pair
	layout  *calendar.Layout // if the user gave one
	order   calendar.Order
	zone    *time.Location // of times with no offset, if it is known
	elapsed bool           // times are hours:minutes:seconds
	joined  []byte
}

var zoneInName = regexp.MustCompile(`(?:GMT|UTC) ?([-+]\d\d?(?::?\d\d)?)`)

// cell returns a row's time, which is good until the next call.
func (t *times) cell(cells []string, column int) string {
	if t.date < 0 {
		return trim(cells[column])
	}
	if cells[t.date] == "" || cells[t.clock] == "" {
		return ""
	}
	t.joined = t.join(t.joined[:0], cells[t.date], cells[t.clock])
	return view(t.joined)
}

func (t *times) parse(cell string) (calendar.Stamp, bool) {
	if t.layout != nil {
		return t.layout.Parse(cell)
	}
	return calendar.ParseStamp(cell, t.order)
}

// typeTime settles how the time column is written. A cell that is no time at all is reported when its row is read.
func (r *reader) typeTime(ctx context.Context, column int, dated bool) (field pipeline.Field, err error) {
	t := &r.times
	*t = times{order: t.order}
	if t.pair = r.findPair(); column != t.date && column != t.clock {
		t.pair = noPair
	} else if column == t.date && r.datesAlone() {
		if r.in.Time == "" {
			r.in.Warn(fmt.Sprintf(`column %s is not joined to the dates, since "time_format" has no hour; add %%H:%%M to join it, or set "time" to %q`, r.names[t.clock], r.names[column]))
		}
		t.pair = noPair
	}
	first := ""
	r.surveySample(func(cells []string) bool { first = strings.Clone(t.cell(cells, column)); return !r.missing(first) })
	if err := r.timeOptions(column, first, dated); err != nil {
		return field, err
	}
	if t.layout == nil && t.order == 0 && kindOf(first) >= dateKind {
		if t.order, err = r.dateOrder(ctx, column, first); err != nil {
			return field, err
		}
	}
	s, ok := t.parse(first)
	if !ok {
		return r.undated(first, dated || t.layout != nil), r.checkUnusedDate(column)
	}
	// Some programs leave out the time of day at midnight.
	r.surveySample(func(cells []string) bool {
		if later, ok := t.parse(t.cell(cells, column)); ok && s.Precision == calendar.ToDay && later.Precision == calendar.ToClock {
			s = later
		}
		return s.Precision != calendar.ToDay
	})
	if field = stampField(s); t.zone != nil && s.Precision == calendar.ToClock {
		field.Zone = t.zone.String()
	}
	return field, nil
}

func (r *reader) timeOptions(column int, first string, dated bool) (err error) {
	layout, zone := r.in.TimeFormat, r.in.Zone
	if layout == "" && dated && calendar.IsCompactDate(first) {
		layout = "%Y%m%d"
	}
	if stated := zoneInName.FindStringSubmatch(r.names[column]); zone == "" && stated != nil {
		zone = stated[1]
	}
	if layout != "" {
		if r.times.layout, err = calendar.NewLayout(layout); err != nil {
			return mistake.At("time_format", "%v", err)
		}
	}
	if zone != "" {
		if r.times.zone, err = calendar.LoadZone(zone); err != nil {
			return mistake.At("zone", "%v", err)
		}
	}
	// A time of day makes a long fraction of a day.
	if x, ok := parseFloat(first); ok && (dated || len(first) > len("45000.123456")) && layout == "" && x > 20000 && x < 80000 {
		r.in.Warn(fmt.Sprintf(`%s, column %s: %s is read as a plain number; if it is a spreadsheet's date, set "time_format: excel"`, r.in.Name, r.names[column], first))
	}
	return nil
}

// undated types a time column whose first cell is not a date.
func (r *reader) undated(first string, dated bool) pipeline.Field {
	_, r.times.elapsed = calendar.ParseElapsed(first)
	n, err := strconv.ParseInt(first, 10, 64)
	switch {
	case r.times.layout != nil, dated && !r.times.elapsed && parseNumber(first).fits == 0:
		return pipeline.Field{Type: pipeline.Time}
	case err == nil && (n >= 1<<53 || n <= -1<<53):
		return pipeline.Field{Type: pipeline.Int}
	}
	return pipeline.Field{Type: pipeline.Float}
}

// parseTime appends a date or timestamp, or says what is wrong with it.
func (r *reader) parseTime(c *column, cell string) (problem string) {
	t := &r.times
	if !c.time {
		t = &times{}
	}
	s, ok := t.parse(cell)
	clocked := c.Grain == pipeline.Nanosecond
	switch {
	case !ok:
		return `is not a valid date; write it like 2024-03-01 or 2024-03-01T12:00:00, or set "time_format"`
	case s.Precision == calendar.ToClock && !clocked, (s.Precision == calendar.ToMonth) != (c.Grain == pipeline.Month):
		return "differs in precision from the first row's time; write every time in the same way"
	case clocked && t.zone != nil && !s.Zoned:
		first, shift, err := format.Instant(s.At, t.zone)
		if err != nil {
			return err.Error()
		}
		s.At = first
		if shift != 0 {
			r.in.Repeats.Note(pipeline.Place{Source: r.in.Name + " " + r.unit(), Number: r.rows.line}, shift)
		}
	case t.zone == nil && s.Zoned != (c.Zone != ""):
		return `differs from the first row in having an offset from UTC or not; give every time an offset, or none, or set "zone"`
	}
	if clocked {
		s.Precision = calendar.ToClock
	}
	if !inReach(s) {
		return "is outside the years 1678 to 2261, which timestamps span; correct it, or use dates alone"
	}
	c.values.AppendTime(s.At)
	return ""
}
