package source

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/poissonpipe/poissonpipe/internal/format"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// placer tells the two passes of an hour that came twice apart, by the order of each key's rows.
// It holds no row back, so it judges by earlier rows and warns if later ones do not bear it out.
type placer struct {
	repeats   format.Repeats // nil if no zone is set
	time, key int
	warn      func(string)
	series    map[string]*passage
	warned    bool
}

// passage is one series' way through time.
type passage struct {
	last time.Time     // of its latest row
	step time.Duration // from the row before that
	rows int

	// The rest is about the repeated hour that the series is in, if shift is not 0.
	shift    time.Duration
	entry    pipeline.Place
	reading  time.Time // the latest, at its first coming
	backward bool      // the newest row comes first
	turns    int       // how often the clock has gone against that direction
	hourly   bool      // it turned by showing the same time again
}

// place moves the rows that belong to a second pass.
func (p *placer) place(b *pipeline.Batch) *pipeline.Batch {
	if p.repeats == nil || b.Columns()[p.time].Type != pipeline.Time {
		return b
	}
	times := &b.Columns()[p.time]
	placed, moved := pipeline.NewBuilder(times.Field, b.Len()), false
	for row := range b.Len() {
		if times.Missing(row) {
			placed.AppendMissing()
			continue
		}
		s, at, shift := p.seriesOf(b, row), times.Time(row), p.repeats[b.Place(row)]
		if s.shift != 0 && (shift == 0 || at.Sub(s.reading).Abs() > shift) {
			p.leave(s, s.leadsTo(at))
		}
		if shift != 0 {
			delete(p.repeats, b.Place(row))
			at, moved = s.pass(at, shift, b.Place(row)), true
		}
		s.last, s.step, s.rows = at, at.Sub(s.last), s.rows+1
		placed.AppendTime(at)
	}
	if !moved {
		return b
	}
	return withColumn(b, p.time, placed.Column())
}

func (p *placer) seriesOf(b *pipeline.Batch, row int) *passage {
	key := ""
	if p.key >= 0 {
		key = b.Columns()[p.key].Text(row)
	}
	s := p.series[key]
	if s == nil {
		s = &passage{}
		p.series[strings.Clone(key)] = s
	}
	return s
}

// pass returns the time of a reading that came at first, and again shift later.
func (s *passage) pass(first time.Time, shift time.Duration, place pipeline.Place) time.Time {
	switch {
	case s.shift == 0:
		s.shift, s.entry, s.backward, s.turns, s.hourly = shift, place, s.rows > 0 && s.last.After(first), 0, false
	case !first.Equal(s.reading):
		if first.Before(s.reading) != s.backward {
			s.turns++
		}
	case s.turns == 0 && (s.rows > 1 && s.step.Abs() == shift || s.rows == 1 && first.Minute() == 0 && first.Second() == 0):
		s.turns, s.hourly = 1, true
	}
	if s.reading = first; (s.turns > 0) != s.backward {
		return first.Add(shift)
	}
	return first
}

// leadsTo reports whether the row after the repeated hour is where the series was heading.
func (s *passage) leadsTo(next time.Time) bool {
	return next.Before(s.last) == s.backward && (!s.hourly || s.step.Abs() == s.shift && next.Sub(s.last).Abs()%s.shift == 0)
}

// leave ends a series' repeated hour. Its rows are sure only if the clock turned just once.
func (p *placer) leave(s *passage, expected bool) {
	if s.shift = 0; (s.turns != 1 || !expected) && !p.warned {
		p.warned = true
		p.warn(fmt.Sprintf("%s: this time came twice, as the clocks went back, and the order of the rows does not tell which is meant; "+
			"rows in that hour may be an hour out, unless you give their times offsets", s.entry))
	}
}

// finish ends the series that stop in a repeated hour.
func (p *placer) finish() {
	for _, key := range slices.Sorted(maps.Keys(p.series)) {
		if s := p.series[key]; s.shift != 0 {
			p.leave(s, !s.hourly || s.rows > 2 && s.step.Abs() == s.shift)
		}
	}
}
