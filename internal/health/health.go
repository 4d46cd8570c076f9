// Package health judges from a filter's diagnostics whether its model fits, in words for a user.
//
// If the model is right, each row's probability integral transform is uniform and independent of
// the last, so its normal score has mean 0, variance 1 and no autocorrelation.
package health

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

// FarOut is the tail probability below which a row is no accident.
const FarOut = 1e-9

// Sums is the evidence on one channel.
type Sums struct {
	Rows, Scores, Squares float64
	Pairs, Products       float64 // of the scores of successive rows in one series
	Far                   float64 // rows that are [FarOut]
}

// Add takes a row of a series whose last row had a score of previous (NaN if there is none), and returns its own.
func (s *Sums) Add(pit, tail, previous float64) (score float64) {
	// Scores are cut off so that a few wild rows, which Far counts, do not decide the rest.
	score = min(max(math.Sqrt2*math.Erfinv(2*pit-1), -4), 4)
	s.Rows, s.Scores, s.Squares = s.Rows+1, s.Scores+score, s.Squares+score*score
	if !math.IsNaN(previous) {
		s.Pairs, s.Products = s.Pairs+1, s.Products+score*previous
	}
	if tail < FarOut {
		s.Far++
	}
	return score
}

// Fields lists the sums, in the order of [Names].
func (s *Sums) Fields() [6]*float64 {
	return [...]*float64{&s.Rows, &s.Scores, &s.Squares, &s.Pairs, &s.Products, &s.Far}
}

// Names names the [Sums.Fields].
var Names = [...]string{"rows", "scores", "squares", "pairs", "products", "far"}

// Channel is a channel's evidence over all series.
type Channel struct {
	Name  string
	Count bool
	Sums
}

type fault int

const (
	lost fault = iota
	lagging
	overdispersed
	noisy
	high
	low
	jumpy
	wide
	outliers
)

var advice = [...]string{
	lost: `the filter has lost track of %s: it is far out for many rows together, so the ensemble has collapsed or the states cannot move fast enough; ` +
		`give the states more noise or a wider prior, or raise "members" or "inflation"`,
	lagging:       `the estimate lags behind %s: its misses run the same way from row to row; give the states more noise (a larger diffusion), or add the trend or cycle to the model`,
	overdispersed: `the counts in %s are overdispersed: they scatter more than the model allows; try "size" on the channel, or a smaller size`,
	noisy:         `the readings in %s scatter more than the model allows; raise the channel's "sd"`,
	high:          `the values in %s run above what the model predicts; check the channel's formula and the params`,
	low:           `the values in %s run below what the model predicts; check the channel's formula and the params`,
	jumpy:         `the estimate chases the noise in %s: its misses alternate in sign; give the states less noise`,
	wide:          `the values in %s scatter less than the model expects, so its intervals are too wide; give the channel or the states less noise`,
	outliers:      `some values in %s lie far outside what the model allows (a tail probability below 1e-9), and estimates near them may be too sure; look at those rows`,
}

// faults lists what is wrong beyond doubt, and by enough to matter.
func (c Channel) faults(sure float64) (found []fault) {
	if c.Rows == 0 {
		return nil
	}
	mean := c.Scores / c.Rows
	variance := max(c.Squares/c.Rows-mean*mean, 1e-9)
	carry := (c.Products/max(c.Pairs, 1) - mean*mean) / variance
	beyond := func(statistic, matters, rows float64) bool {
		return statistic > matters && statistic*math.Sqrt(rows) > sure
	}
	// The cube root of a mean square is near normal, with variance 2/9 a row.
	spread := func(square float64) float64 { return (math.Cbrt(square) - 1) / math.Sqrt(2.0/9) }
	if square := c.Squares / c.Rows; beyond(spread(square), spread(4), c.Rows) && c.Products > 0.7*square*c.Pairs && c.Pairs > 1 {
		return []fault{lost}
	}
	add := func(f fault, is bool) {
		if is {
			found = append(found, f)
		}
	}
	scattered := beyond(spread(variance), spread(1.25), c.Rows)
	add(lagging, beyond(carry, 0.15, c.Pairs))
	add(overdispersed, scattered && c.Count)
	add(noisy, scattered && !c.Count)
	add(high, beyond(mean/math.Sqrt(max(variance, 1)), 0.25, c.Rows))
	add(low, beyond(-mean/math.Sqrt(max(variance, 1)), 0.25, c.Rows))
	add(jumpy, !scattered && beyond(-carry, 0.2, c.Pairs))
	add(wide, beyond(-spread(variance), -spread(0.7), c.Rows-1))
	add(outliers, !scattered && c.Far > 0)
	return found
}

// Judge returns a sentence for each way in which the model does not fit, or none.
func Judge(channels []Channel) (findings []string) {
	// Each test is passed by chance about once in 10,000 runs, however many channels there are.
	sure := -math.Sqrt2 * math.Erfinv(2e-4/float64(max(len(channels), 1))-1)
	var names [len(advice)][]string
	for _, c := range channels {
		for _, f := range c.faults(sure) {
			names[f] = append(names[f], c.Name)
		}
	}
	for f, names := range names {
		if len(names) > 4 {
			names = append(slices.Clone(names[:3]), fmt.Sprintf("%d other channels", len(names)-3))
		}
		if last := len(names) - 1; last > 0 {
			names = []string{strings.Join(names[:last], ", ") + " and " + names[last]}
		}
		if len(names) > 0 {
			findings = append(findings, fmt.Sprintf(advice[f], names[0]))
		}
	}
	return findings
}
