package csv

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/poissonpipe/poissonpipe/internal/calendar"
)

// pair is a column of dates and one of times of day, which together make the time.
type pair struct {
	date, clock int
	midnight    string // what follows each date, if they were saved as timestamps
	digits      int    // of a time of day such as 0930, which may have lost its zeros
}

var noPair = pair{date: -1, clock: -1}

var (
	clockName = regexp.MustCompile(`^(?i:(local |utc )?(time|hour|clock|uhrzeit|zeit|heure|hora|ora|tijd|tid)([ _-]of[ _-]day)?` +
		`( ?[(\[].*|[\W_]+((utc|gmt|hh:).*|local|[a-z][sd]t|[cew]es?t)?)?|column\d+)$`)
	dateName     = regexp.MustCompile(`^(?i:date|datum|fecha|dato)( ?[(\[].*)?$`)
	durationName = regexp.MustCompile(`(?i)elapsed|duration`)
	midnight     = regexp.MustCompile(`(?i)[ T](00?:00(:00(\.0+)?)?|12:00(:00)? ?AM)$`)
	paddedClock  = regexp.MustCompile(`^([01]\d|2[0-3])[0-5]\d([0-5]\d)?$`)
	numericClock = regexp.MustCompile(`^(([01]?\d|2[0-3])\.?[0-5]\d|[0-5]?\d)$`)
)

// join appends a row's date and time of day as one timestamp.
func (p *pair) join(dst []byte, date, clock string) []byte {
	date, cut := strings.CutSuffix(date, p.midnight)
	if dst = append(dst, date...); !cut && strings.Contains(date, ":") {
		return dst // it has a time of day after all
	}
	dst = append(dst, ' ')
	for range p.digits - len(clock) {
		dst = append(dst, '0')
	}
	return append(dst, clock...)
}

// sampled returns a column's cells in the sample, but for missing ones and those of summaries and notes.
func (t *table) sampled(column int) (cells []string) {
	for _, r := range t.data {
		if cell := r.cell(column); !missing(cell) && isValue(r.cell(t.anchor)) && !summaryLabel.MatchString(r.cells[0]) {
			cells = append(cells, cell)
		}
	}
	return cells
}

// every reports whether there are cells, and all of them pass a test.
func every(cells []string, test func(string) bool) bool {
	return len(cells) > 0 && !slices.ContainsFunc(cells, func(cell string) bool { return !test(cell) })
}

// varies reports whether cells differ.
func varies(cells []string) bool { return len(slices.Compact(cells)) > 1 }

// findPair finds the first column of times of day that has dates to go with it.
func (t *table) findPair() pair {
	for clock, name := range t.names {
		named := t.header.cells != nil || len(t.in.Names) > 0
		if k := t.kinds[clock]; k != clockKind && (!named || k != numberKind && k != textKind) || !clockName.MatchString(name) {
			continue
		}
		var pairs []pair
		for date := range t.names {
			if p, ok := t.pairOf(date, clock); ok {
				pairs = append(pairs, p)
			}
		}
		for _, best := range []func(pair) bool{
			func(p pair) bool { return dateName.MatchString(t.names[p.date]) },
			func(p pair) bool { return p.date == clock-1 || len(pairs) == 1 },
			func(p pair) bool { return strings.EqualFold(t.names[p.date], t.in.Time) },
		} {
			if i := slices.IndexFunc(pairs, best); i >= 0 {
				return pairs[i]
			}
		}
	}
	return noPair
}

// pairOf reports whether two columns can be joined.
func (t *table) pairOf(date, clock int) (pair, bool) {
	p := pair{date: date, clock: clock}
	if date == clock || len(t.data) == 0 {
		return p, false
	}
	dated := t.kinds[date] == dateKind
	if first := t.data[0].cell(date); t.kinds[date] == stampKind {
		p.midnight = midnight.FindString(first)
		dated = p.midnight != "" && every(t.sampled(date), func(cell string) bool { return strings.HasSuffix(cell, p.midnight) })
	} else if calendar.IsCompactDate(first) {
		dated = every(t.sampled(date), calendar.IsCompactDate)
	}
	if dated && (t.kinds[clock] == clockKind || isPaddedClock(t.sampled(clock))) {
		return p, true
	}
	// Any other spellings are joined if the user's format takes the two together.
	if t.in.TimeFormat == "" || !dated && !dateName.MatchString(t.names[date]) {
		return p, false
	}
	if strings.Contains(t.in.TimeFormat, "%H%M") {
		p.digits = 4 + 2*strings.Count(t.in.TimeFormat, "%M%S")
	}
	layout, err := calendar.NewLayout(t.in.TimeFormat)
	if err != nil || t.datesAlone() || t.kinds[date] == stampKind && !dated {
		return p, false
	}
	_, ok := layout.Parse(string(p.join(nil, t.data[0].cell(date), t.data[0].cell(clock))))
	return p, ok
}

// datesAlone reports whether the user's format has no hour, which keeps times of day from the dates.
func (t *table) datesAlone() bool {
	return t.in.TimeFormat != "" && !strings.ContainsAny(t.in.TimeFormat, "HIT")
}

// isPaddedClock reports whether cells are times such as 0930. Only a leading zero tells them from numbers.
func isPaddedClock(cells []string) bool {
	return every(cells, func(cell string) bool { return len(cell) == len(cells[0]) && paddedClock.MatchString(cell) }) && slices.Min(cells)[0] == '0'
}

// checkUnusedDate stops where times of day are the time and their dates could not be joined to them.
// Values that keep rising are elapsed time, which needs no date.
func (r *reader) checkUnusedDate(clock int) error {
	name, cells := r.names[clock], r.sampled(clock)
	numeric := clockName.MatchString(name) && every(cells, numericClock.MatchString) && slices.ContainsFunc(cells, func(cell string) bool { return len(cell) > 2 })
	if len(cells) == 0 || r.in.Time != "" || r.times.layout != nil || !r.times.elapsed && !numeric || durationName.MatchString(name) || rises(cells) {
		return nil
	}
	for date, k := range r.kinds {
		named := dateName.MatchString(r.names[date]) && k != emptyKind
		if date == clock || !named && k != dateKind || (numeric || !named) && !varies(r.sampled(date)) {
			continue
		}
		const cure = `set "time" to the column of dates and "time_format" to how the two are written, such as "%Y-%m-%d %H%M"`
		return fmt.Errorf(`%s, column %s: %s looks like a time of day, but is not joined to the dates in column %s; %s, or set "time" to %q to do without dates`,
			r.in.Name, name, quote(cells[0]), r.names[date], cure, name)
	}
	return nil
}
