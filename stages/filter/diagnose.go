package filter

import (
	"math"

	"github.com/poissonpipe/poissonpipe/internal/health"
	"github.com/poissonpipe/poissonpipe/internal/predictive"
	"github.com/poissonpipe/poissonpipe/internal/vec"
)

// outlookSuffixes names what is given of each channel: the first three for a forecast, and all for diagnostics.
var outlookSuffixes = [...]string{"_pred", "_low", "_high", "_pit", "_tail"}

// outlookWidth is how many columns each channel adds.
func (s *settings) outlookWidth() int {
	switch {
	case s.diagnosed():
		return len(outlookSuffixes)
	case s.Forecast > 0:
		return 3
	}
	return 0
}

func (s *settings) diagnosed() bool { return s.Diagnostics != nil && *s.Diagnostics }

// evidence is how well one series has predicted one channel.
type evidence struct {
	health.Sums
	last float64 // the latest normal score
}

// diagnoser is a stepper's scratch space for predictions.
type diagnoser struct {
	mixture   *predictive.Mixture
	variances []float64
}

// diagnose says what the ensemble predicts of each channel before it sees the row, and how the row bears that out.
func (e *stepper) diagnose(s *state) error {
	width, readings := e.outlookWidth(), e.readings
	for i := range e.channels {
		c, values := &e.channels[i], e.extras[len(e.extras)-(len(e.channels)-i)*width:][:width]
		vec.Fill(values, math.NaN())
		r := reading{channel: i, value: math.NaN(), stretch: 1}
		if len(readings) > 0 && readings[0].channel == i {
			r, readings = readings[0], readings[1:]
		}
		seen, mixture := !math.IsNaN(r.value), e.diagnoser.mixture
		if seen || !c.virtual() {
			var o outlook
			if err := e.look(&o, e.diagnoser.variances, s.x, &r); err != nil && seen {
				return err
			} else if err != nil {
				continue // with nothing to update by, the filter itself can go on
			}
			if seen && o.extra == 0 && !c.counted() { // an exact reading that is already known says nothing of the model
				certain, _ := e.certain(s, &o, e.diagnoser.variances, &r) // the update reports a fault
				seen, o.expected = !certain, e.expected(s.x, &r)
			}
			e.noise(e.diagnoser.variances, &o, &r)
			if mixture.Set(c.counted(), o.expected, e.diagnoser.variances, s.weights); seen && e.diagnosed() {
				values[3], values[4] = mixture.Judge(o.value, s.uniform(i))
				s.evidence[i].last = s.evidence[i].Add(values[3], values[4], s.evidence[i].last)
			}
		}
		if c.virtual() && !e.predictVirtual(s, c) {
			continue
		}
		turns := 0.0
		if c.Angle {
			turns = mixture.Mean() - math.Remainder(mixture.Mean(), 2*math.Pi)
		}
		values[0], values[1], values[2] = mixture.Mean()-turns, mixture.Quantile(0.025)-turns, mixture.Quantile(0.975)-turns
	}
	return nil
}

// predictVirtual sets the mixture to the reading behind a virtual count, if that is finite.
func (e *stepper) predictVirtual(s *state, c *channel) bool {
	expected, variances := e.evaluator.Expected(c.index, s.x), e.diagnoser.variances
	if c.Angle {
		expected = e.gatherAngles(expected)
	}
	squares(variances, e.evaluator.Spread(c.index, s.x), 1)
	if !(vec.Dot(expected, expected)+vec.Sum(variances) <= math.MaxFloat64) {
		return false
	}
	e.diagnoser.mixture.Set(false, expected, variances, s.weights)
	return true
}

// uniform is a draw for one channel of the current row. It leaves the filter's own stream alone,
// so that diagnostics change no estimate. The mixing is that of SplitMix64.
func (s *state) uniform(channel int) float64 {
	z := s.seed + 0x9e3779b97f4a7c15*uint64(s.rows*int64(len(s.evidence))+int64(channel)+1)
	z = (z ^ z>>30) * 0xbf58476d1ce4e5b9
	z = (z ^ z>>27) * 0x94d049bb133111eb
	return (float64((z^z>>31)>>12) + 0.5) / (1 << 52)
}

// totalName names one of a channel's [health.Sums] among the stage's totals.
func totalName(channel string, field int) string { return channel + " " + health.Names[field] }

// judge words how the model does not fit, from the stage's totals.
func (s *settings) judge(totals map[string]float64) []string {
	channels := make([]health.Channel, len(s.channels))
	for i, c := range s.channels {
		channels[i] = health.Channel{Name: c.Name, Count: c.Count}
		for k, sum := range channels[i].Fields() {
			*sum = totals[totalName(c.Name, k)]
		}
	}
	findings := health.Judge(channels)
	for i := range findings {
		findings[i] = "the model does not fit: " + findings[i]
	}
	return findings
}
