package pipeline

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/poissonpipe/poissonpipe/internal/machine"
	"github.com/poissonpipe/poissonpipe/internal/wire"
	"github.com/poissonpipe/poissonpipe/model"
)

// Executor has tasks carried out elsewhere, by [Registry.Execute]. A task is some series of one
// portable stage: their states, their next rows, and the stage's options and models. It gives the
// same result wherever and however often it is carried out. Calls are concurrent.
type Executor interface {
	Execute(ctx context.Context, task []byte) (result []byte, err error)
}

// ErrDeclined matches the error of [Registry.Execute] for a task that another program might carry out.
var ErrDeclined = errors.New("the task is declined")

var errTask = errors.New("the task is damaged")

// A task is: the version; a brief as JSON; its series; its rows; and for each thing to do,
// the number of a series, and whether that takes the next row or ends.
const taskVersion = 1

// brief is what it takes to plan one stage alone.
type brief struct {
	Seed     uint64
	Models   map[string]model.Spec
	ID, Kind string
	Options  json.RawMessage
	Input    []byte   // the schema of the stage's input, if it has one
	Feeds    []string // the kinds of the stages after it
}

func (g *graph) brief(s *step) ([]byte, error) {
	b := brief{Seed: g.pipeline.Seed, Models: s.models, ID: s.ID, Kind: s.about.Kind}
	if len(s.From) > 0 {
		b.Input = appendSchema(nil, g.step(s.From[0]).output.schema)
	}
	for _, later := range g.steps {
		if g.feeds(s, later.about.Kind) {
			b.Feeds = append(b.Feeds, later.about.Kind)
		}
	}
	var err error
	if b.Options, err = json.Marshal(s.Stage); err != nil {
		return nil, fmt.Errorf("its options cannot be sent to a worker: %w", err)
	}
	data, err := json.Marshal(b)
	if refusal, ok := errors.AsType[*json.MarshalerError](err); ok {
		return nil, refusal.Unwrap() // a model's own words
	}
	return data, err
}

func appendSchema(b []byte, s Schema) []byte {
	b = wire.Int(b, len(s.Fields))
	for _, field := range s.Fields {
		b = appendField(b, field)
	}
	return wire.Bool(wire.Float(appendClock(wire.Bytes(wire.Bytes(b, s.Time), s.Key), s.Clock), s.Spacing), s.Ordered)
}

func readSchema(r *wire.Reader) (s Schema) {
	for n := r.Len(); n > 0 && r.OK(); n-- {
		s.Fields = append(s.Fields, readField(r))
	}
	s.Time, s.Key, s.Clock, s.Spacing, s.Ordered = string(r.Bytes()), string(r.Bytes()), readClock(r), r.Float(), r.Bool()
	return s
}

// given stands for the stage before the one that a task is about.
type given struct{ schema Schema }

func (given) Describe() Description         { return Description{Kind: "given", Inputs: NoInput} }
func (g given) Plan(*Planner) (Plan, error) { return Source{Schema: g.schema}, nil }

// Execute carries out a task of an [Executor]. It runs only the registry's portable stages, and
// takes models only as a [model.Spec], which cannot name a file or the environment. A fault in the
// task's rows is part of the result; an error means that the task itself is unusable here.
func (r *Registry) Execute(ctx context.Context, task []byte) (result []byte, err error) {
	defer catch(&err)
	in := wire.NewReader(task)
	if version := in.Int(); version != taskVersion {
		return nil, fmt.Errorf("%w: it has version %d, and this program knows version %d", ErrDeclined, version, taskVersion)
	}
	var b brief
	if err := json.Unmarshal(in.Bytes(), &b); err != nil {
		return nil, fmt.Errorf("%w: %w", errTask, err)
	}
	n, err := r.planAlone(ctx, b)
	if err != nil {
		return nil, err
	}
	plan, ok := n.plan.(PerSeries)
	if !ok {
		return nil, fmt.Errorf("stage %s does not work a series at a time", b.ID)
	}
	schema := n.inputs[0].schema
	w := &worker{seriesNode: &seriesNode{ctx: ctx, plan: plan, seed: b.Seed, id: b.ID, time: schema.exact(schema.Time)}}
	return w.execute(in, schema)
}

