// Package starter writes a first pipeline file for a data file.
package starter

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat"

	"github.com/poissonpipe/poissonpipe/internal/calendar"
	"github.com/poissonpipe/poissonpipe/internal/mistake"
	"github.com/poissonpipe/poissonpipe/internal/survey"
	"github.com/poissonpipe/poissonpipe/pipeline"
	"github.com/poissonpipe/poissonpipe/stages/source"
)

const (
	sampleRows = 100_000
	// The params are fitted to this many values, a quarter of them at most from one series.
	fittedValues = 20_000
	mostBins     = 2000
)

// Draft is a pipeline that suits a file.
type Draft struct {
	Read     source.Read
	Warnings []string

	file    *survey.Survey
	column  string   // empty for bare events
	others  []string // that could have been observed
	unit    string   // of t, if time goes by the calendar
	perT    float64  // how many of the survey's units of t make one of the draft's
	spacing float64  // for bare events, the width of a bin

	readings, total, perRow, invalid bool
	divisor                          int64 // of the counts; 1 if they stand as they are
	level                            level
}

// New looks at the file that read names. It models column, or if that is empty, the likeliest.
func New(ctx context.Context, read source.Read, column string) (*Draft, error) {
	read, file, err := look(ctx, read, column)
	if err != nil {
		return nil, err
	}
	d := &Draft{Read: read, Warnings: file.Warnings, file: file, unit: file.Schema.Clock.Unit, perT: 1, divisor: 1}
	// A guess that the pipeline states needs no warning on every run.
	const guess = "windows-1252"
	if slices.ContainsFunc(file.Warnings, func(w string) bool { return strings.Contains(w, "so it is read as "+guess) }) {
		d.Read.Encoding = guess
	}
	candidates := dataColumns(file)
	if err := d.checkSpoilt(ctx, column, candidates); err != nil {
		return nil, err
	}
	if column != "" {
		c := file.Schema.Index(column)
		if c < 0 {
			return nil, fmt.Errorf("%s has no column %q%s", read.Path, column, mistake.Hint(column, file.Schema.Names()))
		}
		if field := file.Schema.Fields[c]; field.Type > pipeline.Bool || field.Name == file.Schema.Time || field.Name == file.Schema.Key {
			return nil, fmt.Errorf("column %q holds no counts or readings; choose another", column)
		}
		candidates = append([]int{c}, slices.DeleteFunc(candidates, func(other int) bool { return other == c })...)
	}
	if len(candidates) == 0 {
		d.suitEvents()
		return d, nil
	}
	for _, c := range candidates[1:] {
		d.others = append(d.others, file.Schema.Fields[c].Name)
	}
	return d, d.suitColumn(candidates[0])
}

// checkSpoilt names a cell that keeps a column from being numbers. That is an error if the column was asked for, or alone is named for counts.
func (d *Draft) checkSpoilt(ctx context.Context, column string, candidates []int) error {
	const mostTold = 3 // each takes a pass over the file
	names := spoiltColumns(d.file)
	if column != "" {
		c := d.file.Schema.Index(column)
		names = slices.DeleteFunc(names, func(name string) bool { return d.file.Schema.Index(name) != c })
	}
	for _, name := range names[:min(len(names), mostTold)] {
		err := survey.CheckNumbers(ctx, d.Read, name)
		failure, ok := errors.AsType[*pipeline.StageError](err)
		switch {
		case err == nil:
		case !ok || column != "" || onlyCountName.MatchString(name) && (len(candidates) == 0 || !onlyCountName.MatchString(d.file.Schema.Fields[candidates[0]].Name)):
			return err
		default:
			d.Warnings = append(d.Warnings, failure.Err.Error())
		}
	}
	return nil
}

// chooseUnit makes t count the longest unit that is not much longer than a gap in the survey's t.
func (d *Draft) chooseUnit(gap float64) {
	if d.unit != "second" || d.Read.Unit != "" {
		return
	}
	for _, unit := range []string{"second", "minute", "hour", "day"} {
		if seconds, _ := calendar.Unit(unit); 0.9*seconds <= gap {
			d.unit, d.perT = unit, seconds
		}
	}
	d.Read.Unit = d.unit
}

