package filter

import (
	"fmt"
	"math"
	"slices"

	"github.com/poissonpipe/poissonpipe/internal/system"
	"github.com/poissonpipe/poissonpipe/internal/vec"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// Particle is the bootstrap particle filter (Gordon, Salmond and Smith 1993). It is exact in the
// limit of many members, so it checks the other filters on models with a few states. It adds the
// column ess: the effective number of members after each row.
type Particle struct {
	Options `yaml:",inline"`
	Virtual `yaml:",inline"`
}

// Describe implements [pipeline.Stage].
func (Particle) Describe() pipeline.Description {
	return pipeline.Description{
		Kind:     "particle",
		Summary:  "Estimates a few states by weighting members: exact with enough of them",
		Example:  "use: particle\nmodel: traffic\nmembers: 10000",
		Portable: true,
	}
}

// Plan implements [pipeline.Stage].
func (f Particle) Plan(p *pipeline.Planner) (pipeline.Plan, error) { return plan(p, f.Model, f) }

func (f Particle) settings(m *system.Model, input pipeline.Schema) (*settings, error) {
	s, err := newSettings(m, f.Options, func(e *stepper) update { return &reweighting{newWeigher(e)} })
	if s.weighted = true; err == nil {
		err = f.find(s, input)
	}
	return s, err
}

// reweighting multiplies each member's weight by its likelihood.
type reweighting struct{ weigher }

func (u *reweighting) apply(s *state, readings []reading) (float64, error) {
	constant, err := u.weigh(s.x, readings)
	if err != nil {
		return 0, err
	}
	vec.Add(s.logWeights, s.logWeights, u.logp)
	logSum, effective := normalise(s.weights, s.logWeights, 1)
	vec.Affine(s.logWeights, s.logWeights, 1, -logSum)
	if s.effective = min(effective, float64(u.Members)); effective < u.few() && u.heeds("collapse") {
		u.warn("collapse", fmt.Sprintf(`the particles have collapsed: %.1f of %d are effective, so estimates from here may be wrong and too sure; `+
			`raise "members", give the states more noise, or use ekspf`, effective, u.Members))
	}
	return constant + logSum, nil
}

// few is the effective number of members below which an estimate means little.
func (s *settings) few() float64 { return min(5, float64(s.Members)/10) }

// levelWeights makes the members' weights equal.
func (s *state) levelWeights() {
	s.effective = float64(len(s.weights))
	vec.Fill(s.weights, 1/s.effective)
	vec.Fill(s.logWeights, -math.Log(s.effective))
}

// resample replaces the members by draws in proportion to their weights, if under half are
// effective. It is done as the next row begins, so that estimates have the weights, which are less noisy.
func (e *stepper) resample(s *state) {
	if s.effective >= float64(e.Members)/2 {
		return
	}
	pick(e.picks, s.weights, s.rng.Float64())
	for i := range e.rows {
		members := s.x.State(i)
		gather(e.scratch, members, e.picks)
		if i < len(e.states) && e.heeds("copies") && allSame(e.scratch) && !allSame(members) {
			e.warn("copies", "the particles have collapsed to one value of "+e.states[i]+"; give that state more noise, raise \"members\", or use ekspf")
		}
		copy(members, e.scratch)
	}
	if s.levelWeights(); len(s.past) > 0 {
		last := s.past[len(s.past)-1]
		last.parents = append(last.parents, e.picks...)
	}
}

// pick is systematic resampling: pick j is the member at (j + offset) / n along the weights' running sum.
// It marks where each member's run of picks ends, which needs no branch that depends on the weights.
func pick(picks []int32, weights []float64, offset float64) {
	n := len(picks)
	clear(picks)
	reach := 1 - offset
	for _, w := range weights[:n-1] {
		if reach += w * float64(n); int(reach) < n {
			picks[int(reach)]++
		}
	}
	var member int32
	for j, ended := range picks {
		member += ended
		picks[j] = member
	}
}

func gather(dst, from []float64, picks []int32) {
	for j, member := range picks {
		dst[j] = from[member]
	}
}

// allSame reports whether all values are the same.
func allSame(values []float64) bool {
	return !slices.ContainsFunc(values, func(x float64) bool { return x != values[0] })
}
