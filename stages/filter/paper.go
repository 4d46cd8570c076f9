package filter

import (
	"errors"
	"fmt"
	"math"

	"github.com/poissonpipe/poissonpipe/internal/predictive"
	"github.com/poissonpipe/poissonpipe/internal/system"
	"github.com/poissonpipe/poissonpipe/internal/vec"
)

const (
	// One explicit step multiplies a member's departure by 1 − Var(Λ)/mean(Λ). Past stable it
	// overshoots, which the dynamics may yet damp; past hopeless nothing will.
	stable   = 2
	hopeless = 1000
	// recent is for how many rows an overshoot is taken to be the cause of a failure.
	recent = 50
)

// paperUpdate is equation 10 of Venugopal, Vasu and Roy: one explicit step, all channels at once.
//
//	x += Σ Cov(x, Λ) / mean(Λ) × (y − Λ)
type paperUpdate struct {
	*stepper
	deviations system.Ensemble // of each reading's Λ
	outlooks   []outlook
	terms      [][]float64 // a state, then the deviations
	weights    []float64
	logp       []float64
}

type overshoot struct {
	channel int
	row     int64
	ratio   float64
}

func newPaper(e *stepper) update {
	n := len(e.channels)
	u := &paperUpdate{
		stepper: e, deviations: system.NewEnsemble(n, e.Members), outlooks: make([]outlook, n),
		terms: make([][]float64, n+1), weights: make([]float64, n+1), logp: vec.Make(e.Members),
	}
	for i := range n {
		u.terms[i+1] = u.deviations.State(i)
	}
	u.weights[0] = 1
	return u
}

func (u *paperUpdate) apply(s *state, readings []reading) (float64, error) {
	worst := overshoot{row: s.rows}
	vec.Fill(u.logp, 0)
	for i := range readings {
		r, o := &readings[i], &u.outlooks[i]
		if err := u.look(o, u.terms[i+1], s.x, r); err != nil {
			return 0, err
		}
		if ratio := o.variance / (o.mean + o.extra); ratio > worst.ratio {
			worst.channel, worst.ratio = r.channel, ratio
		}
		for j, d := range u.terms[i+1] {
			mean := max(o.mean+d, 1e-300)
			u.logp[j] += predictive.LogCount(o.value, mean, o.extra)
		}
	}
	if worst.ratio > stable {
		s.overshoot = worst
		if worst.ratio > hopeless {
			return 0, errDiverged
		}
		if u.heeds("overshoot") {
			u.warn("overshoot", u.overshot(worst))
		}
	}
	for i := range len(s.x.Data) / s.x.Stride {
		u.terms[0] = s.x.State(i)
		vec.Center(u.scratch, u.terms[0])
		shift := 0.0
		for k, o := range u.outlooks[:len(readings)] {
			gain := vec.Dot(u.scratch, u.terms[k+1]) / float64(u.Members) / max(o.mean+o.extra, 1e-300)
			u.weights[k+1], shift = -gain, shift+gain*o.miss
		}
		vec.Combine(u.terms[0], shift, u.weights[:len(readings)+1], u.terms[:len(readings)+1])
	}
	u.evaluator.Clamp(s.x)
	_, most := vec.Range(u.logp)
	vec.Affine(u.logp, u.logp, 1, -most)
	vec.Exp(u.logp, u.logp)
	return most + math.Log(vec.Sum(u.logp)/float64(u.Members)), nil
}

var errDiverged = errors.New("diverged")

// blame puts a failure down to the published update, if that has just overshot.
func (e *stepper) blame(s *state, err error) error {
	if o := s.overshoot; o.ratio > 0 && s.rows-o.row <= recent && o.channel >= 0 && o.channel < len(e.channels) {
		return errors.New("the filter has diverged: " + e.overshot(o))
	}
	return err
}

func (e *stepper) overshot(o overshoot) string {
	return fmt.Sprintf(`channel %s has an expected count whose variance is %.3g times its mean, and the published update overshoots once that ratio passes %d; use "update: sqrt"`,
		e.channels[o.channel].Name, o.ratio, stable)
}
