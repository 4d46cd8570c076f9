package pipeline

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/poissonpipe/poissonpipe/internal/mistake"
	"github.com/poissonpipe/poissonpipe/model"
)

// Use is a set of ways in which stages use a column. A source learns of them through
// [Planner.Demands], and need not read or parse what nobody uses.
type Use uint8

// The uses of a column.
const (
	AsIs     Use = 1 << iota // passed on or spelt out: text from a text file can stay text
	AsTyped                  // stored with a type, which a text file's reader must work out
	AsNumber                 // computed with
)

// Planner is what a stage sees of its pipeline while it plans.
//
// The pipeline is planned twice. In the draft, sources offer every column that they have and
// stages say which they use; then the sources give just those, with the types that are needed.
type Planner struct {
	graph  *graph
	step   *step
	inputs []*node
	uses   []map[string]Use // of each input
}

// ID returns the stage's id.
func (p *Planner) ID() string { return p.step.ID }

// Seed returns the pipeline's seed. A series takes its own from [SeriesInfo].
func (p *Planner) Seed() uint64 { return p.graph.pipeline.Seed }

// Workers returns the number of workers.
func (p *Planner) Workers() int { return p.graph.options.Workers }

// Context is done when the run is cancelled.
func (p *Planner) Context() context.Context { return p.graph.ctx }

// Checking reports whether the plan is only being checked, and will not run.
func (p *Planner) Checking() bool { return p.graph.checking }

// Stdin returns what the path "-" reads.
func (p *Planner) Stdin() io.Reader { return p.graph.options.Stdin }

// Stdout returns what the path "-" writes.
func (p *Planner) Stdout() io.Writer { return p.graph.options.Stdout }

// Inputs describes the streams that the stage reads.
func (p *Planner) Inputs() []Schema {
	schemas := make([]Schema, len(p.inputs))
	for i, input := range p.inputs {
		schemas[i] = input.schema
	}
	return schemas
}

// InputID returns the id of the stage that an input comes from.
func (p *Planner) InputID(input int) string { return p.inputs[input].step.ID }

// Input describes the first input.
func (p *Planner) Input() Schema {
	if len(p.inputs) == 0 {
		return Schema{}
	}
	return p.inputs[0].schema
}

// Number returns the position of a column of numbers in the first input.
func (p *Planner) Number(name string) (int, error) { return p.Use(0, name, AsNumber) }

// Use returns the position of a column in an input, and records how it is used. Only columns
// that some stage uses are sure to be there, beside the time and the key.
func (p *Planner) Use(input int, name string, use Use) (int, error) {
	schema := p.inputs[input].schema
	i := schema.Index(name)
	switch {
	case i < 0 && schema.Open:
		p.uses[input][name] |= use
		return 0, nil
	case i < 0:
		return 0, &mistake.Error{Message: fmt.Sprintf("the rows from stage %s have no column %q%s",
			p.inputs[input].step.ID, name, mistake.Hint(name, schema.Names()))}
	}
	field := schema.Fields[i]
	if use&AsNumber != 0 && !p.graph.draft && field.Type > Bool {
		return 0, &mistake.Error{Message: fmt.Sprintf("column %q holds %s, where numbers are needed", field.Name, field.Type)}
	}
	p.uses[input][field.Name] |= use
	return i, nil
}

// Demands says how later stages use this one's columns. It is nil in the draft.
func (p *Planner) Demands() map[string]Use { return p.step.demands }

// Feeds reports whether a stage of that kind reads this one's rows, directly or through others.
func (p *Planner) Feeds(kind string) bool { return p.graph.feeds(p.step, kind) }

// Follows reports whether this stage reads the rows of the stage with that id, directly or through others.
func (p *Planner) Follows(id string) bool {
	var is func(n *node) bool
	is = func(n *node) bool { return n.step.ID == id || slices.ContainsFunc(n.inputs, is) }
	return slices.ContainsFunc(p.inputs, is)
}

// Begin puts a [Source] or a [Stream] in front of the plan that the stage goes on to return,
// and makes its rows the stage's only input.
func (p *Planner) Begin(plan Plan) error {
	n, err := p.graph.add(p, plan)
	if err != nil {
		return err
	}
	p.inputs, p.uses = []*node{n}, []map[string]Use{{}}
	return nil
}

// Model returns one of the pipeline's models. A wrong name is a mistake in the option "model".
func (p *Planner) Model(name string) (*model.Model, error) {
	m, ok := p.graph.models[name]
	switch {
	case len(p.graph.models) == 0:
		return nil, mistake.At("model", `there is no model %q; describe it under "models"`, name)
	case !ok:
		return nil, mistake.At("model", "%s", mistake.Unknown("model", name, slices.Sorted(maps.Keys(p.graph.models))))
	case m == nil:
		return nil, errReported
	}
	p.step.models[name] = p.graph.pipeline.Models[name]
	return m, nil
}

// errReported stops the planning of a stage for a mistake that is reported elsewhere.
var errReported = errors.New("its model has a mistake")

// Path resolves a path that is relative to the pipeline's folder; "-" stays as it is.
func (p *Planner) Path(path string) string { return p.graph.pipeline.resolve(path) }

// Reads and Writes declare the files of the option "path", resolved, so that the runner can
// refuse to write over an input, or to write one file twice.
func (p *Planner) Reads(paths ...string) { p.graph.touch(p.step, false, paths) }

// Writes is explained with [Planner.Reads].
func (p *Planner) Writes(paths ...string) { p.graph.touch(p.step, true, paths) }

// Mistake blames err on an option, whose parts are joined by dots, so that it is shown at its
// place in the pipeline file and matches [ErrInvalid]. It returns nil if err is nil.
// Any other error from a stage's Plan counts as a failure of its data or its I/O.
func Mistake(option string, err error) error {
	return mistake.Under(err, splitOption(option)...)
}

// Once returns what open returned when this stage first called it in this run, for work that
// must not be done in both plannings. An [io.Closer] is closed when the run ends.
func Once[T any](p *Planner, open func() (T, error)) (T, error) {
	if kept, ok := p.step.kept.(T); ok {
		return kept, nil
	}
	value, err := open()
	if err == nil {
		p.step.kept = value
	}
	return value, err
}
