// Package report sums up a filter's rows, in bounded memory, as one self-contained HTML page.
package report

import (
	"fmt"
	"math"

	"github.com/poissonpipe/poissonpipe/internal/health"
	"github.com/poissonpipe/poissonpipe/model"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// Absent stands for a column that the rows do not have.
const Absent = -1

// Layout says what the rows hold. Its integers are positions of columns, or [Absent].
type Layout struct {
	Title                  string
	Time, Key, Loglik, ESS int
	Fields                 []pipeline.Field
	Estimates              []Estimate
	Channels               []Channel

	// These are empty where they are not known.
	Filter, Members, Model, Seed, Version string
	Spec                                  *model.Spec
}

// Estimate is a state or an output. Its band comes from Lower and Upper, or without them from SD.
type Estimate struct {
	Name, Band                    string
	Mean, SD, Lower, Upper, Truth int
}

// Channel is an observed column and what was predicted of it.
type Channel struct {
	Name                                string
	Kind                                string // a value of [health.MetaChannel], or empty
	Angle                               bool
	Reading, Pred, Low, High, PIT, Tail int
}

const (
	mostDrawn = 48 // estimates, and as many channels
	// budget is how many numbers the curves may hold. Each takes 10⅔ bytes of the page.
	budget = 360_000
	// memory is about how many bytes may go to knowing each key and its previous row.
	memory = 128 << 20
	// lines is how many numbers a row gives a chart: the line, its band's edges, and the truth or reading.
	lines = 4
)

// Summary gathers what a page shows. The result depends on the sequence of rows alone.
type Summary struct {
	Layout
	rows       int64
	loglik     float64
	fewest     float64 // effective members
	collapsed  int64   // rows
	accuracy   []accuracy
	evidence   []evidence
	surprises  []surprise
	keys       map[string]*series
	drawn      []*series
	remembered int  // bytes
	forgot     bool // some keys did not fit in memory
	key        []byte
	values     []float64 // of the current row's charts
}

// series is what is kept of one key.
type series struct {
	previous []previous // by channel
	*curves             // nil unless the key is drawn
}

type previous struct{ score, total float64 }

// rise turns a running total into a count as a filter does: the first has none, a fall is a
// reset to zero, and what a row that was not used adds is left for the next.
func (p *previous) rise(total float64, used bool) float64 {
	before := p.total
	if used || math.IsNaN(before) {
		p.total = total
	}
	switch {
	case !used:
		return math.NaN()
	case total < before:
		return total
	}
	return total - before
}

// accuracy compares an estimate with its truth.
type accuracy struct{ rows, inside, squares float64 }

// New returns a summary of no rows.
func New(layout Layout) *Summary {
	s := &Summary{Layout: layout, keys: map[string]*series{}, fewest: math.Inf(1)}
	s.accuracy, s.evidence = make([]accuracy, len(s.drawnEstimates())), make([]evidence, len(s.Channels))
	charts := len(s.accuracy) + len(s.drawnChannels())
	if s.ESS != Absent {
		charts++
	}
	s.values = make([]float64, 1+lines*charts)
	return s
}

func (s *Summary) drawnEstimates() []Estimate { return s.Estimates[:min(len(s.Estimates), mostDrawn)] }
func (s *Summary) drawnChannels() []Channel   { return s.Channels[:min(len(s.Channels), mostDrawn)] }

// mostKeys is how many keys are drawn: few enough to leave each some hundreds of cells.
func (s *Summary) mostKeys() int { return min(max(budget/(500*len(s.values)), 3), 50) }

// row is one row of a batch.
type row struct {
	columns []pipeline.Column
	index   int
}

// number is NaN for what is absent, missing, or too large to draw.
func (r row) number(column int) float64 {
	if column != Absent {
		if v := r.columns[column].Float(r.index); math.Abs(v) <= 1e300 {
			return v
		}
	}
	return math.NaN()
}

// x is the time along an axis. For calendar time it counts seconds on the wall clock.
func (r row) x(column int) float64 {
	c := &r.columns[column]
	if c.Type != pipeline.Time {
		return min(max(c.Float(r.index), -1e300), 1e300)
	}
	t := c.Time(r.index)
	_, offset := t.Zone()
	return float64(t.Unix()+int64(offset)) + float64(t.Nanosecond())/1e9
}

// Add takes the next rows.
func (s *Summary) Add(b *pipeline.Batch) error {
	for r := (row{columns: b.Columns()}); r.index < b.Len(); r.index++ {
		s.rows++
		one := s.find(r)
		if one.curves != nil && b.T(r.index) < one.t {
			return fmt.Errorf(`time runs backwards at %s; if the rows hold several series, name their "key" on the read stage, or else set "sort: true"`,
				r.columns[s.Time].Text(r.index))
		}
		loglik := r.number(s.Loglik)
		seen := s.Loglik == Absent && len(s.Channels) == 0
		if math.Abs(loglik) > 0 {
			s.loglik, seen = s.loglik+loglik, true
		}
		values := s.addEstimates(r, append(s.values[:0], r.x(s.Time)))
		for i := range s.Channels {
			chart := s.addChannel(r, one, i)
			if seen = seen || !math.IsNaN(chart[3]); i < mostDrawn {
				values = append(values, chart[:]...)
			}
		}
		if one.curves != nil {
			one.t = b.T(r.index)
			one.add(values, seen, budget/len(s.drawn))
		}
	}
	return nil
}

func (s *Summary) find(r row) *series {
	if s.Key != Absent {
		s.key = r.columns[s.Key].Spell(s.key[:0], r.index)
	}
	if one := s.keys[string(s.key)]; one != nil {
		return one
	}
	one := &series{previous: make([]previous, len(s.Channels))}
	for i := range one.previous {
		one.previous[i] = previous{math.NaN(), math.NaN()}
	}
	if s.remembered > memory {
		s.forgot = true
		return one
	}
	s.keys[string(s.key)] = one
	s.remembered += 96 + len(s.key) + 16*len(s.Channels)
	if len(s.drawn) < s.mostKeys() {
		one.curves = newCurves(string(s.key), len(s.values), len(s.drawnChannels()))
		s.drawn = append(s.drawn, one)
		for _, other := range s.drawn {
			other.fit(budget / len(s.drawn))
		}
	}
	return one
}

func (s *Summary) addEstimates(r row, values []float64) []float64 {
	for i := range s.accuracy {
		e := &s.Estimates[i]
		mean, low, high, truth := r.number(e.Mean), r.number(e.Lower), r.number(e.Upper), r.number(e.Truth)
		if e.Lower == Absent {
			half := 1.959964 * r.number(e.SD)
			low, high = mean-half, mean+half
		}
		if a, miss := &s.accuracy[i], mean-truth; !math.IsNaN(miss) {
			if a.rows, a.squares = a.rows+1, a.squares+miss*miss; low <= truth && truth <= high {
				a.inside++
			}
		}
		values = append(values, mean, low, high, truth)
	}
	if s.ESS == Absent {
		return values
	}
	ess := r.number(s.ESS)
	if ess < s.fewest {
		s.fewest = ess
	}
	if ess < s.tooFew() {
		s.collapsed++
	}
	return append(values, ess, math.NaN(), math.NaN(), math.NaN())
}

// addChannel weighs one channel of a row, and returns its values for a chart.
func (s *Summary) addChannel(r row, one *series, i int) [lines]float64 {
	c, e, last := &s.Channels[i], &s.evidence[i], &one.previous[i]
	pred, low, high, reading := r.number(c.Pred), r.number(c.Low), r.number(c.High), r.number(c.Reading)
	pit, tail := r.number(c.PIT), r.number(c.Tail)
	judged := pit >= 0 && pit <= 1
	switch {
	case math.IsNaN(reading):
	case c.Kind == health.RunningTotal:
		reading = last.rise(reading, judged || c.PIT == Absent)
	case c.Angle && !math.IsNaN(pred):
		reading = pred + math.Remainder(reading-pred, 2*math.Pi)
	}
	if judged {
		if !(tail >= 0 && tail <= 1) {
			tail = 2 * min(pit, 1-pit)
		}
		last.score = e.add(pit, tail, last.score)
		e.fractional = e.fractional || low < 0 || math.Abs(high-math.Floor(high)) > 0
		if pit > 0.1 && pit < 0.9 && (reading < low || reading > high) {
			e.unlike++
		}
		if one.curves != nil && i < mostDrawn {
			e.correlate(&one.recent[i], last.score)
		}
		s.consider(r, one, surprise{channel: i, tail: tail, above: pit > 0.5, values: [lines]float64{pred, low, high, reading}})
	}
	return [...]float64{pred, low, high, reading}
}
