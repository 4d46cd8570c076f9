// Package poissonize turns readings into virtual counts, so that a filter of counts can use
// them. It is Algorithm 2 of Venugopal, Vasu and Roy (2014), with an offset added.
// [Poissonize] is the stage; a [Counter] is the same method for a loop of your own.
package poissonize

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/poissonpipe/poissonpipe/internal/mistake"
	"github.com/poissonpipe/poissonpipe/internal/random"
	"github.com/poissonpipe/poissonpipe/internal/virtual"
	"github.com/poissonpipe/poissonpipe/internal/wire"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// Poissonize adds <column>_count for each reading M: a Poisson count with mean
// gain × |M + offset| × the time since the previous row.
type Poissonize struct {
	Gain    map[string]float64 `yaml:"gain" required:"true" above:"0" help:"For each column of readings: the counts in a unit of time for a reading of 1"`
	Offset  map[string]float64 `yaml:"offset" help:"For a column: added to the reading first. The count hides the sign, so choose one that keeps the sum positive"`
	Spacing float64            `yaml:"spacing" above:"0" help:"The exposure of the first row; by default the step of the simulate or bin before, or else the first gap"`
}

// Describe implements [pipeline.Stage].
func (Poissonize) Describe() pipeline.Description {
	return pipeline.Description{
		Kind:    "poissonize",
		Summary: "Turns readings into virtual counts, which ekspf then filters through",
		Example: "use: poissonize\ngain: {bearing: 1e5, range: 1e4}\noffset: {bearing: pi}",
	}
}

// reading is one column that is turned into counts.
type reading struct {
	name   string
	column int
	virtual.Scale
}

// readings checks the options, and lists the columns by name.
func (s Poissonize) readings() ([]reading, error) {
	names := slices.Sorted(maps.Keys(s.Gain))
	var mistakes []error
	for _, name := range slices.Sorted(maps.Keys(s.Offset)) {
		if !slices.Contains(names, name) {
			mistakes = append(mistakes, &mistake.Error{
				Path: []string{"offset", name}, InName: true, Message: fmt.Sprintf("%q has no gain%s", name, mistake.Hint(name, names)),
			})
		}
	}
	readings := make([]reading, len(names))
	for i, name := range names {
		readings[i] = reading{name: name, Scale: virtual.Scale{Gain: s.Gain[name], Offset: s.Offset[name], Spacing: s.Spacing}}
	}
	return readings, errors.Join(mistakes...)
}

// Plan implements [pipeline.Stage].
func (s Poissonize) Plan(p *pipeline.Planner) (pipeline.Plan, error) {
	s.Spacing = cmp.Or(s.Spacing, p.Input().Spacing)
	readings, mistakes := s.readings()
	var added []pipeline.Field
	for i := range readings {
		r := &readings[i]
		var err error
		if r.column, err = p.Number(r.name); err != nil {
			mistakes = errors.Join(mistakes, &mistake.Error{Path: []string{"gain", r.name}, InName: true, Message: err.Error()})
		}
		added = append(added, pipeline.Field{Name: r.name + virtual.Suffix, Type: pipeline.Int, Meta: r.Meta()})
	}
	return pipeline.PerSeries{
		Add: added, NeedsSpacing: true, Spacing: s.Spacing, Bytes: random.Size,
		New: func(info pipeline.SeriesInfo) (pipeline.Series, error) {
			return newSeries(readings, info.Seed, info.Spacing), nil
		},
	}, mistakes
}

// largestMean keeps counts among the whole numbers that a float64 holds exactly.
const largestMean = 1e15

// mean is the expected count for a value that is not missing.
func (r *reading) mean(value, exposure float64) (float64, error) {
	mean := r.Gain * math.Abs(value+r.Offset) * exposure
	if !(mean <= largestMean) {
		return 0, fmt.Errorf("a reading of %v makes a count of about %.3g, and the most that can be drawn is %g; lower the gain", value, mean, largestMean)
	}
	return mean, nil
}

type series struct {
	readings []reading
	spacing  float64
	rng      random.Stream
	last     float64   // the previous row's time; NaN before the first
	signs    []float64 // of each column's latest reading + offset; 0 before the first
}

func newSeries(readings []reading, seed uint64, spacing float64) *series {
	return &series{readings: readings, rng: random.New(seed, "poissonize"), spacing: spacing, last: math.NaN(), signs: make([]float64, len(readings))}
}

func (s *series) exposure(t float64) float64 {
	if math.IsNaN(s.last) {
		return s.spacing
	}
	return t - s.last
}

func (s *series) Row(row *pipeline.Row, out *pipeline.Output) error {
	exposure := s.exposure(row.T())
	s.last = row.T()
	counts := out.Pass()
	for i := range s.readings {
		r := &s.readings[i]
		value := row.Float(r.column)
		if math.IsNaN(value) {
			continue
		}
		mean, err := r.mean(value, exposure)
		if err != nil {
			return row.Errorf(r.column, "%w", err)
		}
		if counts[i] = s.rng.Poisson(mean); exposure == 0 {
			out.Warn("no time", `the row before has the same time, so this row's counts are 0 and its readings are lost; `+
				`put the readings of one time in one row, or set read's "key" if the rows hold several series`)
		}
		if sum := value + r.Offset; sum != 0 {
			if sum*s.signs[i] < 0 {
				out.Warn(r.name, r.name+` changes sign, which its count hides, so a filter may follow the mirror image; give it an "offset" that keeps it positive`)
			}
			s.signs[i] = math.Copysign(1, sum)
		}
	}
	return nil
}

func (s *series) End(*pipeline.Output) error { return nil }

func (s *series) AppendBinary(b []byte) ([]byte, error) {
	return s.rng.AppendBinary(wire.Floats(wire.Float(b, s.last), s.signs))
}

func (s *series) UnmarshalBinary(b []byte) error {
	r := wire.NewReader(b)
	s.last = r.Float()
	r.Fill(s.signs)
	if s.rng.UnmarshalBinary(r.Take(random.Size)) != nil {
		r.Fail()
	}
	return r.Close()
}
