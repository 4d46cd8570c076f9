package sink

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/poissonpipe/poissonpipe/internal/figure"
	"github.com/poissonpipe/poissonpipe/internal/thin"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

const (
	defaultKeys = 5
	cells       = 2000     // of a thinned line: twice a figure's width in pixels
	z95         = 1.959964 // the normal distribution's 97.5% point
)

// drawing is a running plot stage. It keeps its inputs apart until all have ended, so the
// order in which they arrive does not matter.
type drawing struct {
	Plot
	names     []string // y, with vectors spelt out
	moreNames bool     // than the default draws
	streams   []*stream
	ended     int
	hidden    int64 // values that the axes cannot show
	file      table
}

// stream is what has been kept of one input.
type stream struct {
	label    string
	x        quantity
	timed    bool           // x is the time
	zone     *time.Location // nil unless x holds dates
	ys       []quantity
	key      int
	keyName  string
	series   []*plotted // in the order of their first rows
	byKey    map[string]*plotted
	moreKeys bool
}

// plotted is one series, with a trace for each of its stream's ys.
type plotted struct {
	key    string
	traces []trace
}

type trace struct{ value, truth, lower, upper *thin.Line }

func (d *drawing) Process(input int, b *pipeline.Batch) error {
	s, columns := d.streams[input], b.Columns()
	var key []byte
	for row := range b.Len() {
		if s.key != absent {
			key = columns[s.key].Spell(key[:0], row)
		}
		series := s.find(key, d.Keys)
		if series == nil {
			continue
		}
		x := coordinate(&columns[s.x.value], row)
		trueX := x
		if s.x.truth != absent {
			trueX = columns[s.x.truth].Float(row)
		}
		for i := range s.ys {
			q, t := &s.ys[i], series.traces[i]
			y := columns[q.value].Float(row)
			d.add(t.value, x, y)
			if q.truth != absent {
				d.add(t.truth, trueX, columns[q.truth].Float(row))
			}
			if q.band != "" {
				low, high := q.interval(columns, row, y)
				t.lower.Add(x, low)
				t.upper.Add(x, high)
			}
		}
	}
	return nil
}

func (d *drawing) add(line *thin.Line, x, y float64) {
	if math.Abs(x) > figure.Largest || math.Abs(y) > figure.Largest || d.Log && y <= 0 {
		d.hidden++
		y = math.NaN()
	}
	line.Add(x, y)
}

// interval returns a row's band; if either edge cannot be drawn, both are NaN.
func (q *quantity) interval(columns []pipeline.Column, row int, mean float64) (low, high float64) {
	if q.sd != absent {
		reach := z95 * columns[q.sd].Float(row)
		low, high = mean-reach, mean+reach
	} else {
		low, high = columns[q.lower].Float(row), columns[q.upper].Float(row)
	}
	if math.Abs(low)+math.Abs(high)+math.Abs(mean) <= figure.Largest {
		return low, high
	}
	return math.NaN(), math.NaN()
}

func coordinate(c *pipeline.Column, row int) float64 {
	if c.Type != pipeline.Time || c.Missing(row) {
		return c.Float(row)
	}
	t := c.Time(row)
	return float64(t.Unix()) + float64(t.Nanosecond())/1e9
}

// find returns a key's series, or nil if it is not drawn.
func (s *stream) find(key []byte, wanted []string) *plotted {
	if series := s.byKey[string(key)]; series != nil {
		return series
	}
	if len(wanted) == 0 && len(s.series) == defaultKeys {
		s.moreKeys = true
		return nil
	}
	if len(wanted) > 0 && s.key != absent && !slices.Contains(wanted, string(key)) {
		return nil
	}
	series := &plotted{key: string(key)}
	for range s.ys {
		series.traces = append(series.traces, trace{thin.New(cells), thin.New(cells), thin.New(cells), thin.New(cells)})
	}
	s.series, s.byKey[series.key] = append(s.series, series), series
	return series
}

func (d *drawing) End(int) error {
	if d.ended++; d.ended < len(d.streams) {
		return nil
	}
	omissions := d.omissions()
	for _, omission := range omissions {
		d.file.link.Warn(omission.what + "; " + omission.advice)
	}
	f := d.figure(omissions)
	if lost := f.LostText(d.extension()); lost != "" {
		d.file.link.Warn(fmt.Sprintf("the font of %s lacks some characters of %.60q; end the name in .svg to keep them", d.Path, lost))
	}
	err := f.Write(d.file.out, d.extension())
	if err == nil {
		err = d.file.out.finish()
	}
	return d.file.explain(err)
}

