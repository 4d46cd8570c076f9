package filter

import (
	"math"

	"github.com/poissonpipe/poissonpipe/internal/predictive"
	"github.com/poissonpipe/poissonpipe/internal/system"
	"github.com/poissonpipe/poissonpipe/internal/vec"
)

// weigher finds how likely a row is under each member.
type weigher struct {
	*stepper
	logp, work []float64
	counts     predictive.Counts
}

func newWeigher(e *stepper) weigher {
	return weigher{e, vec.Make(e.Members), vec.Make(e.Members), predictive.NewCounts(e.Members)}
}

// weigh sets logp, which lacks a constant that it returns, to the log probability of the readings.
func (w *weigher) weigh(x system.Ensemble, readings []reading) (constant float64, err error) {
	vec.Fill(w.logp, 0)
	var o outlook
	for i := range readings {
		r := &readings[i]
		if err := w.look(&o, w.work, x, r); err != nil {
			return 0, err
		}
		switch c := &w.channels[r.channel]; {
		case !c.counted():
			if err := w.normal(&o, r); err != nil {
				return 0, err
			}
			constant -= math.Log(2*math.Pi) / 2
		case o.extra == 0:
			constant += w.poisson(&o)
		case c.Count && len(o.spread) == 1 && o.spread[0] < 1e6:
			constant += w.negativeBinomial(&o, o.spread[0])
		default:
			w.noise(w.work, &o, r)
			w.counts.Log(w.work, o.value, o.expected, w.work)
		}
		vec.Add(w.logp, w.logp, w.work)
	}
	return constant, nil
}

// poisson sets work to y log(Λ/y) − (Λ − y), in which nothing large cancels.
func (w *weigher) poisson(o *outlook) float64 {
	y := o.value
	if y == 0 {
		vec.Affine(w.work, o.expected, -1, 0)
		return 0
	}
	vec.Affine(w.scratch, o.expected, 1/y, 1e-300)
	vec.Log(w.work, w.scratch)
	vec.Sub(w.work, w.work, w.scratch)
	vec.Affine(w.work, w.work, y, y)
	return predictive.LogCount(y, y, 0)
}

// negativeBinomial sets work to y log(Λ/m) − (y + size) log((Λ + size)/(m + size)), for an m near y.
func (w *weigher) negativeBinomial(o *outlook, size float64) float64 {
	y, m := o.value, max(o.value, 1)
	vec.Affine(w.work, o.expected, 1/(m+size), size/(m+size))
	vec.Log(w.work, w.work)
	vec.Affine(w.work, w.work, -(y + size), 0)
	if y > 0 {
		vec.Affine(w.scratch, o.expected, 1/m, 1e-300)
		vec.Log(w.scratch, w.scratch)
		vec.Affine(w.scratch, w.scratch, y, 0)
		vec.Add(w.work, w.work, w.scratch)
	}
	return predictive.LogCount(y, m, m*m/size)
}

// normal sets work to −(miss/sd)²/2 − log sd.
func (w *weigher) normal(o *outlook, r *reading) error {
	if least, _ := vec.Range(o.spread); least == 0 {
		return r.errorf(`its sd is 0, and members cannot be weighted by an exact reading; give it an sd, or use puesrf or ekspf's "update: sqrt"`)
	}
	expected := o.expected
	if w.channels[r.channel].Angle {
		w.unwrap(expected, o.value)
		expected = w.adjusted
	}
	vec.Affine(w.work, expected, 1, -o.value)
	if len(o.spread) == 1 {
		sd := o.spread[0]
		vec.Mul(w.work, w.work, w.work)
		vec.Affine(w.work, w.work, -0.5/(sd*sd), -math.Log(sd))
		return nil
	}
	vec.Div(w.work, w.work, o.spread)
	vec.Mul(w.work, w.work, w.work)
	vec.Affine(w.work, w.work, -0.5, 0)
	vec.Log(w.scratch, o.spread)
	vec.Sub(w.work, w.work, w.scratch)
	return nil
}

// normalise sets weights in proportion to exp(power × logs), and returns the log of the sum of
// those and the effective number of members.
func normalise(weights, logs []float64, power float64) (logSum, effective float64) {
	_, most := vec.Range(logs)
	vec.Affine(weights, logs, 1, -most)
	if power != 1 {
		vec.Affine(weights, weights, power, 0)
	}
	vec.Clamp(weights, weights, -300, 0) // smaller weights would make slow, denormal products
	vec.Exp(weights, weights)
	sum := vec.Sum(weights)
	vec.Affine(weights, weights, 1/sum, 0)
	return power*most + math.Log(sum), 1 / vec.Dot(weights, weights)
}
