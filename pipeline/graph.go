package pipeline

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/poissonpipe/poissonpipe/internal/mistake"
	"github.com/poissonpipe/poissonpipe/internal/option"
	"github.com/poissonpipe/poissonpipe/model"
)

// graph is one run's plan of a pipeline.
type graph struct {
	ctx      context.Context
	pipeline *Pipeline
	options  Options
	checking bool
	draft    bool

	models map[string]*model.Model // nil for one with mistakes
	steps  []*step                 // as listed
	nodes  []*node                 // each after its inputs
	files  []fileUse

	service   *Service
	alsoFeeds []string // kinds of stage that follow in the pipeline that a task came from
}

// step is what lasts of a Step through both plannings and the run.
type step struct {
	Step
	index   int
	about   Description
	demands map[string]Use
	models  map[string]model.Spec // those that it has asked for
	kept    any                   // by Once
	output  *node                 // the last of its nodes
	tally   tally
}

// node is one plan, which runs as one goroutine.
type node struct {
	step   *step
	plan   Plan // nil if the step could not be planned
	schema Schema
	inputs []*node
	uses   []map[string]Use
	kept   []int // the input's columns that a PerSeries passes on
}

func newGraph(ctx context.Context, p *Pipeline, options Options) *graph {
	return &graph{ctx: ctx, pipeline: p, options: options, models: map[string]*model.Model{}}
}

func (g *graph) step(id string) *step {
	return g.steps[slices.IndexFunc(g.steps, func(s *step) bool { return s.ID == id })]
}

func (g *graph) feeds(from *step, kind string) bool {
	return slices.Contains(g.alsoFeeds, kind) || slices.ContainsFunc(g.steps, func(s *step) bool {
		return slices.Contains(s.From, from.ID) && (s.about.Kind == kind || g.feeds(s, kind))
	})
}

func (g *graph) release() {
	for _, s := range g.steps {
		if closer, ok := s.kept.(io.Closer); ok {
			_ = closer.Close() // only inputs are kept, and all that was wanted of them has been read
		}
	}
}

// plan finds every mistake that it can, or else leaves nodes ready to run.
func (g *graph) plan() error {
	var mistakes []error
	for _, name := range slices.Sorted(maps.Keys(g.pipeline.Models)) {
		m, err := model.Compile(g.pipeline.Models[name])
		g.models[name] = m
		mistakes = append(mistakes, mistake.Under(err, "models", name))
	}
	steps := g.pipeline.Resolved()
	order, err := g.pipeline.order(steps)
	if err != nil {
		return g.explain(errors.Join(append(mistakes, err)...), nil)
	}
	for i, s := range steps {
		g.steps = append(g.steps, &step{Step: s, index: i, about: s.Stage.Describe(), models: map[string]model.Spec{}})
	}
	g.draft = true
	found, failure := g.planSteps(order)
	if err := g.explain(errors.Join(append(mistakes, found)...), failure); err != nil {
		return err
	}
	g.gatherDemands()
	g.draft = false
	return g.explain(g.planSteps(order))
}

func (g *graph) explain(mistakes, failure error) error {
	if mistakes == nil {
		return failure
	}
	if g.pipeline.explain != nil {
		mistakes = g.pipeline.explain(mistakes)
	}
	return errors.Join(invalid{mistakes}, failure)
}

// planSteps returns the pipeline's mistakes, and apart from them the failures of its inputs.
func (g *graph) planSteps(order []int) (mistakes, failures error) {
	g.nodes, g.files = nil, nil
	for _, i := range order {
		s := g.steps[i]
		err := g.planStep(s)
		if err == nil {
			continue
		}
		s.output = &node{step: s, schema: Schema{Open: true}}
		if _, ok := errors.AsType[*mistake.Error](err); ok {
			mistakes = errors.Join(mistakes, atStep(i, err))
		} else if !errors.Is(err, errReported) {
			failures = errors.Join(failures, &StageError{s.ID, err})
		}
	}
	return errors.Join(mistakes, g.checkFiles()), failures
}

func (g *graph) planStep(s *step) (err error) {
	defer catch(&err)
	p := &Planner{graph: g, step: s}
	for _, id := range s.From {
		p.inputs, p.uses = append(p.inputs, g.step(id).output), append(p.uses, map[string]Use{})
	}
	stage, err := copyOf(s.Stage)
	if err != nil {
		return err
	}
	if err := option.Complete(stage); err != nil {
		return err
	}
	plan, err := stage.Plan(p)
	if err != nil {
		return err
	}
	s.output, err = g.add(p, plan)
	return err
}

