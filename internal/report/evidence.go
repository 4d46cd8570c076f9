package report

import (
	"math"
	"slices"
	"sort"

	"github.com/poissonpipe/poissonpipe/internal/health"
)

const (
	bins          = 40 // of a histogram, so that the central 50%, 80% and 95% end on their edges
	lags          = 20
	mostSurprises = 12
)

// evidence is how well one channel was predicted.
type evidence struct {
	health.Sums
	histogram       [bins]float64
	pairs, products [lags]float64 // over the keys that are drawn
	drawn           health.Sums   // likewise
	fractional      bool          // an interval was not one of counts
	unlike          float64       // rows whose reading cannot be what was judged
}

// recent holds a series' latest scores, the newest first.
type recent struct {
	scores [lags]float64
	n      int
}

func (e *evidence) add(pit, tail, previous float64) (score float64) {
	e.histogram[min(int(pit*bins), bins-1)]++
	return e.Add(pit, tail, previous)
}

func (e *evidence) correlate(r *recent, score float64) {
	e.drawn.Rows++
	e.drawn.Scores += score
	e.drawn.Squares += score * score
	for lag, earlier := range r.scores[:r.n] {
		e.pairs[lag]++
		e.products[lag] += score * earlier
	}
	copy(r.scores[1:], r.scores[:])
	r.scores[0], r.n = score, min(r.n+1, lags)
}

// calibration is what the page draws of one channel's evidence, or of all channels'.
type calibration struct {
	Name        string
	Histogram   [bins]float64
	Pairs       [lags]float64
	Correlation [lags]float64
}

func (e *evidence) calibration(name string) calibration {
	c := calibration{Name: name, Histogram: e.histogram, Pairs: e.pairs}
	mean := e.drawn.Scores / max(e.drawn.Rows, 1)
	variance := max(e.drawn.Squares/max(e.drawn.Rows, 1)-mean*mean, 1e-9)
	for lag, pairs := range e.pairs {
		if pairs > 0 {
			c.Correlation[lag] = min(max((e.products[lag]/pairs-mean*mean)/variance, -1), 1)
		}
	}
	return c
}

// period returns the least lag at which the correlation peaks again after a trough, or 0. Among so many
// channels, independent misses give one in about 10,000 runs.
func (c calibration) period(channels int) int {
	const matters = 0.2
	sure := -math.Sqrt2 * math.Erfinv(2e-4/float64(lags*channels)-1)
	peaks := func(lag int) bool {
		r := c.Correlation[lag-1]
		return r > c.Correlation[lag-2] && r > c.Correlation[lag] && slices.Min(c.Correlation[:lag]) < 0 && r*math.Sqrt(c.Pairs[lag-1]) > sure
	}
	for lag := 2; lag < lags; lag++ {
		// The filter follows a cycle in part, so a multiple of its period may stand out more.
		for multiple := lag; multiple < lags && peaks(lag); multiple += lag {
			if peaks(multiple) && c.Correlation[multiple-1] > matters {
				return lag
			}
		}
	}
	return 0
}

// pool adds up the channels, with each correlation weighted by its pairs.
func (s *Summary) pool() calibration {
	all := calibration{Name: "All channels"}
	for i := range s.evidence {
		c := s.evidence[i].calibration("")
		for bin, n := range c.Histogram {
			all.Histogram[bin] += n
		}
		for lag, pairs := range c.Pairs {
			all.Pairs[lag] += pairs
			all.Correlation[lag] += pairs * c.Correlation[lag]
		}
	}
	for lag, pairs := range all.Pairs {
		all.Correlation[lag] /= math.Max(pairs, 1)
	}
	return all
}

// surprise is a reading far from its prediction.
type surprise struct {
	channel   int
	tail, x   float64
	above     bool
	values    [lines]float64
	time, key string
	series    int // among those that are drawn, or -1
}

// consider keeps the least likely readings; of equals, the earliest.
func (s *Summary) consider(r row, one *series, u surprise) {
	if len(s.surprises) == mostSurprises && u.tail >= s.surprises[mostSurprises-1].tail {
		return
	}
	u.time, u.x, u.key, u.series = r.columns[s.Time].Text(r.index), r.x(s.Time), short(string(s.key)), slices.Index(s.drawn, one)
	at := sort.Search(len(s.surprises), func(i int) bool { return s.surprises[i].tail > u.tail })
	s.surprises = slices.Insert(s.surprises, at, u)
	s.surprises = s.surprises[:min(len(s.surprises), mostSurprises)]
}
