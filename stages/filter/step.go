package filter

import (
	"errors"
	"fmt"
	"math"

	"github.com/poissonpipe/poissonpipe/internal/predictive"
	"github.com/poissonpipe/poissonpipe/internal/system"
	"github.com/poissonpipe/poissonpipe/internal/vec"
)

// stepper is the predict-update loop, with scratch space that one goroutine's series share.
type stepper struct {
	*settings
	evaluator system.Evaluator
	update    update
	perDegree float64 // 1 / (members − 1)

	// The caller fills in the row: a value for each input and channel, NaN where it is missing.
	given, seen []float64
	// warn, if it is set, hears of what is odd about the row.
	warn func(topic, message string)
	// heard, if it is set, spares the wording of a warning that is not wanted again.
	heard func(topic string) bool

	readings          []reading
	before            system.Ensemble // room for exact readings, made at the first
	adjusted, scratch []float64
	sizes             []float64 // of a count that spans rows
	outputs           system.Ensemble
	means, sds        []float64 // of each name
	loglik, gap       float64
	first             bool      // the row is its series' first
	extras            []float64 // the columns from loglik on
	picks             []int32   // for resampling
	smoother          *smoother
	diagnoser         *diagnoser
}

func newStepper(s *settings) *stepper {
	e := &stepper{
		settings: s, evaluator: s.model.Evaluator(s.Members), perDegree: 1 / float64(s.Members-1),
		given: make([]float64, len(s.inputs)), seen: make([]float64, len(s.channels)),
		readings: make([]reading, 0, len(s.channels)),
		adjusted: vec.Make(s.Members), scratch: vec.Make(s.Members),
		outputs: system.NewEnsemble(len(s.names)-len(s.states), s.Members),
		means:   make([]float64, len(s.names)), sds: make([]float64, len(s.names)),
	}
	e.update, e.extras = s.newUpdate(e), make([]float64, len(s.columns())-s.estimates())
	if s.rows > len(s.states) {
		e.sizes = vec.Make(s.Members)
	}
	if s.weighted {
		e.picks = make([]int32, s.Members)
	}
	if s.Lag != 0 {
		e.smoother = newSmoother(s)
	}
	if s.outlookWidth() > 0 {
		e.diagnoser = &diagnoser{predictive.NewMixture(s.Members), vec.Make(s.Members)}
	}
	return e
}

// heeds reports whether a warning on the topic is wanted.
func (e *stepper) heeds(topic string) bool {
	return e.warn != nil && (e.heard == nil || !e.heard(topic))
}

// step takes a series through the row at time t.
func (e *stepper) step(s *state, t float64) error {
	if err := e.validate(s); err != nil {
		return err
	}
	err := e.predict(s, t)
	if err == nil {
		err = e.correct(s)
	}
	if err == nil {
		err = e.estimate(s.x, s.weights)
	}
	if err != nil {
		return e.blame(s, err)
	}
	s.rows++
	s.loglik += e.loglik
	if e.extras[0] = e.loglik; e.weighted {
		e.extras[1] = s.effective
	}
	return nil
}

// validate refuses, or blanks, the values that a channel cannot have.
func (e *stepper) validate(s *state) error {
	for i, y := range e.seen {
		count := e.channels[i].counted()
		if math.IsNaN(y) || math.Abs(y) <= math.MaxFloat64 && (!count || y >= 0 && y == math.Floor(y)) {
			continue
		}
		if e.Invalid != "missing" {
			return &invalidError{i, y, count}
		}
		e.seen[i] = math.NaN()
		s.skipped++
	}
	return nil
}

type invalidError struct {
	channel int
	value   float64
	count   bool
}

func (e *invalidError) Error() string {
	if e.count {
		return fmt.Sprintf("%v is not a count", e.value)
	}
	return fmt.Sprintf("%v is not a finite reading", e.value)
}

// predict brings the ensemble to time t, and lists the row's readings.
func (e *stepper) predict(s *state, t float64) error {
	if s.rows == 0 {
		if math.IsNaN(s.t) {
			s.t = t - s.spacing
		} else if t < s.t {
			return fmt.Errorf(`its t is %v, before the filter's "start" at %v; move the start, or drop such rows with a derive stage's "where"`, t, s.t)
		}
		e.evaluator.Prior(s.x, s.t, s.spacing, e.given, &s.rng)
	}
	if e.weighted {
		e.resample(s)
	}
	if err := e.evaluator.Advance(s.x, s.t, t, e.given, &s.rng); err != nil {
		return err
	}
	gap := t - s.t
	s.t, e.gap, e.first = t, gap, s.rows == 0
	e.evaluator.At(t, gap, e.given)
	e.readings = e.readings[:0]
	for i, y := range e.seen {
		r := reading{channel: i, value: y, stretch: 1}
		switch c := &e.channels[i]; {
		case c.Cumulative:
			if err := e.difference(s, &r); err != nil {
				return err
			}
		case c.virtual():
			r.stretch = c.virtualStretch(s, gap)
		}
		if !math.IsNaN(r.value) {
			e.readings = append(e.readings, r)
		}
	}
	if gap > 1.5*s.spacing {
		e.warnOfGap(gap, s.spacing)
	}
	if math.Abs(t) > 1e13*s.spacing && (s.spacing != math.Floor(s.spacing) || math.Abs(t) > 1<<53) && e.heeds("coarse") {
		e.warn("coarse", fmt.Sprintf("at a t this large, rounding changes a gap of %.3g by up to %.2g%%, and each exposure with it; "+
			`subtract the first time from the column, or read Unix times with "time_format: unix"`, s.spacing, 100*(math.Nextafter(math.Abs(t), math.Inf(1))-math.Abs(t))/s.spacing))
	}
	return nil
}

func (e *stepper) warnOfGap(gap, spacing float64) {
	for _, r := range e.readings {
		if c := &e.channels[r.channel]; c.Count && !c.HasExposure && !c.Cumulative && e.heeds("gap") {
			e.warn("gap", fmt.Sprintf(`the gap before this row is %.6g, where rows are %.6g apart, and its count is taken to cover all of it; `+
				`if rows are missing from the log, set "exposure: %.6g" on channel %s`, gap, spacing, spacing, c.Group))
			return
		}
	}
}

// correct updates the ensemble with the row's readings.
func (e *stepper) correct(s *state) (err error) {
	if e.Inflation != 1 && len(e.readings) > 0 {
		e.inflate(s)
	}
	if len(s.past) > 0 && !e.weighted {
		e.link(s)
	}
	if e.diagnoser != nil {
		err = e.diagnose(s)
	}
	if e.loglik = 0; err != nil || len(e.readings) == 0 {
		return err
	}
	e.loglik, err = e.update.apply(s, e.readings)
	if err == nil && !(math.Abs(e.loglik) <= math.MaxFloat64) {
		return errors.New("the readings are too far from all that the model expects for their probability to be computed; check their scale and the prior")
	}
	return err
}

func (e *stepper) inflate(s *state) {
	for i := range e.states {
		row := s.x.State(i)
		mean, _, _ := vec.Center(e.scratch, row)
		if e.weighted {
			mean -= (e.Inflation - 1) * vec.Dot(e.scratch, s.weights)
		}
		vec.Affine(row, e.scratch, e.Inflation, mean)
	}
	e.evaluator.Clamp(s.x)
}