func (d *Draft) suitEvents() {
	// About two events to a bin, unless that makes too many bins or too few.
	span := d.file.Latest - d.file.Earliest
	width := max(min(2*span*float64(d.file.Keys)/float64(d.file.Rows), span/10), span/mostBins)
	d.chooseUnit(width)
	d.spacing = round125(width / d.perT)
	if field := timeField(d.file); field.Type == pipeline.Time && field.Grain >= pipeline.Day || d.unit == "month" || d.unit == "year" {
		d.spacing = max(d.spacing, 1)
	}
	binned := split(d.file, make([]float64, d.file.Len()))
	binned = binned[:min(len(binned), 100)]
	for i, events := range binned {
		var bins series
		for _, event := range events {
			bin := int(min(math.Ceil(event.t/d.perT/d.spacing)-math.Ceil(events[0].t/d.perT/d.spacing), 2*mostBins))
			for len(bins) <= bin {
				bins = append(bins, sample{t: float64(len(bins)) * d.spacing * d.perT})
			}
			bins[bin].y++
		}
		binned[i] = bins
	}
	d.level = fitCounts(d.points(binned), d.spacing)
}

// round125 returns the nearest of 1, 2 and 5 times a power of ten.
func round125(x float64) float64 {
	if !(x > 0) {
		return 1
	}
	power := math.Pow10(int(math.Floor(math.Log10(x))))
	for _, m := range []float64{1, 2, 5} {
		if x < 1.5*m*power {
			return m * power
		}
	}
	return 10 * power
}

func (d *Draft) suitColumn(c int) error {
	d.column = d.file.Schema.Fields[c].Name
	about, all := d.file.Columns[c], split(d.file, d.file.Floats(d.column))
	if len(all) == 0 {
		return fmt.Errorf("column %q is empty in the first %d rows; choose another with --column", d.column, d.file.Len())
	}
	gap, regular := spacingOf(all)
	d.chooseUnit(gap)
	d.spacing, d.perRow = gap/d.perT, true
	var values []float64
	for _, s := range all {
		for _, v := range s {
			values = append(values, v.y)
		}
	}
	mean, sd := stat.PopMeanStdDev(values, nil)
	d.level = fitReadings(d.points(all), d.spacing, sd)
	d.total = isTotal(d.column, all)
	// Whole numbers that are far steadier than a Poisson count can be are readings.
	steady := d.level.noise*d.level.noise+d.level.wander*d.level.wander*d.spacing < mean/4 && mean > 5 && !countName.MatchString(d.column)
	if d.readings = !mayCount(d.file, c) || steady && !d.total || mean < 0; d.readings {
		d.total, d.invalid = false, math.IsInf(about.Min, 0) || math.IsInf(about.Max, 0)
		return nil
	}
	d.invalid = about.Negative+about.Fractional > 0
	if about.Divisor > 1 && !d.invalid && about.Max > about.Min && len(values) >= 50 && !strings.ContainsAny(d.column, "\"\\\n\r") {
		d.divisor = about.Divisor
	}
	d.perRow = !d.total
	counts := d.points(all)
	if len(counts) == 0 {
		return fmt.Errorf("column %q has too few values to suit a model to; choose another with --column", d.column)
	}
	d.level = fitCounts(counts, d.spacing)
	if !regular && !d.total {
		// Uneven rows may each count a fixed while, or all that happened since the row before.
		d.perRow = false
		if since := d.points(all); sizeOf(since) == sizeOf(counts) {
			if other := fitCounts(since, d.spacing); other.loglik > d.level.loglik {
				d.level = other
				return nil
			}
		}
		d.perRow = true
	}
	return nil
}

func sizeOf(all [][]point) (n int) {
	for _, points := range all {
		n += len(points)
	}
	return n
}

// points turns the start of the sample into what the filter will see.
func (d *Draft) points(all []series) (fitted [][]point) {
	room := fittedValues
	for _, s := range all {
		var points []point
		for i, v := range s[:min(len(s), fittedValues/4)] {
			p := point{y: v.y, gap: d.spacing, exposure: 1}
			if i > 0 {
				p.gap = (v.t - s[i-1].t) / d.perT
			}
			if !d.perRow {
				p.exposure = p.gap
			}
			if d.total && i > 0 && v.y >= s[i-1].y {
				p.y -= s[i-1].y
			}
			if p.y /= float64(d.divisor); p.exposure > 0 && (i > 0 || !d.total) && (p.y >= 0 || !d.invalid) {
				points = append(points, p)
			}
		}
		if len(points) > 0 && room > 0 {
			fitted, room = append(fitted, points), room-len(points)
		}
	}
	return fitted
}
