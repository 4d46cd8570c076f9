package filter

import (
	"errors"
	"math"

	"github.com/poissonpipe/poissonpipe/internal/eigen"
	"github.com/poissonpipe/poissonpipe/internal/system"
	"github.com/poissonpipe/poissonpipe/internal/vec"
)

// momentUpdate applies the filtering equation to x and x xᵀ. Weights from the likelihood, tempered
// so that half of the members stay effective, give a mean m and a covariance P. In coordinates q
// where the members' covariance is the identity, they then move by the symmetric map
//
//	q = m + √P q
type momentUpdate struct {
	weigher
	basis          *basis
	gram           *eigen.Gram
	weights, means []float64
	rows           [][]float64 // the weighted departures, and then each coordinate's move
	root           system.Ensemble
}

func newMoment(e *stepper) update {
	most := min(e.rows, e.Members-1)
	return &momentUpdate{
		weigher: newWeigher(e), basis: newBasis(e.rows, e.Members), gram: eigen.New(most),
		weights: vec.Make(e.Members), means: make([]float64, most),
		rows: rowsOf(system.NewEnsemble(most, e.Members)), root: system.NewEnsemble(most, most),
	}
}

func (u *momentUpdate) apply(s *state, readings []reading) (loglik float64, err error) {
	n, step, collapsed := float64(u.Members), 1, false
	for left := 1.0; left > 1e-12; step++ {
		constant, err := u.weigh(s.x, readings)
		if err != nil {
			return 0, err
		}
		h := left
		logSum, effective := normalise(u.weights, u.logp, h)
		for effective < n/2 && step < mostSteps && h > 0 {
			h *= 0.7
			logSum, effective = normalise(u.weights, u.logp, h)
		}
		if loglik += logSum - math.Log(n) + h*constant; math.IsNaN(loglik) {
			break
		}
		collapsed = collapsed || effective < u.few()
		if !u.match(s.x, effective) {
			return 0, errors.New("the states' covariance cannot be factored; check the model for huge values")
		}
		u.evaluator.Clamp(s.x)
		left -= h
	}
	if u.heeds("collapse") && (collapsed || step > 10 && u.fellShort(s.x, readings)) {
		u.warn("collapse", `this row is too far from all that the model expects for "update: moment" to reach it, so the ensemble has collapsed and estimates from here may be wrong and too sure; `+
			`check the row, or use more members or "update: sqrt"`)
	}
	return loglik, nil
}

// fellShort reports whether a reading is still far from the ensemble, which over many steps can shrink before it arrives.
func (u *momentUpdate) fellShort(x system.Ensemble, readings []reading) bool {
	var o outlook
	for i := range readings {
		if u.look(&o, u.work, x, &readings[i]) != nil {
			continue
		}
		variance := o.variance + o.extra
		if u.channels[readings[i].channel].counted() {
			variance += o.mean + 1
		}
		if o.miss*o.miss > 64*variance {
			return true
		}
	}
	return false
}

// match moves the members to the weighted mean and covariance.
func (u *momentUpdate) match(x system.Ensemble, effective float64) bool {
	b := u.basis
	if b.span(x); b.rank == 0 {
		return true
	}
	q, rows := b.q[:b.rank], u.rows[:b.rank]
	vec.Affine(u.work, u.weights, float64(u.Members-1)/max(1-1/effective, 0.01), 0)
	vec.Sqrt(u.work, u.work)
	for k, row := range rows {
		u.means[k] = vec.Dot(q[k], u.weights)
		vec.Affine(row, q[k], 1, -u.means[k])
		vec.Mul(row, row, u.work)
	}
	if !u.gram.Factor(rows, u.Members) {
		return false
	}
	u.gram.Map(u.root, func(value float64) float64 { return math.Sqrt(value) - 1 })
	for k, row := range rows {
		vec.Combine(row, u.means[k], u.root.State(k)[:b.rank], q)
	}
	for i, along := range b.along {
		b.addTo(x.State(i), along[:b.rank], rows)
	}
	return true
}
