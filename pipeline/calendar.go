package pipeline

import (
	"fmt"
	"math"
	"strings"
	"sync"
	"time"
)

const secondsInDay = 24 * 60 * 60

var zones sync.Map // name to *time.Location: loading one reads a file

// location finds a zone by the names that [Field.Zone] allows.
func location(zone string) (*time.Location, error) {
	if zone == "" || zone == "UTC" {
		return time.UTC, nil
	}
	if known, ok := zones.Load(zone); ok {
		return known.(*time.Location), nil
	}
	var found *time.Location
	if at, err := time.Parse("-0700", strings.Replace(zone, ":", "", 1)); err == nil {
		_, offset := at.Zone()
		found = time.FixedZone(zone, offset)
	} else if found, err = time.LoadLocation(zone); err != nil {
		return time.UTC, fmt.Errorf("unknown time zone %q; use a name such as Europe/Rome, or an offset such as +02:00", zone)
	}
	zones.Store(zone, found)
	return found, nil
}

// Location returns the zone that a [Time] column is shown in: UTC if it has none, or an unknown one.
func (f *Field) Location() *time.Location {
	found, _ := location(f.Zone)
	return found
}

func (f *Field) timeOf(ticks int64) time.Time {
	var t time.Time
	switch f.Grain {
	case Month:
		return time.Date(1970, time.Month(ticks+1), 1, 0, 0, 0, 0, time.UTC)
	case Day:
		return time.Unix(ticks*secondsInDay, 0).UTC()
	case Second:
		t = time.Unix(ticks, 0)
	case Millisecond:
		t = time.UnixMilli(ticks)
	case Microsecond:
		t = time.UnixMicro(ticks)
	default:
		t = time.Unix(0, ticks)
	}
	return t.In(f.Location())
}

func (f *Field) ticksOf(t time.Time) (ticks int64, ok bool) {
	switch f.Grain {
	case Month:
		return int64(t.Year()-1970)*12 + int64(t.Month()-1), true
	case Day:
		year, month, day := t.Date()
		return time.Date(year, month, day, 0, 0, 0, 0, time.UTC).Unix() / secondsInDay, true
	case Second:
		return t.Unix(), true
	case Millisecond:
		return t.UnixMilli(), true
	case Microsecond:
		return t.UnixMicro(), true
	default:
		const reach = math.MaxInt64/int64(time.Second) - 1
		return t.UnixNano(), -reach <= t.Unix() && t.Unix() <= reach
	}
}

func (f *Field) layout() string {
	switch {
	case f.Grain == Month:
		return "2006-01"
	case f.Grain == Day:
		return time.DateOnly
	case f.Zone == "":
		return "2006-01-02T15:04:05.999999999"
	}
	return time.RFC3339Nano
}
