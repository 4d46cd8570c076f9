package fit

import (
	"context"
	"errors"
	"io"
	"math"
	"reflect"
	"slices"
	"strings"

	"github.com/poissonpipe/poissonpipe/internal/mistake"
	"github.com/poissonpipe/poissonpipe/internal/option"
	"github.com/poissonpipe/poissonpipe/internal/table"
	"github.com/poissonpipe/poissonpipe/model"
	"github.com/poissonpipe/poissonpipe/pipeline"
	"github.com/poissonpipe/poissonpipe/stages/filter"
)

// likelihood is a filter and its rows. Every run has the same seed and id, and so the same random numbers.
type likelihood struct {
	seed     uint64
	workers  int
	filter   pipeline.Step
	model    string
	spec     model.Spec
	unknowns []unknown
	rows     table.Table
	warnings []string // from the stages that made the rows
}

func newLikelihood(ctx context.Context, p *pipeline.Pipeline, options Options) (*likelihood, error) {
	if slices.ContainsFunc(p.Steps, func(s pipeline.Step) bool { return s.Stage == nil }) {
		return nil, p.Check(ctx)
	}
	steps := p.Resolved()
	at, err := chooseFilter(steps, options)
	if err != nil {
		return nil, err
	}
	l := &likelihood{seed: p.Seed, workers: options.Workers, filter: steps[at]}
	l.filter.Stage, l.model = bare(steps[at].Stage)
	var known bool
	if l.spec, known = p.Models[l.model]; !known {
		return nil, p.Check(ctx)
	}
	if l.unknowns, err = findUnknowns(options.Params, l.model, l.spec); err != nil {
		return nil, err
	}

	// The steps keep their places, so that a mistake is still shown at its line.
	needed := map[string]bool{}
	markInputs(steps, steps[at], needed)
	for i, step := range steps {
		if i == at {
			steps[i].Stage = tap{l.filter.Stage, &l.rows}
		} else if !needed[step.ID] {
			steps[i] = pipeline.Step{ID: step.ID, Stage: table.Table{Schema: pipeline.Schema{Time: "t", Fields: []pipeline.Field{{Name: "t"}}}}}
		}
	}
	reading := *p
	reading.Steps = steps
	summary, err := reading.Run(ctx, pipeline.Options{Workers: options.Workers, Stdin: options.Stdin, Stdout: io.Discard})
	if err != nil {
		return nil, err
	}
	if l.rows.Len() == 0 {
		return nil, errors.New("no rows reach stage " + l.filter.ID + ", so there is nothing to fit")
	}
	l.warnings = stageWarnings(summary.Stages...)
	return l, nil
}

// chooseFilter finds the filter that the options name, by its id or else by its model.
func chooseFilter(steps []pipeline.Step, options Options) (int, error) {
	var ids []string
	var all, chosen []int
	for i, step := range steps {
		stage, name := bare(step.Stage)
		if stage == nil {
			continue
		}
		ids, all = append(ids, step.ID), append(all, i)
		named := slices.ContainsFunc(options.Params, func(param string) bool { return strings.HasPrefix(param, name+".") })
		if step.ID == options.Filter || options.Filter == "" && named {
			chosen = append(chosen, i)
		}
	}
	switch {
	case len(chosen) == 1:
		return chosen[0], nil
	case len(all) == 0:
		return 0, invalidf("a fit needs a filter's likelihood; add an ekspf, puesrf or particle stage")
	case options.Filter != "":
		return 0, invalidf("%s", mistake.Unknown("filter", options.Filter, ids))
	case len(all) > 1:
		return 0, invalidf("there are several filters (%s); name the one to fit by, as in --filter %s", strings.Join(ids, ", "), ids[0])
	}
	return all[0], nil
}

// bare copies a filter without the work that its likelihood does not need, and names its model.
// It returns nil for a stage that is not a filter.
func bare(stage pipeline.Stage) (_ pipeline.Stage, model string) {
	value := reflect.Indirect(reflect.ValueOf(stage))
	if value.Kind() != reflect.Struct {
		return nil, ""
	}
	field, ok := value.Type().FieldByName("Options")
	if !ok || field.Type != reflect.TypeFor[filter.Options]() {
		return nil, ""
	}
	copied := reflect.New(value.Type())
	copied.Elem().Set(value)
	o, _ := reflect.TypeAssert[*filter.Options](copied.Elem().FieldByIndex(field.Index).Addr())
	o.Lag, o.Forecast, o.Quantiles, o.Diagnostics = 0, 0, nil, new(false)
	stage, _ = reflect.TypeAssert[pipeline.Stage](copied)
	return stage, o.Model
}

func markInputs(steps []pipeline.Step, of pipeline.Step, needed map[string]bool) {
	for _, step := range steps {
		if slices.Contains(of.From, step.ID) && !needed[step.ID] {
			needed[step.ID] = true
			markInputs(steps, step, needed)
		}
	}
}

// tap stands in for a filter: it asks for the same columns, and keeps the rows.
type tap struct {
	filter pipeline.Stage
	into   *table.Table
}

func (t tap) Describe() pipeline.Description { return t.filter.Describe() }

func (t tap) Plan(p *pipeline.Planner) (pipeline.Plan, error) {
	if err := option.Complete(t.filter); err != nil {
		return nil, err
	}
	if _, err := t.filter.Plan(p); err != nil {
		return nil, err
	}
	plan, err := table.Collect{Into: t.into, Uses: map[string]pipeline.Use{}}.Plan(p)
	stream, _ := plan.(pipeline.Stream)
	stream.Schema = p.Input()
	return stream, err
}

// specAt returns the model with x in place of its unknowns.
func (l *likelihood) specAt(x []float64) model.Spec {
	spec := l.spec
	spec.Params = slices.Clone(spec.Params)
	for i := range spec.Params {
		spec.Params[i].Values = slices.Clone(spec.Params[i].Values)
	}
	for i, u := range l.unknowns {
		spec.Params[u.param].Values[u.element] = x[i]
	}
	return spec
}

// run filters the rows with x in place of the unknowns.
func (l *likelihood) run(ctx context.Context, x []float64) (pipeline.StageSummary, error) {
	p := pipeline.Pipeline{
		Seed:   l.seed,
		Models: map[string]model.Spec{l.model: l.specAt(x)},
		Steps:  []pipeline.Step{{ID: l.filter.From[0], Stage: l.rows}, l.filter},
	}
	summary, err := p.Run(ctx, pipeline.Options{Workers: l.workers})
	if err != nil {
		return pipeline.StageSummary{}, err
	}
	stage := summary.Stages[1]
	if loglik := stage.Totals["loglik"]; math.IsNaN(loglik) || math.IsInf(loglik, 0) {
		return stage, errors.New("the data are impossible under the model; start from other values")
	}
	return stage, nil
}

func stageWarnings(stages ...pipeline.StageSummary) (all []string) {
	for _, stage := range stages {
		for _, warning := range stage.Warnings {
			all = append(all, "stage "+stage.ID+": "+warning)
		}
	}
	return all
}
