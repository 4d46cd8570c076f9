package filter

import (
	"fmt"
	"math"

	"github.com/poissonpipe/poissonpipe/internal/system"
	"github.com/poissonpipe/poissonpipe/internal/vec"
	"github.com/poissonpipe/poissonpipe/internal/virtual"
)

// channel is one of the model's channels that the filter uses.
type channel struct {
	system.Channel
	index int // among the model's
	tally int // of a running total, the ensemble's row for its [counter]

	// A reading that is filtered through a virtual count has a scale. It is dispersed if
	// its own noise counts too.
	scale     virtual.Scale
	dispersed bool
}

// counted reports whether what the filter sees of the channel is a count.
func (c *channel) counted() bool { return c.Count || c.virtual() }

// reading is what one row shows of one channel.
type reading struct {
	channel int // among the filter's
	value   float64
	// stretch is the virtual counts that a reading of 1 makes, or else 1.
	stretch float64
	span    span // of a running total whose last value is several rows back
}

// channelError is a fault that belongs to one of the filter's channels.
type channelError struct {
	channel int
	message string
}

func (e *channelError) Error() string { return e.message }

func (r *reading) errorf(format string, args ...any) error {
	return &channelError{r.channel, fmt.Sprintf(format, args...)}
}

// outlook is what the ensemble expects of a reading.
type outlook struct {
	mean     float64
	variance float64 // among the members
	// extra is the variance of the reading given the state, less for a count the Poisson variance.
	extra float64
	value float64 // the reading; an angle's is brought within half a turn of mean
	miss  float64 // value less mean
	// What each member expects, and its [stepper.spread] if it has one, are valid until the next look.
	expected, spread []float64
}

// expected returns what each member expects of a reading. It is valid until the next call.
func (e *stepper) expected(x system.Ensemble, r *reading) []float64 {
	c := &e.channels[r.channel]
	values := e.evaluator.Expected(c.index, x)
	switch {
	case c.virtual():
		values = e.expectVirtual(values, r)
	case c.Angle:
		values = e.gatherAngles(values)
	case r.span.uneven > 0:
		r.span.expect(e.adjusted, e.scratch, values, x.State(c.tally))
		values = e.adjusted
	}
	return values
}

// gatherAngles unwraps angles to lie round one member, and then round their mean.
func (e *stepper) gatherAngles(angles []float64) []float64 {
	e.unwrap(angles, angles[0])
	e.unwrap(e.adjusted, vec.Sum(e.adjusted)/float64(len(angles)))
	return e.adjusted
}

// unwrap sets e.adjusted to angles, each moved by whole turns to within half a turn of centre.
func (e *stepper) unwrap(angles []float64, centre float64) {
	const turn = 2 * math.Pi
	vec.Affine(e.scratch, angles, 1/turn, -centre/turn)
	vec.Round(e.scratch, e.scratch)
	vec.Affine(e.scratch, e.scratch, turn, 0)
	vec.Sub(e.adjusted, angles, e.scratch)
}

// look evaluates a channel on the ensemble, and leaves each member's departure from the mean in deviations.
func (e *stepper) look(o *outlook, deviations []float64, x system.Ensemble, r *reading) error {
	c := &e.channels[r.channel]
	values := e.expected(x, r)
	mean, squares, least := vec.Center(deviations, values)
	o.mean, o.variance, o.extra, o.value, o.miss, o.expected = mean, squares*e.perDegree, 0, r.value, r.value-mean, values
	if !(squares <= math.MaxFloat64) || c.Count && (least < 0 || mean == 0 && r.value > 0) {
		return e.unusable(x, r, values, squares)
	}
	if c.Count && !c.HasSize {
		return nil
	}
	spread, err := e.spread(x, r)
	switch o.spread = spread; {
	case err != nil:
		return err
	case c.virtual() && !c.dispersed:
	case !c.Count:
		o.extra = vec.Dot(spread, spread) / float64(len(spread)) * r.stretch * r.stretch
	case len(spread) == 1:
		o.extra = (mean*mean + squares/float64(len(values))) / spread[0]
	default:
		vec.Div(e.scratch, values, spread)
		o.extra = vec.Dot(e.scratch, values) / float64(len(values))
	}
	switch {
	case c.virtual() && mean+o.extra == 0 && r.value > 0:
		return r.errorf(`a count of %v where every member expects none; check the gain and offset, or widen the prior`, r.value)
	case c.circular() && r.stretch > 0:
		o.value = max(0, math.Round(mean+math.Remainder(o.miss, 2*math.Pi*r.stretch)))
		o.miss = o.value - mean
	case c.Angle && !c.virtual():
		o.miss = math.Remainder(o.miss, 2*math.Pi)
		o.value = mean + o.miss
	}
	if !(o.extra <= math.MaxFloat64) {
		return r.errorf("the variance of its noise is not a finite number; check the channel's sd or size")
	}
	return nil
}

