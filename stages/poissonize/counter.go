package poissonize

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/poissonpipe/poissonpipe/internal/envelope"
	"github.com/poissonpipe/poissonpipe/internal/mistake"
	"github.com/poissonpipe/poissonpipe/internal/option"
)

// Counter makes virtual counts a step at a time, with no pipeline. Only one goroutine at a time may use it.
type Counter struct {
	series *series
	counts []float64
}

// New returns a counter. Spacing is needed, as the exposure of the first step.
// With the seed from [pipeline.SeriesSeed], the counts are those of the stage in a pipeline.
func New(options Poissonize, seed uint64) (*Counter, error) {
	if err := option.Complete(&options); err != nil {
		return nil, err
	}
	if options.Spacing == 0 {
		return nil, mistake.At("spacing", "set Spacing to the usual time between readings, which the first one is taken to cover")
	}
	readings, err := options.readings()
	if err != nil {
		return nil, err
	}
	return &Counter{newSeries(readings, seed, options.Spacing), make([]float64, len(readings))}, nil
}

// Channels names the readings in the order that [Counter.Step] takes them, which is sorted.
func (c *Counter) Channels() []string {
	var names []string
	for _, r := range c.series.readings {
		names = append(names, r.name)
	}
	return names
}

// Step returns a count for each reading at time t, or NaN for a NaN. The next step that succeeds
// overwrites them. Step allocates nothing, and after an error the counter is as it was.
func (c *Counter) Step(t float64, readings []float64) ([]float64, error) {
	s := c.series
	switch {
	case !(math.Abs(t) <= math.MaxFloat64):
		return nil, fmt.Errorf("t is %v; it must be finite", t)
	case t < s.last:
		return nil, fmt.Errorf("t = %v is before the counter's time, %v; give readings in time order", t, s.last)
	case len(readings) != len(s.readings):
		return nil, fmt.Errorf("%d values for the channels %v; give one each, with NaN for a missing one", len(readings), c.Channels())
	}
	exposure := s.exposure(t)
	for i, value := range readings {
		if math.IsNaN(value) {
			continue
		}
		if _, err := s.readings[i].mean(value, exposure); err != nil {
			return nil, fmt.Errorf("at t = %v, channel %s: %w", t, s.readings[i].name, err)
		}
	}
	for i, value := range readings {
		if c.counts[i] = math.NaN(); !math.IsNaN(value) {
			mean, _ := s.readings[i].mean(value, exposure) // checked above
			c.counts[i] = s.rng.Poisson(mean)
		}
	}
	s.last = t
	return c.counts, nil
}

func (c *Counter) labels() []envelope.Label {
	return []envelope.Label{{What: "kind", Value: "poissonize"}, {What: "list of channels", Value: strings.Join(c.Channels(), " ")}}
}

// AppendBinary saves the counter's state, but not its options.
func (c *Counter) AppendBinary(b []byte) ([]byte, error) {
	return envelope.Seal(b, c.labels(), c.series.AppendBinary)
}

// MarshalBinary is [Counter.AppendBinary] to a new slice.
func (c *Counter) MarshalBinary() ([]byte, error) { return c.AppendBinary(nil) }

// UnmarshalBinary restores what a counter of the same channels saved. After an error the counter is as it was.
func (c *Counter) UnmarshalBinary(b []byte) error {
	if c.series == nil {
		return errors.New("a saved state has no options; make the counter with New, and then restore it")
	}
	body, err := envelope.Open(b, c.labels())
	if err != nil {
		return err
	}
	restored := *c.series
	restored.signs = slices.Clone(restored.signs)
	if err := restored.UnmarshalBinary(body); err != nil {
		return err
	}
	*c.series = restored
	return nil
}
