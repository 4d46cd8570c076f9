package filter

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"

	"github.com/poissonpipe/poissonpipe/internal/mistake"
	"github.com/poissonpipe/poissonpipe/internal/vec"
	"github.com/poissonpipe/poissonpipe/internal/virtual"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// Virtual holds the options for readings that are filtered through the virtual counts of poissonize.
type Virtual struct {
	Dispersion *bool              `yaml:"dispersion" default:"true" help:"Allows for a reading's own noise in its virtual count; false takes the count as purely Poisson, as published"`
	Gain       map[string]float64 `yaml:"gain" above:"0" help:"For virtual counts from a file that cannot carry it, such as CSV: each reading's gain, as it was on poissonize"`
	Offset     map[string]float64 `yaml:"offset" help:"With gain: each reading's offset, as it was on poissonize"`
}

// find marks the readings that are filtered through a virtual count: those with a
// stated gain, and those whose count is beside them in the input.
func (f Virtual) find(s *settings, input pipeline.Schema) error {
	var readings []string
	var mistakes []error
	for i := range s.channels {
		c := &s.channels[i]
		if c.Count {
			continue
		}
		readings = append(readings, c.Name)
		scale, stated := virtual.Scale{Gain: f.Gain[c.Name], Offset: f.Offset[c.Name]}, f.Gain[c.Name] > 0
		name := c.Name + virtual.Suffix
		if at := input.Index(name); at >= 0 && !slices.Contains(s.otherColumns(), name) {
			carried, ok := virtual.FromMeta(input.Fields[at].Meta)
			switch {
			case !ok && !stated:
				mistakes = append(mistakes, mistake.At("use", `column %s does not carry the gain and offset that it was made with; `+
					`state them here as on poissonize, "gain: {%s: …}" and "offset", or drop the column with a derive stage's "keep" to filter the reading itself`, name, c.Name))
			case ok && stated && (carried.Gain != scale.Gain || carried.Offset != scale.Offset):
				mistakes = append(mistakes, mistake.Under(fmt.Errorf("column %s was made with gain %v and offset %v; state those, or none", name, carried.Gain, carried.Offset), "gain", c.Name))
			case ok:
				scale = carried
			}
		}
		c.scale, c.dispersed = scale, f.Dispersion == nil || *f.Dispersion
	}
	for _, name := range slices.Sorted(maps.Keys(f.Gain)) {
		if !slices.Contains(readings, name) {
			mistakes = append(mistakes, &mistake.Error{Path: []string{"gain", name}, InName: true, Message: mistake.Unknown("reading", name, readings)})
		}
	}
	for _, name := range slices.Sorted(maps.Keys(f.Offset)) {
		if f.Gain[name] == 0 {
			mistakes = append(mistakes, &mistake.Error{Path: []string{"offset", name}, InName: true, Message: `an offset needs its "gain" stated too`})
		}
	}
	return errors.Join(mistakes...)
}

// otherColumns names the columns that the model reads as they are, which are no virtual counts whatever they are called.
func (s *settings) otherColumns() []string {
	names := slices.Clone(s.inputs)
	for _, c := range s.model.Channels() {
		names = append(names, c.Name)
	}
	return names
}

func (c *channel) virtual() bool { return c.scale.Gain > 0 }

// column names what the filter reads for a channel.
func (c *channel) column() string {
	if c.virtual() {
		return c.Name + virtual.Suffix
	}
	return c.Name
}

// virtualStretch is the counts that a reading of 1 makes in the coming row.
func (c *channel) virtualStretch(s *state, gap float64) float64 {
	if s.rows == 0 {
		gap = cmp.Or(c.scale.Spacing, s.spacing)
	}
	return c.scale.Gain * gap
}

// circular reports whether a virtual count tells an angle without doubt, up to whole turns.
func (c *channel) circular() bool { return c.Angle && c.scale.Offset >= math.Pi }

// expectVirtual turns the readings that the members expect into counts.
func (e *stepper) expectVirtual(values []float64, r *reading) []float64 {
	c := &e.channels[r.channel]
	offset := c.scale.Offset
	if c.circular() {
		// Members either side of the cut are kept together, a turn up if they would reach zero.
		values = e.gatherAngles(values)
		mean := vec.Sum(values) / float64(len(values))
		offset += math.Remainder(mean, 2*math.Pi) - mean
		if mean+offset < math.Pi/2 {
			offset += 2 * math.Pi
		}
	}
	vec.Affine(e.adjusted, values, 1, offset)
	vec.ScaledAbs(e.adjusted, e.adjusted, r.stretch)
	return e.adjusted
}

// behind is the column of a reading that is filtered through its virtual count.
type behind struct {
	channel, column int
	text            bool // as a text file's columns are, unless some stage computes with them
}

func (b behind) value(row *pipeline.Row) float64 {
	if !b.text {
		return row.Float(b.column)
	}
	if value, err := strconv.ParseFloat(row.Text(b.column), 64); err == nil {
		return value
	}
	return math.NaN()
}

func (s *stage) findBehind(p *pipeline.Planner) {
	input := p.Input()
	for i, c := range s.channels {
		if at := input.Index(c.Name); c.virtual() && at >= 0 {
			column, _ := p.Use(0, c.Name, pipeline.AsIs) // it is there
			s.behind = append(s.behind, behind{i, column, input.Fields[at].Type > pipeline.Bool})
		}
	}
}

// checkVirtual warns of a count that cannot have been drawn as the filter takes it to have been.
// A count carries no exposure, so nothing else would show that rows were dropped on the way.
func (w *worker) checkVirtual(row *pipeline.Row) {
	for _, b := range w.stage.behind {
		at := slices.IndexFunc(w.readings, func(r reading) bool { return r.channel == b.channel })
		if at < 0 {
			continue
		}
		r, c := &w.readings[at], &w.channels[b.channel]
		mean := r.stretch * math.Abs(b.value(row)+c.scale.Offset)
		// The root of a Poisson count has an sd of a half. A reading in a file may have been rounded.
		if math.Abs(math.Sqrt(r.value)-math.Sqrt(mean)) > 4+0.01*math.Sqrt(mean) {
			w.warn("virtual", fmt.Sprintf(`%s is %v, where its reading and this row's exposure make about %.4g, so the estimates are wrong; `+
				`drop or join rows before poissonize and not after, and give both stages the same "gain", "offset" and "spacing"`, c.column(), r.value, mean))
		}
	}
}
