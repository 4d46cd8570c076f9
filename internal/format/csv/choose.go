package csv

import (
	"slices"
	"strings"
	"time"

	"github.com/poissonpipe/poissonpipe/internal/calendar"
	"github.com/poissonpipe/poissonpipe/internal/format"
)

// findTime names the time column where no name would tell it, or a misleading one would.
func (t *table) findTime() string {
	p, letter := t.findPair(), slices.Index(t.names, "t")
	if letter >= 0 && (p == noPair || t.kinds[p.date] != dateKind || t.kinds[p.clock] != clockKind || t.outruns(letter, p.date, p.clock)) {
		return "" // it gives way only to a pair that leaves no doubt
	}
	capital := slices.Index(t.names, "T") // which is as often a temperature
	var dates, rivals []int
	for i, k := range t.kinds {
		if k >= dateKind {
			dates = append(dates, i)
		}
		if i != capital && (k >= dateKind || i == p.date || i == p.clock || format.NamesTime(t.names[i])) {
			rivals = append(rivals, i)
		}
	}
	named := func(want string) int {
		return slices.IndexFunc(t.names, func(name string) bool { return strings.EqualFold(name, want) })
	}
	clock, stamp := named("time"), named("timestamp")
	switch {
	case capital >= 0 && len(dates) > 0 && t.outruns(capital, rivals...):
		return "T"
	case p == noPair:
	case stamp >= 0 && stamp != p.date && t.kinds[stamp] == stampKind && !dateName.MatchString(t.names[p.date]):
		return t.names[stamp]
	case p.clock == clock && !t.datesAlone():
		return t.names[clock]
	case p.clock == clock || p.midnight != "" || !slices.Contains(t.kinds, stampKind):
		return t.names[p.date]
	}
	switch stamps := slices.IndexFunc(dates, func(i int) bool { return clock >= 0 && t.repeatsClock(i, clock) }); {
	case slices.Contains(dates, capital):
		return "T"
	case stamps >= 0:
		return t.names[dates[stamps]]
	case slices.ContainsFunc(t.names, func(name string) bool { return name != "T" && isTimeName(name, format.Options{}) }):
	case slices.ContainsFunc(rivals, func(i int) bool { return t.outruns(i, dates...) }):
	case len(dates) == 1 && (capital < 0 || len(t.data) == 1 || varies(t.sampled(dates[0]))):
		return t.names[dates[0]]
	}
	return ""
}

// outruns reports whether a column of numbers makes a better time than others do together:
// it changes while they never do, or it keeps rising while they at times stand still.
func (t *table) outruns(column int, others ...int) bool {
	if t.kinds[column] != numberKind {
		return false
	}
	steps := len(slices.CompactFunc(slices.Clone(t.data), func(a, b record) bool {
		return !slices.ContainsFunc(others, func(i int) bool { return a.cell(i) != b.cell(i) })
	}))
	return steps == 1 && varies(t.sampled(column)) || steps < len(t.data) && rises(t.sampled(column))
}

// rises reports whether numbers or elapsed times grow, and never fall.
func rises(cells []string) bool {
	values := make([]float64, len(cells))
	for i, cell := range cells {
		values[i] = parseNumber(cell).by(point)
		if since, ok := calendar.ParseElapsed(cell); ok {
			values[i] = since.Seconds()
		}
	}
	return len(values) > 1 && slices.IsSorted(values) && values[0] < values[len(values)-1]
}

// repeatsClock reports whether a column of timestamps has the times of day of another column, as after a join.
func (t *table) repeatsClock(stamps, clock int) bool {
	if t.kinds[stamps] != stampKind || t.kinds[clock] > clockKind {
		return false
	}
	wall := func(cell string) string {
		s, ok := calendar.ParseStamp(cell, calendar.AnyOrder)
		if !ok {
			return cell
		}
		return s.At.Add(time.Duration(s.Offset) * time.Second).Format(time.TimeOnly)
	}
	return slices.EqualFunc(t.sampled(stamps), t.sampled(clock), func(a, b string) bool { return wall(a) == wall("2000-01-01 "+b) })
}
