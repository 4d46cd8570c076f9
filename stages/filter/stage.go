package filter

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"time"

	"github.com/poissonpipe/poissonpipe/internal/bind"
	"github.com/poissonpipe/poissonpipe/internal/health"
	"github.com/poissonpipe/poissonpipe/internal/mistake"
	"github.com/poissonpipe/poissonpipe/internal/system"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// kind is one of the filters' options.
type kind interface {
	pipeline.Stage
	settings(m *system.Model, input pipeline.Schema) (*settings, error)
}

// stage is a filter bound to the columns of a stream.
type stage struct {
	*settings
	id      string
	given   bind.Inputs
	seen    []int // the column of each channel
	behind  []behind
	zone    *time.Location // of the time column
	endless bool           // it runs in a service
	workers []*worker
}

// worker is a stepper for the series of one of the runner's workers.
type worker struct {
	*stepper
	stage *stage
	out   *pipeline.Output // of the current row
}

func plan(p *pipeline.Planner, name string, filter kind) (pipeline.Plan, error) {
	m, err := p.Model(name)
	if err != nil {
		return nil, err
	}
	s := &stage{id: p.ID(), workers: make([]*worker, p.Workers())}
	if s.settings, err = filter.settings((*system.Model)(m), p.Input()); err != nil {
		return nil, err
	}
	if err := s.bind(p); err != nil {
		return nil, err
	}
	if s.endless = p.Service() != nil && p.Input().Live; s.endless && s.Forecast > 0 {
		return nil, mistake.At("forecast", `a service's rows have no last one to forecast from; remove this, and set "diagnostics: true" for each row's prediction`)
	}
	if s.Diagnostics == nil {
		s.Diagnostics = new(p.Feeds("report"))
	}
	return pipeline.PerSeries{
		Add: s.fields(filter.Describe().Kind), New: s.newSeries, NeedsSpacing: true, Spacing: s.Spacing,
		Reorders: s.Lag != 0 || s.Forecast > 0, Bytes: s.bytes(), Conclude: s.concludeRun,
	}, nil
}

// fields describes the columns, with what a report needs to know of them.
func (s *stage) fields(kind string) (fields []pipeline.Field) {
	meta := map[string]map[string]string{
		"loglik": {health.MetaFilter: kind, health.MetaStage: s.id, health.MetaModel: s.Model, health.MetaMembers: strconv.Itoa(s.Members)},
	}
	for _, c := range s.channels {
		what := health.Reading
		if c.Cumulative {
			what = health.RunningTotal
		} else if c.Count {
			what = health.Count
		}
		meta[c.Name+outlookSuffixes[0]] = map[string]string{health.MetaChannel: what}
	}
	for _, name := range s.columns() {
		fields = append(fields, pipeline.Field{Name: name, Meta: meta[name]})
	}
	return fields
}

// bind finds the columns that the model reads.
func (s *stage) bind(p *pipeline.Planner) (err error) {
	s.given, err = bind.NewInputs(p, s.Model, s.inputs)
	mistakes := []error{err}
	lacking := map[string]bool{} // one mistake is enough for a vector of channels
	for _, c := range s.channels {
		column, err := p.Number(c.column())
		if err != nil && !lacking[c.Group] {
			lacking[c.Group] = true
			mistakes = append(mistakes, &mistake.Error{Path: []string{"models", s.Model, "observe", c.Group}, InName: true, Message: err.Error()})
		}
		s.seen = append(s.seen, column)
	}
	s.findBehind(p)
	input := p.Input()
	if at := input.Index(input.Time); at >= 0 {
		s.zone = input.Fields[at].Location()
	}
	if s.Start != "" && !input.Open {
		input.Clock.Origin = time.Unix(0, 0).UTC() // any will do to check the spelling
		_, err := input.Clock.Parse(s.Start)
		mistakes = append(mistakes, pipeline.Mistake("start", err))
	}
	return errors.Join(mistakes...)
}

