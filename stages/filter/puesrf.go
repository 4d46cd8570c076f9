package filter

import (
	"errors"
	"math"

	"github.com/poissonpipe/poissonpipe/internal/eigen"
	"github.com/poissonpipe/poissonpipe/internal/mistake"
	"github.com/poissonpipe/poissonpipe/internal/system"
	"github.com/poissonpipe/poissonpipe/internal/vec"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// PUESRF is the unbiased ensemble square-root filter for readings with normal noise, in its
// symmetric form (Livings, Dance and Nichols 2008).
type PUESRF struct {
	Options  `yaml:",inline"`
	Rotation bool `yaml:"rotation" help:"After each update, mixes the members by a random rotation that keeps their mean and covariance. Its cost grows with the square of the members"`
}

// Describe implements [pipeline.Stage].
func (PUESRF) Describe() pipeline.Description {
	return pipeline.Description{
		Kind:     "puesrf",
		Summary:  "Estimates a model's states from readings with normal noise",
		Example:  "use: puesrf\nmodel: weather\nmembers: 24\ninflation: 1.013\nrotation: true",
		Portable: true,
	}
}

// Plan implements [pipeline.Stage].
func (f PUESRF) Plan(p *pipeline.Planner) (pipeline.Plan, error) { return plan(p, f.Model, f) }

func (f PUESRF) settings(m *system.Model, _ pipeline.Schema) (*settings, error) {
	s, err := newSettings(m, f.Options, func(e *stepper) update { return newTransform(e, f.Rotation) })
	s.linear = true
	for _, c := range s.channels {
		if err == nil && c.Count {
			err = mistake.At("use", `puesrf takes only readings, and %s is a count; use ekspf, or leave it out of "observe"`, c.Group)
		}
	}
	return s, err
}

// sharp is the ratio of the ensemble's variance to a reading's past which the reading is taken
// on its own: with the others, it would drown their eigenvalues in rounding.
const sharp = 1e6

// transform is the symmetric ensemble transform. With A the states' departures from their mean,
// S those of the expected readings over sd × √(N−1), and z the misses over sd,
//
//	x = mean + A Sᵀ (I + S Sᵀ)⁻¹ z / √(N−1) + A (I + Sᵀ S)^(−½)
//
// It factors the smaller of S Sᵀ and Sᵀ S.
type transform struct {
	*stepper
	rotate bool
	s      [][]float64 // the rows of S
	z      []float64
	gram   *eigen.Gram

	columns        [][]float64 // of S, where members are fewer than channels
	terms          [][]float64 // what a state's move is a combination of
	weights, along []float64
	mixed          system.Ensemble // the matrix that a state's products are multiplied by
}

func newTransform(e *stepper, rotate bool) update {
	channels := len(e.channels)
	order := min(channels, e.Members)
	u := &transform{
		stepper: e, rotate: rotate, s: rowsOf(system.NewEnsemble(channels, e.Members)), z: make([]float64, channels), gram: eigen.New(order),
		terms: make([][]float64, order+1), weights: make([]float64, order+1), along: make([]float64, order), mixed: system.NewEnsemble(order, order),
	}
	if channels > e.Members {
		u.columns = rowsOf(system.NewEnsemble(e.Members, channels))
	}
	return u
}

func rowsOf(x system.Ensemble) [][]float64 {
	rows := make([][]float64, len(x.Data)/x.Stride)
	for i := range rows {
		rows[i] = x.State(i)
	}
	return rows
}

func (u *transform) apply(s *state, readings []reading) (float64, error) {
	loglik, n, err := u.scale(s, readings)
	if err != nil {
		return 0, err
	}
	if n > 0 {
		move := u.inChannelSpace
		if n > u.Members {
			move = u.inMemberSpace
		}
		misfit, ok := move(s.x, n)
		if !ok {
			return 0, errors.New("the readings' covariance cannot be factored; check the model for huge values")
		}
		loglik -= misfit / 2
		for _, value := range u.gram.Values {
			loglik -= math.Log1p(value) / 2
		}
	}
	if u.rotate {
		u.rotateMembers(s)
	}
	u.evaluator.Clamp(s.x)
	return loglik, nil
}

// scale takes the sharp readings one by one, and fills in S and z for the other n.
func (u *transform) scale(s *state, readings []reading) (loglik float64, n int, err error) {
	var o outlook
	for moved := true; moved; {
		moved, n = false, 0
		constant, rest := 0.0, readings[:0]
		for _, r := range readings {
			rest = append(rest, r)
			if err := u.look(&o, u.s[n], s.x, &rest[len(rest)-1]); err != nil {
				return 0, 0, err
			}
			if o.variance < sharp*o.extra {
				sd := math.Sqrt(o.extra)
				vec.Affine(u.s[n], u.s[n], math.Sqrt(u.perDegree)/sd, 0)
				u.z[n], constant = o.miss/sd, constant-math.Log(sd*math.Sqrt(2*math.Pi))
				n++
				continue
			}
			rest = rest[:len(rest)-1]
			if o.extra > 0 {
				loglik += o.logProbability(false)
				u.move(s, &o, u.s[n], o.extra)
			} else if exact, err := u.takeExact(s, &o, u.s[n], &r); err != nil {
				return 0, 0, err
			} else {
				loglik += exact
			}
			moved = moved || n > 0 // the rows of S so far are then out of date
		}
		if readings = rest; !moved {
			loglik += constant
		}
	}
	return loglik, n, nil
}

// inChannelSpace moves the ensemble by way of S Sᵀ = U Λ Uᵀ, and returns zᵀ (I + S Sᵀ)⁻¹ z.
func (u *transform) inChannelSpace(x system.Ensemble, n int) (misfit float64, ok bool) {
	if !u.gram.Factor(u.s[:n], u.Members) {
		return 0, false
	}
	z, weights := u.z[:n], u.weights[:n+1]
	misfit = u.gram.Solve(z)
	u.gram.Map(u.mixed, func(value float64) float64 { // (1/√(1+λ) − 1) / λ
		root := math.Sqrt(1 + value)
		return -1 / (root * (1 + root))
	})
	copy(u.terms[1:], u.s[:n])
	for i := range len(x.Data) / x.Stride {
		u.terms[0], weights[0] = x.State(i), 1
		vec.Center(u.scratch, u.terms[0])
		for k, row := range u.s[:n] {
			u.along[k] = vec.Dot(u.scratch, row)
		}
		for k := range n {
			weights[k+1] = vec.Dot(u.along[:n], u.mixed.State(k)[:n])
		}
		vec.Combine(u.terms[0], vec.Dot(u.along[:n], z)*math.Sqrt(u.perDegree), weights, u.terms[:n+1])
	}
	return misfit, true
}

// inMemberSpace does the same by way of Sᵀ S = V Λ Vᵀ.
func (u *transform) inMemberSpace(x system.Ensemble, n int) (misfit float64, ok bool) {
	for k, row := range u.s[:n] {
		for j, value := range row {
			u.columns[j][k] = value
		}
	}
	if !u.gram.Factor(u.columns, n) {
		return 0, false
	}
	z := u.z[:n]
	vec.Combine(u.along, 0, z, u.s[:n])
	misfit = vec.Dot(z, z) - u.gram.Solve(u.along)
	u.gram.Map(u.mixed, func(value float64) float64 { return 1 / math.Sqrt(1+value) })
	for j := range u.Members {
		u.terms[j] = u.mixed.State(j)
	}
	for i := range len(x.Data) / x.Stride {
		mean, _, _ := vec.Center(u.scratch, x.State(i))
		vec.Combine(x.State(i), mean+vec.Dot(u.scratch, u.along)*math.Sqrt(u.perDegree), u.scratch, u.terms[:u.Members])
	}
	return misfit, true
}
