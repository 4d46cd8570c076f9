package csv

import (
	"context"
	"fmt"
	"math"
	"regexp"
	"slices"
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
	layout      *calendar.Layout // if the user gave one
	order       calendar.Order
	zone        *time.Location // of times with no offset, if it is known
	date, clock int            // the two columns that make the time, or -1
	elapsed     bool           // times are hours:minutes:seconds
	joined      []byte
	repeated    map[string]time.Time // each key's last time in an hour that came twice
}

var (
	clockName  = regexp.MustCompile(`^(?i:(local |utc )?(time|hour|clock|uhrzeit|zeit|heure|hora|ora|tijd|tid)(\W.*|_utc|_of_day)?|column\d+)$`)
	zoneInName = regexp.MustCompile(`(?:GMT|UTC) ?([-+]\d\d?(?::?\d\d)?)`)
)

// pair finds a column of dates and one of times of day that belong together, or returns -1 twice.
func (t *table) pair() (date, clock int) {
	for clock, k := range t.kinds {
		if k != clockKind || !clockName.MatchString(t.names[clock]) {
			continue
		}
		if clock > 0 && t.kinds[clock-1] == dateKind {
			return clock - 1, clock
		}
		if date := slices.Index(t.kinds, dateKind); date >= 0 && !slices.Contains(t.kinds[date+1:], dateKind) {
			return date, clock
		}
	}
	return -1, -1
}

// findTime names the time column where no name would tell it, or a misleading one would.
func (t *table) findTime() string {
	if date, clock := t.pair(); date >= 0 && strings.EqualFold(t.names[clock], "time") {
		return t.names[clock]
	} else if date >= 0 && !slices.Contains(t.kinds, stampKind) {
		return t.names[date]
	}
	found := ""
	if slices.ContainsFunc(t.names, func(name string) bool { return isTimeName(name, format.Options{}) }) {
		return ""
	}
	for i, k := range t.kinds {
		if k >= dateKind && found != "" {
			return ""
		} else if k >= dateKind {
			found = t.names[i]
		}
	}
	return found
}

// cell returns a row's time, which is good until the next call.
func (t *times) cell(cells []string, column int) string {
	if t.date < 0 {
		return trim(cells[column])
	}
	if cells[t.date] == "" || cells[t.clock] == "" {
		return ""
	}
	t.joined = append(append(append(t.joined[:0], cells[t.date]...), ' '), cells[t.clock]...)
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
	if t.date, t.clock = r.pair(); column != t.date && column != t.clock {
		t.date, t.clock = -1, -1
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
		return r.undated(first, dated || t.layout != nil), nil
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
		if s.At, ok = r.instant(s.At); !ok {
			return fmt.Sprintf(`never came in %s, where the clocks went forward; correct it, or set "zone" to the offset that the clock kept`, t.zone)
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

// instant places a clock's reading in the zone. In an hour that came twice, a series is in the
// second once its clock has gone back, or has struck the same hour again.
func (r *reader) instant(reading time.Time) (time.Time, bool) {
	t := &r.times
	at, second, ok := calendar.Instants(reading, t.zone)
	if at.Equal(second) {
		return at, ok
	}
	key := ""
	if r.key >= 0 {
		key = strings.Clone(r.rows.cells[r.key])
	}
	if last, seen := t.repeated[key]; seen && !second.Before(last) && (at.Before(last) || at.Equal(last) && reading.Equal(reading.Truncate(time.Hour))) {
		at = second
	}
	if t.repeated == nil {
		t.repeated = map[string]time.Time{}
	}
	t.repeated[key] = at
	return at, true
}
