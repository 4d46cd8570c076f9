package csv

import (
	"context"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/poissonpipe/poissonpipe/internal/calendar"
)

// reading is what comes of taking a column's dates in one order.
type reading struct {
	order       calendar.Order
	first, last time.Time
	travel      float64 // the seconds from each row to the next, forwards or back, summed
	midMonth    bool    // some date is neither the first nor the last of its month
}

var numericDate = regexp.MustCompile(`\d+[-/.]\d+[-/.]\d+`)

// dateOrder finds which of day, month and year comes first, by the dates that only one order can read.
func (r *reader) dateOrder(ctx context.Context, column int, first string) (calendar.Order, error) {
	if _, ok := calendar.ParseStamp(first, 0); ok {
		return 0, nil
	}
	var open []reading
	for _, order := range []calendar.Order{calendar.DayFirst, calendar.MonthFirst, calendar.YearFirst} {
		if s, ok := calendar.ParseStamp(first, order); ok {
			open = append(open, reading{order: order, first: s.At, last: s.At})
		}
	}
	differ := r.in.Reopen == nil // the first two readings do, or yet may
	err := r.survey(ctx, func(cells []string) bool {
		cell, fit := r.times.cell(cells, column), open[:0]
		for _, way := range open {
			if s, ok := calendar.ParseStamp(cell, way.order); ok {
				way.travel, way.last = way.travel+math.Abs(calendar.Between(way.last, s.At)), s.At
				way.midMonth = way.midMonth || s.At.Day() > 1 && s.At.AddDate(0, 0, 1).Day() > 1
				fit = append(fit, way)
			}
		}
		if len(fit) > 0 {
			open = fit
		}
		differ = differ || len(open) > 1 && !open[0].last.Equal(open[1].last)
		return len(open) == 1
	})
	if err != nil || len(open) == 0 {
		return 0, err
	}
	// Nobody writes the month first with points, and few the year.
	date := numericDate.FindString(first)
	if open[0].order == calendar.DayFirst && strings.Count(date, ".") == 2 {
		return calendar.DayFirst, nil
	}
	open, leansToYear := weighYears(open)
	if !differ && len(open) > 1 {
		open = slices.Delete(open, 1, 2)
	}
	if len(open) == 1 && leansToYear { // yearly rows, on one day of the year, look the same
		r.in.Warn(fmt.Sprintf(`column %s: dates are read with the year first; set "time_format" to %q to confirm that, or to %q if the rows are years apart`,
			r.names[column], r.formatOf(date, calendar.YearFirst), r.formatOf(date, calendar.DayFirst)))
	}
	if len(open) == 1 {
		return open[0].order, nil
	}
	if open[0].order == calendar.DayFirst && open[1].order == calendar.YearFirst && !leansToYear {
		// It names no file, so that a folder of them gives one warning.
		r.in.Warn(fmt.Sprintf(`column %s: dates are read with the day first, though it could be the year; set "time_format" to %q or %q to settle it`,
			r.names[column], r.formatOf(date, calendar.DayFirst), r.formatOf(date, calendar.YearFirst)))
		return calendar.DayFirst, nil
	}
	doubt := fmt.Sprintf("could be %s or %s", open[0].first.Format("2 January 2006"), open[1].first.Format("2 January 2006"))
	if open[0].first.Equal(open[1].first) {
		doubt = fmt.Sprintf("could start with the %s or the %s", leads[open[0].order], leads[open[1].order])
	}
	return 0, fmt.Errorf(`%s, column %s: %s %s, and no other date tells which; set "time_format" to %q for the first or %q for the second`,
		r.place(r.data[0].line), r.names[column], quote(first), doubt, r.formatOf(date, open[0].order), r.formatOf(date, open[1].order))
}

var leads = map[calendar.Order]string{calendar.DayFirst: "day", calendar.MonthFirst: "month", calendar.YearFirst: "year"}

// weighYears settles whether a year of two digits comes first, if the rows show it: taking days
// for years scatters them. That order is the rarer, so it takes more to choose it than to drop it.
// Yearly rows look just like days in a row, so it is not chosen over dates that all start or end a month.
func weighYears(open []reading) (left []reading, leansToYear bool) {
	last := len(open) - 1
	if last == 0 || open[last].order != calendar.YearFirst {
		return open, false
	}
	year, others := open[last].travel, min(open[0].travel, open[last-1].travel)
	switch {
	case 10*year < others && open[0].midMonth && open[last-1].midMonth:
		return open[last:], true
	case year > 1.25*others:
		return open[:last], false
	}
	return open, 1.25*year < others
}

// formatOf spells an order for the option "time_format", in the style of a date.
func (r *reader) formatOf(date string, order calendar.Order) string {
	at, year := strings.LastIndexAny(date, "-/."), "%y"
	if len(date)-at > 4 {
		year = "%Y"
	}
	parts := map[calendar.Order][]string{calendar.DayFirst: {"%d", "%m", year}, calendar.MonthFirst: {"%m", "%d", year}, calendar.YearFirst: {year, "%m", "%d"}}
	layout := strings.Join(parts[order], date[max(at, 0):at+1])
	if r.times.pair != noPair {
		layout += " %H:%M" // or the times of day would no longer be joined
	}
	return layout
}
