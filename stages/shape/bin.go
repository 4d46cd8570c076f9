package shape

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/poissonpipe/poissonpipe/internal/mistake"
	"github.com/poissonpipe/poissonpipe/internal/wire"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// One gap may hold this many empty bins, or cells, before it is taken for a stray time.
const (
	mostEmptyBins  = 5_000_000
	mostEmptyCells = 100_000_000
)

// Bin counts rows, each one event, in bins of equal width. A bin holds the events after its
// left edge, up to and including its right edge, and its row is at the right edge.
type Bin struct {
	Width    string   `yaml:"width" required:"true" help:"The width of a bin, in the time column's unit"`
	Start    string   `yaml:"start" help:"The left edge of the first bin; by default edges are multiples of the width, from the first event on"`
	End      string   `yaml:"end" help:"No bin reaches past this; by default the last holds the last event"`
	Channel  string   `yaml:"channel" help:"A column that sorts events into channels, each counted in count<value>"`
	Channels []string `yaml:"channels" help:"The values of that column to count, or a number n for 1 to n; by default all, found by reading the input twice"`

	Lateness *time.Duration `yaml:"lateness" min:"0s" help:"On a live stream, closes each bin by the clock this long after its end, and sets later events aside; after subscribe, 2s by default for timestamps and Unix seconds"`
}

// Describe implements [pipeline.Stage].
func (Bin) Describe() pipeline.Description {
	return pipeline.Description{
		Kind:    "bin",
		Summary: "Counts events in bins of time, empty bins too",
		Example: "use: bin\nwidth: 0.05\nchannel: unit\nchannels: 31",
	}
}

// Plan implements [pipeline.Stage].
func (b Bin) Plan(p *pipeline.Planner) (pipeline.Plan, error) {
	layout, err := b.layOut(p.Input())
	sorter, columns, sortErr := b.sorter(p)
	if err = errors.Join(err, sortErr); err != nil {
		return nil, err
	}
	clocked, expires := b.clocked(p), p.Service() != nil && p.Input().Live && p.Service().Expire > 0
	if expires && p.Service().Expire <= layout.grid.Spacing {
		return nil, mistake.At("width", `keys would expire between one bin and the next; make "expire" longer than %v`, layout.grid.Spacing)
	}
	return pipeline.PerSeries{
		Add: columns, Grid: &layout.grid, Reorders: true, Bytes: int64(8 * len(columns)), Conclude: concludeBins, Clocked: clocked,
		New: func(info pipeline.SeriesInfo) (pipeline.Series, error) {
			bins, err := layout.bins(info.Clock)
			if clocked != nil {
				live := &liveBinner{bins: bins, sorter: sorter, clock: info.Clock, clocked: *clocked, width: len(columns), open: map[int64][]float64{}, next: math.MaxInt64}
				if live.expires = expires; bins.first != math.MinInt64 && !expires {
					live.next = bins.first
				}
				return live, err
			}
			return &binner{bins: bins, sorter: sorter, clock: info.Clock, counts: make([]float64, len(columns))}, err
		},
	}, nil
}

func concludeBins(totals map[string]float64) (warnings []string) {
	if n := totals["outside"]; n > 0 {
		warnings = append(warnings, fmt.Sprintf(`events left out for being at or before "start", or past the last whole bin before "end": %.0f`, n))
	}
	if n := totals["unlisted"]; n > 0 {
		warnings = append(warnings, fmt.Sprintf(`events left out for having no channel, or one that "channels" does not list: %.0f`, n))
	}
	return warnings
}

// sorter finds an event's channel.
type sorter struct {
	column  int
	byValue map[string]int // nil if there is only one channel
}

const mostChannels = 10_000

func (b Bin) sorter(p *pipeline.Planner) (sorter, []pipeline.Field, error) {
	if b.Channel == "" {
		if len(b.Channels) > 0 {
			return sorter{}, nil, mistake.At("channels", `"channels" needs "channel", the column that holds them`)
		}
		return sorter{}, []pipeline.Field{{Name: "count", Type: pipeline.Int}}, nil
	}
	column, err := p.Use(0, b.Channel, pipeline.AsIs)
	if err != nil {
		return sorter{}, nil, pipeline.Mistake("channel", err)
	}
	values, err := b.channelValues(p)
	s := sorter{column: column, byValue: map[string]int{}}
	var columns []pipeline.Field
	for i, value := range values {
		value = plain(value)
		if _, twice := s.byValue[value]; twice {
			return s, nil, mistake.At("channels."+strconv.Itoa(i), "%q is listed twice; remove one", value)
		}
		s.byValue[value] = i
		columns = append(columns, pipeline.Field{Name: "count" + value, Type: pipeline.Int})
	}
	return s, columns, err
}