// noise sets dst to each member's part of the outlook's extra variance.
func (e *stepper) noise(dst []float64, o *outlook, r *reading) {
	switch {
	case o.extra == 0:
		vec.Fill(dst, 0)
	case !e.channels[r.channel].Count:
		squares(dst, o.spread, r.stretch*r.stretch)
	case len(o.spread) == 1:
		squares(dst, o.expected, 1/o.spread[0])
	default:
		squares(dst, o.expected, 1)
		vec.Div(dst, dst, o.spread)
	}
}

// squares sets dst to scale × values², where one value stands for all.
func squares(dst, values []float64, scale float64) {
	if len(values) == 1 {
		vec.Fill(dst, scale*values[0]*values[0])
		return
	}
	vec.Mul(dst, values, values)
	vec.Affine(dst, dst, scale, 0)
}

// spread returns a reading's sd or a count's size: one for each member, or one for all.
func (e *stepper) spread(x system.Ensemble, r *reading) ([]float64, error) {
	c := &e.channels[r.channel]
	spread := e.evaluator.Spread(c.index, x)
	if r.span.uneven > 0 {
		vec.Affine(e.sizes[:len(spread)], spread, 1/r.span.uneven, 0)
		spread = e.sizes[:len(spread)]
	}
	least := spread[0]
	if len(spread) > 1 {
		least, _ = vec.Range(spread)
	}
	switch {
	case c.Count && !(least > 0):
		return nil, r.errorf("its size is %.4g, but must be above 0; check the model", least)
	case !(least >= 0):
		return nil, r.errorf("its sd is %.4g, but must be 0 or more; check the model", least)
	}
	return spread, nil
}

// unusable explains why what the members expect cannot be used.
func (e *stepper) unusable(x system.Ensemble, r *reading, values []float64, squares float64) error {
	c := &e.channels[r.channel]
	least, _ := vec.Range(values)
	if err := e.summarise(x, nil, 0, len(e.states)); err != nil {
		return err
	}
	what, exposure := "mean", 1.0
	if c.Count {
		what, exposure = "rate", e.evaluator.Exposure(c.index)
	}
	switch {
	case !(exposure >= 0 && exposure <= math.MaxFloat64):
		return r.errorf("its exposure is %v, but must be 0 or more; check the model", exposure)
	case !math.IsNaN(least) && !(squares <= math.MaxFloat64):
		return r.errorf(`its %s overflows for some members; narrow the prior, or give the states a "min" and "max"`, what)
	case math.IsNaN(least):
		return r.errorf(`its %s is not a number for some members; look for a log or root of a negative number, or 0/0, and give the states a "min" and "max"`, what)
	case least < 0:
		return r.errorf(`its rate is negative (%.4g) for some members; write it as exp(…) or softplus(…), or give the state a "min"`, least/exposure)
	case exposure == 0 && !c.HasExposure && e.first:
		return r.errorf(`a count of %v in no time, since the filter's "start" is this row's own time; a row counts the events before it, so make the start earlier, or leave it out`, r.value)
	case exposure == 0 && !c.HasExposure:
		return r.errorf(`a count of %v in no time, since the row before has the same time; give the channel an "exposure", or read's "key" if the rows hold several series`, r.value)
	case exposure == 0:
		return r.errorf("a count of %v where the exposure is zero; leave the cell empty, or correct the exposure", r.value)
	}
	return r.errorf("a count of %v where the rate is zero for every member; add a small background rate, or widen the prior", r.value)
}
