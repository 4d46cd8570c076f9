package filter

import (
	"fmt"
	"math"
	"strconv"
	"time"

	"github.com/poissonpipe/poissonpipe/internal/calendar"
	"github.com/poissonpipe/poissonpipe/internal/vec"
	"github.com/poissonpipe/poissonpipe/internal/wire"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// forecast adds the rows after a series' last.
func (s *series) forecast(out *pipeline.Output) error {
	w := s.worker
	months, days := s.dates.step(s.spacing, w.Spacing > 0)
	for last, k := s.t, 1; k <= w.Forecast; k++ {
		t, at := ahead(last, s.spacing, k), time.Time{}
		if months > 0 {
			at = calendar.AddMonths(s.dates.first, calendar.MonthsBetween(s.dates.first, s.dates.last)+k*months)
		} else if days > 0 {
			at = s.dates.last.AddDate(0, 0, k*days)
		}
		if !at.IsZero() {
			t = s.dates.clock.T(at)
		}
		vec.Fill(w.seen, math.NaN())
		if err := w.step(&s.state, t); err != nil {
			return fmt.Errorf("forecasting to t = %v: %w", t, err)
		}
		if at.IsZero() {
			w.fill(out.Add(t), &s.state)
		} else {
			w.fill(out.AddAt(at), &s.state)
		}
	}
	return nil
}

// ahead is the time k spacings after last, without the rounding that would show as 0.30000000000000004.
func ahead(last, spacing float64, k int) float64 {
	t := last + float64(k)*spacing
	if short, err := strconv.ParseFloat(strconv.FormatFloat(t, 'e', 12, 64), 64); err == nil && math.Abs(short-t) < 1e-9*spacing {
		return short
	}
	return t
}

const day, month = 86400, 365.2425 / 12 * 86400 // in seconds

// dates is what a forecast needs to know of a series on calendar time.
type dates struct {
	clock       pipeline.Clock
	zone        *time.Location
	first, last time.Time
	// These say that every row has been whole months after the first, and whole days.
	monthly, daily bool
}

func (d *dates) note(at time.Time, first bool) {
	if d.last = at; first {
		d.first, d.monthly, d.daily = at, true, true
	}
	d.monthly = d.monthly && calendar.AddMonths(d.first, calendar.MonthsBetween(d.first, at)).Equal(at)
	d.daily = d.daily && d.first.AddDate(0, 0, int(math.Round(calendar.Between(d.first, at)/day))).Equal(at)
}

// step gives the spacing as months or as days, if the rows keep to that grid. Neither has a fixed length: days
// have none where the clocks change. A spacing that was learnt from the first gap need only be about that long.
func (d *dates) step(spacing float64, stated bool) (months, days int) {
	if d == nil {
		return 0, 0
	}
	unit, unitMonths := calendar.Unit(d.clock.Unit)
	seconds := spacing * (unit + float64(unitMonths)*month)
	if seconds > 1e4*12*month {
		return 0, 0
	}
	months, days = int(math.Round(seconds/month)), int(math.Round(seconds/day))
	offMonths, offDays, loose := math.Abs(seconds-float64(months)*month), math.Abs(seconds-float64(days)*day), !stated && d.last.After(d.first)
	slack := 3601.0
	if unitMonths > 0 { // a day's part of a month varies
		slack = seconds / 10
	}
	switch {
	case months > 0 && d.monthly && (offMonths < 1 || loose && offMonths <= 3*day):
		return months, 0
	case d.daily && (offDays < 1e-6 || loose && offDays <= slack && (unitMonths == 0 || days < 28)):
		return 0, days
	}
	return 0, 0
}

// AppendBinary implements [pipeline.Series].
func (s *series) AppendBinary(b []byte) ([]byte, error) {
	if s.dates != nil {
		for _, at := range []time.Time{s.dates.first, s.dates.last} {
			b = wire.Int(wire.Int(b, at.Unix()), at.Nanosecond())
		}
		b = wire.Bool(wire.Bool(b, s.dates.monthly), s.dates.daily)
	}
	return s.state.AppendBinary(b)
}

// UnmarshalBinary implements [pipeline.Series].
func (s *series) UnmarshalBinary(b []byte) error {
	r := wire.NewReader(b)
	if d := s.dates; d != nil {
		d.first, d.last = time.Unix(r.Int(), r.Int()).In(d.zone), time.Unix(r.Int(), r.Int()).In(d.zone)
		d.monthly, d.daily = r.Bool(), r.Bool()
	}
	return s.state.UnmarshalBinary(r.Rest())
}