// findChannels reads the input an extra time, for the values of the channel column:
// numbers in their order, and then the rest in that of the alphabet.
func (b Bin) findChannels(p *pipeline.Planner) ([]string, error) {
	if in := p.Input(); in.Open && !in.Live {
		return nil, nil // an earlier stage has a mistake
	}
	found := map[string]float64{}
	err := p.Scan(b.Channel, func(c *pipeline.Column) error {
		for row := range c.Len() {
			value := c.Text(row)
			if _, ok := found[value]; ok || value == "" {
				continue
			}
			if found[strings.Clone(plain(value))] = rank(value); len(found) > mostChannels {
				return mistake.At("channel", `column %q has more than %d values; choose another, or list those to count under "channels"`, c.Name, mostChannels)
			}
		}
		return nil
	})
	if errors.Is(err, pipeline.ErrLive) {
		err = mistake.At("channel", `the rows can be read only once, so list the values of this column under "channels", or give their number if they run from 1`)
	}
	return slices.SortedFunc(maps.Keys(found), func(x, y string) int { return cmp.Or(cmp.Compare(found[x], found[y]), cmp.Compare(x, y)) }), err
}

// rank is the number that a value spells, or infinity.
func rank(value string) float64 {
	if x, err := strconv.ParseFloat(value, 64); err == nil {
		return x
	}
	return math.Inf(1)
}

func (b Bin) channelValues(p *pipeline.Planner) ([]string, error) {
	if len(b.Channels) == 0 {
		return pipeline.Once(p, func() ([]string, error) { return b.findChannels(p) })
	}
	n, err := strconv.Atoi(b.Channels[0])
	if isCount := err == nil && n != 0 && len(b.Channels) == 1; !isCount {
		return b.Channels, nil
	}
	if n < 1 || n > mostChannels {
		return nil, mistake.At("channels", "the number of channels must be from 1 to %d", mostChannels)
	}
	values := make([]string, n)
	for i := range values {
		values[i] = strconv.Itoa(i + 1)
	}
	return values, nil
}

// plain spells a whole number one way, so that a spreadsheet's 7.0 is channel 7. A code such as 007 stays.
func plain(value string) string {
	x, err := strconv.ParseFloat(value, 64)
	if err != nil || x != math.Trunc(x) || math.Abs(x) > 1e15 || len(value) > 1 && value[0] == '0' && value[1] != '.' {
		return value
	}
	return strconv.FormatInt(int64(x), 10)
}

func (s *sorter) channel(row *pipeline.Row) (int, bool) {
	if s.byValue == nil {
		return 0, true
	}
	value := row.Text(s.column)
	channel, ok := s.byValue[value]
	if !ok {
		channel, ok = s.byValue[plain(value)]
	}
	return channel, ok
}

// binner counts one series' events.
type binner struct {
	bins
	sorter            sorter
	clock             pipeline.Clock
	open              bool
	current           int64 // the open bin, by its right edge
	counts            []float64
	outside, unlisted int64
}

func (b *binner) Row(row *pipeline.Row, out *pipeline.Output) error {
	out.Drop()
	bin, err := b.edges.of(timeOf(row, b.clock))
	if err != nil {
		return err
	}
	if bin < b.first || bin > b.last {
		b.outside++
		if bin < b.first || !b.open {
			return nil
		}
		return b.closeBefore(b.last+1, out)
	}
	if err := b.closeBefore(bin, out); err != nil {
		return err
	}
	if channel, ok := b.sorter.channel(row); ok {
		b.counts[channel]++
	} else {
		b.unlisted++
	}
	return nil
}

// closeBefore gives the rows of all bins before one, and opens that.
func (b *binner) closeBefore(bin int64, out *pipeline.Output) error {
	if !b.open {
		b.open, b.current = true, bin
		if b.first != math.MinInt64 {
			b.current = b.first
		}
	}
	if err := checkEmpty(bin-b.current-1, len(b.counts)); err != nil {
		return err
	}
	for ; b.current < bin; b.current++ {
		copy(b.edges.add(out, b.current), b.counts)
		clear(b.counts)
	}
	return nil
}

func checkEmpty(bins int64, channels int) error {
	if bins > int64(min(mostEmptyBins, mostEmptyCells/max(1, channels))) {
		return fmt.Errorf(`%d empty bins in a row are too many; look for a stray time, which "start" and "end" would leave out, or widen the bins`, bins)
	}
	return nil
}

func totalLeftOut(out *pipeline.Output, outside, unlisted int64) {
	if outside > 0 {
		out.Total("outside", float64(outside))
	}
	if unlisted > 0 {
		out.Total("unlisted", float64(unlisted))
	}
}

func (b *binner) End(out *pipeline.Output) error {
	totalLeftOut(out, b.outside, b.unlisted)
	switch {
	case b.last != math.MaxInt64:
		return b.closeBefore(b.last+1, out)
	case b.open:
		return b.closeBefore(b.current+1, out)
	}
	return nil
}

func (b *binner) AppendBinary(data []byte) ([]byte, error) {
	data = wire.Int(wire.Bool(data, b.open), b.current)
	return wire.Int(wire.Int(wire.Floats(data, b.counts), b.outside), b.unlisted), nil
}

func (b *binner) UnmarshalBinary(data []byte) error {
	r := wire.NewReader(data)
	b.open, b.current = r.Bool(), r.Int()
	r.Fill(b.counts)
	b.outside, b.unlisted = r.Int(), r.Int()
	return r.Close()
}