func (g *graph) add(p *Planner, plan Plan) (*node, error) {
	n := &node{step: p.step, plan: plan, inputs: p.inputs, uses: p.uses}
	var err error
	switch plan := plan.(type) {
	case Source:
		n.schema = plan.Schema
		if len(n.inputs) > 0 {
			err = errors.New("it plans a Source, so its description must say NoInput")
		}
		if plan.Service != nil {
			g.service = plan.Service
		}
	case Stream:
		n.schema = plan.Schema
	case PerSeries:
		err = n.planSeries(p, plan)
	default:
		err = fmt.Errorf("its plan must be a Source, a PerSeries or a Stream, not %T", plan)
	}
	if err == nil && !p.step.about.Sink {
		err = n.schema.check()
	}
	if err != nil {
		return nil, err
	}
	g.nodes = append(g.nodes, n)
	return n, nil
}

// planSeries works out the columns that a PerSeries gives.
func (n *node) planSeries(p *Planner, plan PerSeries) error {
	if len(n.inputs) != 1 {
		return errors.New("it plans a PerSeries, so it must have one input")
	}
	in := p.Input()
	n.schema = in
	n.schema.Fields = nil
	n.schema.Ordered = in.Ordered && (in.Key == "" || !plan.Reorders && plan.Grid == nil)
	all := plan.Keep == nil && plan.Grid == nil
	n.schema.Open = in.Open && all
	for i, field := range in.Fields {
		if field.Name == in.Time && plan.Grid != nil {
			field, n.schema.Spacing = plan.Grid.Time, plan.Grid.Spacing
			field.Name = in.Time
		}
		if all || field.Name == in.Time || field.Name == in.Key || slices.Contains(plan.Keep, field.Name) {
			n.kept, n.schema.Fields = append(n.kept, i), append(n.schema.Fields, field)
		}
	}
	if in.Open && in.Time == "" {
		n.schema.Open = true // an earlier stage could not be planned
	}
	for _, field := range plan.Add {
		if field.Type == Time {
			return fmt.Errorf("it adds column %s, but a series cannot add a column of times", field.Name)
		}
	}
	n.schema.Fields = append(n.schema.Fields, plan.Add...)
	return nil
}

func (s Schema) check() error {
	seen := make(map[string]bool, len(s.Fields))
	for _, field := range s.Fields {
		if seen[field.Name] {
			return mistake.At("use", `this stage would give two columns called %q; rename one, or drop the earlier with a derive stage's "keep"`, field.Name)
		}
		seen[field.Name] = true
		if _, err := location(field.Zone); err != nil {
			return fmt.Errorf("column %s: %w", field.Name, err)
		}
	}
	if s.Open {
		return nil
	}
	at := s.exact(s.Time)
	switch {
	case at < 0:
		return fmt.Errorf("its time column %q is not among its columns", s.Time)
	case s.Key != "" && !seen[s.Key]:
		return fmt.Errorf("its key column %q is not among its columns", s.Key)
	case s.Fields[at].Type == Text || s.Fields[at].Type == Bool:
		return fmt.Errorf("its time column %q holds %s, not numbers or times", s.Time, s.Fields[at].Type)
	}
	return s.Clock.check(s.Fields[at])
}

// gatherDemands passes each column's uses back to the stage that makes it.
func (g *graph) gatherDemands() {
	demands := map[*node]map[string]Use{}
	for _, n := range g.nodes {
		demands[n] = map[string]Use{}
	}
	for _, n := range slices.Backward(g.nodes) {
		n.step.demands = demands[n]
		for i, input := range n.inputs {
			for name, use := range n.uses[i] {
				demands[input][name] |= use
			}
			for name, use := range demands[n] {
				if n.passesOn(input.schema, name) {
					demands[input][name] |= use
				}
			}
		}
	}
}

func (n *node) passesOn(in Schema, name string) bool {
	at := n.schema.exact(name)
	if at < 0 {
		return in.Open
	}
	if _, ok := n.plan.(PerSeries); ok {
		return at < len(n.kept)
	}
	return in.exact(name) >= 0
}

func splitOption(option string) []string {
	if option == "" {
		return nil
	}
	return strings.Split(option, ".")
}

// catch turns a panic into an error. It must be deferred.
func catch(err *error) {
	if r := recover(); r != nil {
		*err = fmt.Errorf("a fault in the stage's code: %v", r)
	}
}
