package calendar

import (
	"fmt"
	"time"
	_ "time/tzdata" // Windows and small containers have no table of zones
)

// LoadZone finds a zone by its name or offset. The zone's String is the name's usual spelling.
func LoadZone(name string) (*time.Location, error) {
	c := cursor{text: name}
	if offset := c.offset(); !c.bad && c.text == "" && zoneHours[name] == 0 && name != "WET" {
		return time.FixedZone(Stamp{Zoned: true, Offset: offset}.Zone(), offset), nil
	}
	zone, err := time.LoadLocation(name)
	if err != nil || name == "Local" {
		return nil, fmt.Errorf("unknown time zone %q; use a name such as Europe/Rome, or an offset such as +02:00", name)
	}
	return zone, nil
}

// Instants returns the first and last times at which a zone's clocks showed a reading, given as
// if in UTC. They differ where the clocks went back, and there are none where they went forward.
func Instants(reading time.Time, zone *time.Location) (first, last time.Time, ok bool) {
	for _, near := range [...]time.Duration{-24 * time.Hour, 24 * time.Hour} {
		_, offset := reading.Add(near).In(zone).Zone()
		at := reading.Add(-time.Duration(offset) * time.Second)
		if _, then := at.In(zone).Zone(); then != offset {
			continue
		}
		if last = at; !ok {
			first, ok = at, true
		}
	}
	return first, last, ok
}