func (s *stage) concludeRun(totals map[string]float64) (warnings []string) {
	if loglik, ran := totals["loglik"]; ran && loglik == 0 {
		warnings = append(warnings, fmt.Sprintf(`no row told the filter anything, so the estimates are the model's alone; see with "pipe show" whether column %s has values`, s.channels[0].column()))
	}
	return append(warnings, s.conclude(totals)...)
}

func (s *settings) conclude(totals map[string]float64) (warnings []string) {
	if n := totals["invalid"]; n > 0 {
		warnings = append(warnings, fmt.Sprintf("invalid values taken as missing: %.0f", n))
	}
	return append(append(warnings, s.cautions()...), s.judge(totals)...)
}

// series is a filter's [pipeline.Series].
type series struct {
	state
	worker *worker
	dates  *dates // only for a forecast on calendar time
}

func (s *stage) newSeries(info pipeline.SeriesInfo) (_ pipeline.Series, err error) {
	if s.workers[info.Worker] == nil {
		w := &worker{stepper: newStepper(s.settings), stage: s}
		w.warn = func(topic, message string) { w.out.Warn(topic, message) }
		s.workers[info.Worker] = w
	}
	start := math.NaN()
	if s.Start != "" {
		if start, err = info.Clock.Parse(s.Start); err != nil {
			return nil, err
		}
	}
	fresh := &series{state: s.newState(info.Seed, start, info.Spacing), worker: s.workers[info.Worker]}
	if s.Forecast > 0 && info.Clock.Calendar() {
		fresh.dates = &dates{clock: info.Clock, zone: s.zone}
	}
	return fresh, nil
}

func (s *series) Row(row *pipeline.Row, out *pipeline.Output) (err error) {
	defer system.Catch(&err)
	w := s.worker
	w.out = out
	if err := w.stage.given.Read(w.given, row); err != nil {
		return err
	}
	for i, column := range w.stage.seen {
		w.seen[i] = row.Float(column)
	}
	if err := w.step(&s.state, row.T()); err != nil {
		return w.stage.locate(row, err)
	}
	if len(w.stage.behind) > 0 {
		w.checkVirtual(row)
	}
	if s.dates != nil {
		s.dates.note(row.Time(), s.rows == 1)
	}
	if w.Lag == 0 {
		w.fill(out.Pass(), &s.state)
		return nil
	}
	if err := w.remember(&s.state); err != nil || w.Lag == LagAll || len(s.past) <= int(w.Lag) {
		return err
	}
	return w.smooth(&s.state, 1, out.Pass)
}

func (s *series) End(out *pipeline.Output) (err error) {
	defer system.Catch(&err)
	w := s.worker
	if w.out = out; len(s.past) > 0 {
		if err := w.smooth(&s.state, len(s.past), out.Pass); err != nil {
			return err
		}
	}
	if err := s.forecast(out); err != nil {
		return err
	}
	if !w.stage.endless { // or the totals would be those of the keys that expired
		w.total(&s.state, out.Total)
	}
	return nil
}

// total gives a series' part of the sums that conclude takes.
func (e *stepper) total(s *state, add func(name string, amount float64)) {
	for i := range s.evidence {
		for k, sum := range s.evidence[i].Fields() {
			add(totalName(e.channels[i].Name, k), *sum)
		}
	}
	add("loglik", s.loglik)
	if s.skipped > 0 {
		add("invalid", float64(s.skipped))
	}
}

// locate gives an error the column that it belongs to, if there is one.
func (s *stage) locate(row *pipeline.Row, err error) error {
	if e, ok := errors.AsType[*invalidError](err); ok {
		return row.Errorf(s.seen[e.channel], `%w; set "invalid: missing" on stage %s to skip such values`, e, s.id)
	}
	if e, ok := errors.AsType[*channelError](err); ok {
		return row.Errorf(s.seen[e.channel], "%w", e)
	}
	return err
}