func (d *drawing) Close(succeeded bool) error { return d.file.Close(succeeded) }

// omission is something that the figure leaves out, and says that it does.
type omission struct{ what, advice string }

func (d *drawing) omissions() (all []omission) {
	if d.moreNames {
		all = append(all, omission{fmt.Sprintf("only the first %d quantities are drawn", defaultNames), `choose with "y"`})
	}
	if i := slices.IndexFunc(d.streams, func(s *stream) bool { return s.moreKeys }); i >= 0 {
		all = append(all, omission{fmt.Sprintf("only the first %d series by %s are drawn", defaultKeys, d.streams[i].keyName), `choose with "keys"`})
	}
	for _, key := range d.Keys {
		if !slices.ContainsFunc(d.streams, func(s *stream) bool { return s.byKey[key] != nil }) {
			all = append(all, omission{fmt.Sprintf("no row has the key %q", key), `check "keys"`})
		}
	}
	if d.hidden > 0 {
		advice := "they are infinite or too large"
		if d.Log {
			advice = "a logarithmic axis holds only finite values above 0"
		}
		all = append(all, omission{fmt.Sprintf("values off the scale are left out (%d)", d.hidden), advice})
	}
	return all
}

func (d *drawing) figure(omissions []omission) *figure.Figure {
	first := d.streams[0]
	f := &figure.Figure{
		Title: d.Title, XLabel: cmp.Or(d.XLabel, first.x.name), Calendar: first.zone,
		Log: d.Log, Equal: d.Equal, YRange: d.YRange,
	}
	var colours, notes []string
	if d.Layout == "panels" || d.Layout == "" && len(d.Y) == 0 {
		for _, name := range d.names {
			label := name
			if d.YLabel != "" {
				label = name + ": " + d.YLabel
			}
			f.Panels = append(f.Panels, figure.Panel{YLabel: label, Curves: d.curves([]string{name}, &colours)})
		}
	} else {
		f.Panels = []figure.Panel{{YLabel: strings.Join(d.Y, ", "), Curves: d.curves(d.names, &colours)}}
	}
	if len(f.Panels) == 1 {
		f.Panels[0].YLabel = cmp.Or(d.YLabel, f.Panels[0].YLabel)
	}
	for _, s := range d.streams {
		for _, q := range s.ys {
			if note := "shaded: " + q.band + " interval"; q.band != "" && !slices.Contains(notes, note) {
				notes = append(notes, note)
			}
		}
	}
	for _, omission := range omissions {
		notes = append(notes, omission.what)
	}
	f.Note = strings.Join(notes, "; ")
	return f
}

// curves returns those of one panel. A label's colour is its place in colours, which panels share.
func (d *drawing) curves(names []string, colours *[]string) []figure.Curve {
	var curves, truths []figure.Curve
	for _, s := range d.streams {
		for i, q := range s.ys {
			if !slices.Contains(names, q.name) {
				continue
			}
			for _, series := range s.series {
				t, label := series.traces[i], d.label(s, q, series.key, len(names) > 1)
				if !slices.Contains(*colours, label) {
					*colours = append(*colours, label)
				}
				colour, truth := slices.Index(*colours, label), t.truth.Runs()
				curves = append(curves, figure.Curve{Label: label, Colour: colour, Line: t.value.Runs(), Lower: t.lower.Floor(), Upper: t.upper.Ceiling()})
				same := func(c figure.Curve) bool { return slices.EqualFunc(c.Line, truth, slices.Equal) }
				if len(truth) > 0 && !slices.ContainsFunc(truths, same) {
					truths = append(truths, figure.Curve{Label: label + ", truth", Colour: colour, Dashed: true, Line: truth})
				}
			}
		}
	}
	if len(truths) == 1 {
		truths[0].Label, truths[0].Colour = "truth", figure.Ink
	}
	return append(curves, truths...)
}

// label names a curve by what tells it from the others in its panel.
func (d *drawing) label(s *stream, q quantity, key string, named bool) string {
	var parts []string
	if len(d.streams) > 1 || len(d.Labels) > 0 {
		parts = append(parts, s.label)
	}
	if named {
		parts = append(parts, q.name)
	}
	if s.key != absent && (len(s.series) > 1 || len(d.Keys) > 1 || len(parts) == 0) {
		parts = append(parts, s.keyName+" "+key)
	}
	if len(parts) == 0 && (q.band != "" || q.truth != absent) {
		return "estimate"
	}
	return strings.Join(parts, ", ")
}
