package filter

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
	"pgregory.net/rapid"

	"github.com/poissonpipe/poissonpipe/internal/random"
	"github.com/poissonpipe/poissonpipe/internal/seeded"
	"github.com/poissonpipe/poissonpipe/internal/system"
	"github.com/poissonpipe/poissonpipe/model"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

func moments(x system.Ensemble, states int) (*mat.VecDense, *mat.SymDense) {
	members, mean := mat.NewDense(x.Members, states, nil), mat.NewVecDense(states, nil)
	for i := range states {
		members.SetCol(i, x.State(i))
		mean.SetVec(i, stat.Mean(x.State(i), nil))
	}
	var covariance mat.SymDense
	stat.CovarianceMatrix(&covariance, members, nil)
	return mean, &covariance
}

// kalmanUpdate is the textbook update, one independent reading at a time.
func kalmanUpdate(mean *mat.VecDense, covariance *mat.SymDense, h *mat.Dense, sds, readings []float64) (loglik float64) {
	for l, y := range readings {
		if math.IsNaN(y) {
			continue
		}
		var cross mat.VecDense
		cross.MulVec(covariance, h.RowView(l))
		total, miss := mat.Dot(&cross, h.RowView(l))+sds[l]*sds[l], y-mat.Dot(mean, h.RowView(l))
		mean.AddScaledVec(mean, miss/total, &cross)
		covariance.SymRankOne(covariance, -1/total, &cross)
		loglik -= (miss*miss/total + math.Log(2*math.Pi*total)) / 2
	}
	return loglik
}

func TestOnLinearModelsAnUpdateIsKalmansOfTheEnsemblesOwnMoments(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		states, channels, members := rapid.IntRange(1, 6).Draw(t, "states"), rapid.IntRange(1, 14).Draw(t, "channels"), rapid.IntRange(2, 12).Draw(t, "members")
		rng := random.New(rapid.Uint64().Draw(t, "seed"))
		h, sds, readings := mat.NewDense(channels, states, nil), make([]float64, channels), make([]float64, channels)
		rng.Normals(h.RawMatrix().Data, 0, 1)
		rng.Uniforms(sds, 0.1, 3)
		rng.Normals(readings, 0, 2)
		sds[rapid.IntRange(0, channels-1).Draw(t, "sharp")] = rapid.SampledFrom([]float64{1, 1e-8, 0}).Draw(t, "its sd")
		for _, l := range rapid.SliceOfN(rapid.IntRange(0, channels-1), 0, 3).Draw(t, "missing") {
			readings[l] = math.NaN()
		}
		m, err := model.Compile(model.Spec{
			Params:  []model.Param{{Name: "h", Values: h.RawMatrix().Data, Shape: []int{channels, states}}, {Name: "noise", Values: sds, Shape: []int{channels}}},
			States:  []model.State{{Name: "x", Length: states, Prior: "normal(i, 1)"}},
			Observe: []model.Channel{{Name: "y", Length: channels, Mean: fmt.Sprintf("sum(j, 1, %d, h[i][j] * x[j])", states), SD: "noise[i]"}},
		})
		if err != nil {
			t.Fatal(err)
		}
		options := Options{Members: members, Inflation: 1}
		filter := rapid.SampledFrom([]kind{PUESRF{Options: options}, PUESRF{Options: options, Rotation: true}, EKSPF{Options: options, Update: "sqrt"}}).Draw(t, "filter")
		settings, err := filter.settings((*system.Model)(m), pipeline.Schema{})
		if err != nil {
			t.Fatal(err)
		}
		e, s := newStepper(settings), settings.newState(rng.Uint64(), 0, 1)
		copy(e.seen, slices.Repeat([]float64{math.NaN()}, channels))
		if err := e.step(&s, 1); err != nil {
			t.Fatal(err)
		}
		wantMean, wantCovariance := moments(s.x, states)
		wantLoglik := kalmanUpdate(wantMean, wantCovariance, h, sds, readings)
		copy(e.seen, readings)
		if err := e.step(&s, 2); err != nil {
			t.Fatal(err)
		}
		mean, covariance := moments(s.x, states)
		if !mat.EqualApprox(mean, wantMean, 1e-9) || !mat.EqualApprox(covariance, wantCovariance, 1e-9) || !(math.Abs(e.loglik-wantLoglik) < 1e-9*(1+math.Abs(wantLoglik))) {
			t.Fatalf("got %v, %v, %v\nwant %v, %v, %v", mean.RawVector().Data, covariance.RawSymmetric().Data, e.loglik, wantMean.RawVector().Data, wantCovariance.RawSymmetric().Data, wantLoglik)
		}
	})
}

func TestARotationFavoursNoMember(t *testing.T) {
	const members, draws = 4, 20000
	e := &stepper{settings: &settings{Options: Options{Members: members}, states: []string{"x"}}, means: make([]float64, 1), adjusted: make([]float64, members), scratch: make([]float64, members)}
	s := state{x: system.NewEnsemble(1, members), rng: random.New(1)}
	var sums, squares [members]float64
	for range draws {
		copy(s.x.State(0), []float64{3, -1, -1, -1})
		e.rotateMembers(&s)
		for j, value := range s.x.State(0) {
			sums[j], squares[j] = sums[j]+value/draws, squares[j]+value*value/draws
		}
	}
	// On the sphere in three dimensions each member is uniform on (−3, 3): variance 3, and its square's 7.2.
	for j := range sums {
		if math.Abs(sums[j]) > 4*math.Sqrt(3.0/draws) || math.Abs(squares[j]-3) > 4*math.Sqrt(7.2/draws) {
			t.Errorf("member %d has mean %v and mean square %v", j, sums[j], squares[j])
		}
	}
}
