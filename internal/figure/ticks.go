package figure

import (
	"math"
	"strconv"
	"time"

	"gonum.org/v1/plot"
)

const mostTicks = 8

// roundStep returns the least of 1, 2 and 5 times a power of ten that is at least x.
func roundStep(x float64) float64 {
	power := math.Pow(10, math.Floor(math.Log10(x)))
	for _, factor := range []float64{1, 2, 5} {
		if factor*power >= x {
			return factor * power
		}
	}
	return 10 * power
}

func linearTicks(low, high float64) []plot.Tick {
	step, size := roundStep((high-low)/mostTicks), max(math.Abs(low), math.Abs(high))
	if step < 1e-6*size {
		step = roundStep((high - low) / 4) // the labels are long
	}
	place := int(math.Floor(math.Log10(step) + 1e-9))
	var ticks []plot.Tick
	for i := range mostTicks + 1 {
		v := (math.Ceil(low/step) + float64(i)) * step
		if v > high+step*1e-9 {
			break
		}
		label := strconv.FormatFloat(v, 'f', max(0, -place), 64)
		if v == 0 {
			label = "0"
		} else if place > 6 || size < 1e-4 {
			label = strconv.FormatFloat(v, 'e', max(0, int(math.Floor(math.Log10(size)))-place), 64)
		}
		ticks = append(ticks, plot.Tick{Value: min(v, high), Label: label})
	}
	return ticks
}

func logTicks(low, high float64) []plot.Tick {
	decades := math.Log10(high) - math.Log10(low)
	if decades < 1 {
		return linearTicks(low, high)
	}
	every := int(math.Ceil(decades / mostTicks))
	var ticks []plot.Tick
	for exponent := int(math.Floor(math.Log10(low))); math.Pow10(exponent) <= high; exponent++ {
		for digit := 1; digit < 10 && (digit == 1 || every == 1); digit++ {
			tick := plot.Tick{Value: float64(digit) * math.Pow10(exponent)}
			if digit == 1 && exponent%every == 0 || decades < 3 && (digit == 2 || digit == 5) {
				tick.Label = strconv.FormatFloat(tick.Value, 'g', 6, 64)
			}
			if low <= tick.Value && tick.Value <= high {
				ticks = append(ticks, tick)
			}
		}
	}
	return ticks
}

const (
	hour  = 3600
	day   = 24 * hour
	month = 30.436875 * day
)

// calendarTicks marks round dates and times of day on an axis of seconds since 1970.
type calendarTicks struct{ zone *time.Location }

func (c calendarTicks) Ticks(low, high float64) []plot.Tick {
	var ticks []plot.Tick
	nth, layout := c.scale(time.Unix(int64(math.Floor(low)), 0).In(c.zone), (high-low)/mostTicks)
	date := ""
	for i := 0; ; i++ {
		t := nth(i)
		v := float64(t.Unix()) + float64(t.Nanosecond())/1e9
		if v > high {
			return ticks
		}
		if v < low || len(ticks) > 0 && v <= ticks[len(ticks)-1].Value {
			continue
		}
		label := t.Format(layout)
		if today := t.Format(time.DateOnly); layout[0] == '1' && today != date {
			label, date = label+"\n"+today, today // a time of day needs its date, once
		}
		ticks = append(ticks, plot.Tick{Value: v, Label: label})
	}
}

// scale returns round times, counted from one at or before start, at least the given seconds apart.
func (c calendarTicks) scale(start time.Time, least float64) (nth func(int) time.Time, layout string) {
	y, m, d := start.Date()
	if least <= 0.5 {
		step := time.Duration(math.Round(roundStep(max(least, 1e-6)) * 1e9))
		return func(i int) time.Time { return start.Add(time.Duration(i) * step) }, "15:04:05.999999"
	}
	for _, step := range []int{1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, hour, 2 * hour, 3 * hour, 6 * hour, 12 * hour} {
		if float64(step) >= least {
			if layout = "15:04"; step < 60 {
				layout = time.TimeOnly
			}
			return func(i int) time.Time { return time.Date(y, m, d, 0, 0, i*step, 0, c.zone) }, layout
		}
	}
	for _, step := range []int{1, 2, 4, 7, 14} {
		if float64(step*day) >= least {
			return func(i int) time.Time { return time.Date(y, m, d+i*step, 0, 0, 0, 0, c.zone) }, time.DateOnly
		}
	}
	for _, step := range []int{1, 2, 3, 6} {
		if float64(step)*month >= least {
			return func(i int) time.Time { return time.Date(y, time.Month(1+i*step), 1, 0, 0, 0, 0, c.zone) }, "Jan 2006"
		}
	}
	step := int(math.Round(roundStep(max(1, least/(12*month)))))
	return func(i int) time.Time { return time.Date((y/step+i-1)*step, 1, 1, 0, 0, 0, 0, c.zone) }, "2006"
}