func (r *Registry) planAlone(ctx context.Context, b brief) (*node, error) {
	stage := r.New(b.Kind)
	if stage == nil {
		return nil, fmt.Errorf("%w: this program has no stage of kind %q", ErrDeclined, b.Kind)
	}
	options := json.NewDecoder(strings.NewReader(string(b.Options)))
	options.DisallowUnknownFields()
	unknown := options.Decode(stage)
	if !stage.Describe().Portable {
		return nil, fmt.Errorf("a stage of kind %q is not portable, so no worker may run it", b.Kind)
	}
	if unknown != nil {
		return nil, fmt.Errorf("%w: the options of stage %s: %w", ErrDeclined, b.ID, unknown)
	}
	p := &Pipeline{Seed: b.Seed, Models: b.Models}
	if b.Input != nil {
		p.Steps = []Step{{ID: "before " + b.ID, Stage: given{readSchema(wire.NewReader(b.Input))}}}
	}
	p.Steps = append(p.Steps, Step{ID: b.ID, Stage: stage})
	g := newGraph(ctx, p, sealed(Options{Workers: 1}))
	g.alsoFeeds = b.Feeds
	defer g.release()
	if err := g.plan(); err != nil {
		return nil, err
	}
	return g.step(b.ID).output, nil
}

// execute gives the task's rows to its series. The result has what each did, and then how many rows each holds, and its state.
func (w *worker) execute(in *wire.Reader, schema Schema) ([]byte, error) {
	all, room := make([]*series, in.Len()), int64(machine.Memory())/2
	for i := range all {
		r := wire.NewReader(in.Bytes())
		held := r.Int()
		if all[i] = readSeries(r); r.Close() != nil || held < 0 || held > 1<<40 {
			return nil, errTask
		}
		if room -= w.plan.Bytes + seriesOverhead + 16*held; room < 0 {
			return nil, fmt.Errorf("%w: it needs more than half of this worker's %s of memory", ErrDeclined, machine.Size(float64(machine.Memory())))
		}
		all[i].held = make([]rowRef, held) // only their number matters here
	}
	rows := widen(readBatch(in), schema)
	w.row.time, w.out = w.time, Output{width: len(w.plan.Add), tracing: true}
	defer context.AfterFunc(w.ctx, func() { w.stopped.Store(true) })()
	const lengthBytes = 8 // the result starts with the length of its trace
	steps := in.Len()
	expected := int64(steps)*int64(8*len(w.plan.Add)+4) + int64(len(all))*(w.plan.Bytes+1024)
	result := make([]byte, lengthBytes, lengthBytes+min(expected, 4*taskBytes))
	var fault error
	for next := 0; steps > 0 && fault == nil; steps-- {
		number, ends := in.Int(), in.Bool()
		if !in.OK() || number < 0 || number >= int64(len(all)) || !ends && next >= rows.rows {
			return nil, errTask
		}
		if w.stopped.Load() {
			return nil, context.Cause(w.ctx)
		}
		row := rowRef{rows, next}
		if ends {
			row = rowRef{}
		} else {
			next++
		}
		fault = w.trace(all[number], row)
		result = w.out.appendTrace(result, fault)
	}
	wire.Uint(result[:0], uint64(len(result)-lengthBytes))
	if result = wire.Bool(result, fault == nil); fault != nil {
		return result, nil
	}
	if in.Close() != nil {
		return nil, errTask
	}
	var state []byte
	for _, s := range all {
		if result = wire.Bool(wire.Int(result, len(s.held)), s.logic != nil); s.logic != nil {
			var err error
			if state, err = s.logic.AppendBinary(state[:0]); err != nil {
				return nil, err
			}
			result = wire.Bytes(result, state)
		}
	}
	return result, nil
}

// trace gives a series one row, or ends it if there is none.
func (w *worker) trace(s *series, row rowRef) (err error) {
	defer catch(&err)
	w.out.series, w.row.rowRef, w.out.current = s, row, row
	if s.logic == nil {
		if err := w.start(s); err != nil {
			return err
		}
	}
	if row.batch == nil {
		return w.end(s)
	}
	if err = s.logic.Row(&w.row, &w.out); w.out.current.batch != nil {
		s.held = append(s.held, rowRef{})
	}
	return err
}

// widen puts the columns that were sent at their places in the schema. No stage reads the rest.
func widen(b *Batch, schema Schema) *Batch {
	sent := map[string]Column{}
	for _, column := range b.columns {
		sent[column.Name] = column
	}
	b.columns = make([]Column, len(schema.Fields))
	for i, field := range schema.Fields {
		b.columns[i] = sent[field.Name]
	}
	return b
}
