package filter

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/poissonpipe/poissonpipe/internal/envelope"
	"github.com/poissonpipe/poissonpipe/internal/mistake"
	"github.com/poissonpipe/poissonpipe/internal/option"
	"github.com/poissonpipe/poissonpipe/internal/system"
	"github.com/poissonpipe/poissonpipe/internal/vec"
	"github.com/poissonpipe/poissonpipe/internal/wire"
	"github.com/poissonpipe/poissonpipe/model"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// Kind is one of the filters, with its options.
type Kind interface {
	EKSPF | PUESRF | Particle
	kind
}

// Filter follows one series a reading at a time, with no pipeline. Only one goroutine at a time
// may use it. Different filters may run at once, also if they share a model or are clones.
type Filter struct {
	stepper    *stepper
	now, spare state // spare is what a step goes back to if it fails
	columns    []string
	index      map[string]int
	values     []float64
	labels     []envelope.Label
	topics     []string // of the warnings
	warnings   []string
}

// New returns a filter of the kind that options is, with the stage's defaults. Spacing is needed,
// since the first reading has none before it: the prior holds one spacing earlier, or at Start.
// Model is ignored, and Lag and Forecast are refused.
//
// With the seed from [pipeline.SeriesSeed], the numbers are those of the stage in a pipeline.
func New[K Kind](m *model.Model, options K, seed uint64) (*Filter, error) {
	if m == nil {
		return nil, errors.New("a filter needs a model")
	}
	shared := any(&options).(interface{ shared() *Options }).shared()
	shared.Model = "model"
	if err := option.Complete(&options); err != nil {
		return nil, err
	}
	start, err := shared.checkAlone()
	if err != nil {
		return nil, err
	}
	s, err := options.settings((*system.Model)(m), pipeline.Schema{})
	if err != nil {
		return nil, err
	}
	f := newFilter(s, seed, start)
	f.labels = []envelope.Label{
		{What: "kind", Value: options.Describe().Kind}, envelope.Model(m), {What: "number of members", Value: strconv.Itoa(s.Members)},
		{What: "list of channels", Value: strings.Join(f.Channels(), " ")}, {What: "list of columns", Value: strings.Join(f.columns, " ")},
	}
	return f, nil
}

func (o *Options) shared() *Options { return o }

// checkAlone refuses the options that need a pipeline, and returns the start, or NaN.
func (o *Options) checkAlone() (start float64, err error) {
	var mistakes []error
	if o.Spacing == 0 {
		mistakes = append(mistakes, mistake.At("spacing", "set Spacing to the usual time between readings, which the first one is taken to cover"))
	}
	if o.Lag != 0 {
		mistakes = append(mistakes, mistake.At("lag", "a Filter answers each reading at once, so it cannot smooth; run the stage in a pipeline"))
	}
	if o.Forecast != 0 {
		mistakes = append(mistakes, mistake.At("forecast", "a Filter's rows have no end to forecast from; step a Clone with no readings"))
	}
	if start = math.NaN(); o.Start != "" {
		start, err = pipeline.Clock{}.Parse(o.Start)
	}
	return start, errors.Join(append(mistakes, mistake.Under(err, "start"))...)
}

func newFilter(s *settings, seed uint64, start float64) *Filter {
	f := &Filter{
		stepper: newStepper(s), now: s.newState(seed, start, s.Spacing), spare: s.newState(seed, start, s.Spacing),
		columns: s.columns(), index: map[string]int{},
	}
	if slices.ContainsFunc(s.channels, func(c channel) bool { return !c.counted() }) {
		f.stepper.before = system.NewEnsemble(s.rows, s.Members) // so that no step allocates
	}
	f.values = slices.Repeat([]float64{math.NaN()}, len(f.columns))
	for i, name := range f.columns {
		f.index[name] = i
	}
	f.stepper.heard = func(topic string) bool { return slices.Contains(f.topics, topic) }
	f.stepper.warn = func(topic, message string) {
		f.topics, f.warnings = append(f.topics, topic), append(f.warnings, fmt.Sprintf("at t = %v: %s", f.now.t, message))
	}
	return f
}

// Channels names the readings, in the order that [Filter.Step] takes them. One that has a gain
// is taken as its virtual count, <name>_count.
func (f *Filter) Channels() []string {
	names := make([]string, len(f.stepper.channels))
	for i := range names {
		names[i] = f.stepper.channels[i].column()
	}
	return names
}

// Inputs names the model's inputs, in the order that [Filter.Step] takes them.
func (f *Filter) Inputs() []string { return slices.Clone(f.stepper.inputs) }

// Columns names the [Filter.Values], as the stage names its columns: level_mean, level_sd,
// level_q05, loglik, count_pred and so on.
func (f *Filter) Columns() []string { return slices.Clone(f.columns) }

// Step moves the filter on to time t, and updates it with the readings. A NaN is a missing
// reading, and nil stands for all missing, which makes the step a forecast. Every input is needed.
//
// Step allocates nothing, but to word an error or a new warning. After an error the filter is as it was,
// so the next count covers the rejected one's time too, unless a step with no readings comes between.
func (f *Filter) Step(t float64, readings, inputs []float64) error {
	if err := f.take(t, readings, inputs); err != nil {
		return err
	}
	f.spare.set(&f.now)
	warned := len(f.topics)
	if err := f.try(t); err != nil {
		f.now.set(&f.spare)
		f.topics, f.warnings = f.topics[:warned], f.warnings[:warned]
		return f.locate(t, err)
	}
	f.stepper.fill(f.values, &f.now)
	return nil
}

// take checks a step's arguments, and hands them to the stepper.
func (f *Filter) take(t float64, readings, inputs []float64) error {
	e := f.stepper
	switch {
	case !(math.Abs(t) <= math.MaxFloat64):
		return fmt.Errorf("t is %v; it must be finite", t)
	case t < f.now.t:
		return fmt.Errorf("t = %v is before the filter's time, %v; give readings in time order", t, f.now.t)
	case readings != nil && len(readings) != len(e.seen):
		return fmt.Errorf("%d values for the channels %v; give one each, with NaN for a missing one", len(readings), f.Channels())
	case len(inputs) != len(e.given):
		return fmt.Errorf("%d values for the inputs %v; give one each", len(inputs), e.inputs)
	}
	for i, value := range inputs {
		if !(math.Abs(value) <= math.MaxFloat64) {
			return fmt.Errorf("input %s is %v at t = %v; it must be finite", e.inputs[i], value, t)
		}
	}
	if copy(e.seen, readings) == 0 {
		vec.Fill(e.seen, math.NaN())
	}
	copy(e.given, inputs)
	return nil
}

func (f *Filter) try(t float64) (err error) {
	defer system.Catch(&err)
	return f.stepper.step(&f.now, t)
}

func (f *Filter) locate(t float64, err error) error {
	if e, ok := errors.AsType[*invalidError](err); ok {
		return fmt.Errorf("at t = %v, channel %s: %w", t, f.Channels()[e.channel], err)
	}
	if e, ok := errors.AsType[*channelError](err); ok {
		return fmt.Errorf("at t = %v, channel %s: %w", t, f.Channels()[e.channel], err)
	}
	return fmt.Errorf("at t = %v: %w", t, err)
}

// Values returns the latest step's result, in the order of [Filter.Columns]; before the first, all NaN.
// It is always the same slice, which the filter overwrites and the caller must not.
func (f *Filter) Values() []float64 { return f.values }

// Value returns one of the [Filter.Values], or NaN if there is no column of that name.
func (f *Filter) Value(column string) float64 {
	if i, ok := f.index[column]; ok {
		return f.values[i]
	}
	return math.NaN()
}

// T returns the time of the latest step; before the first, the Start, or NaN.
func (f *Filter) T() float64 { return f.now.t }

// Loglik returns the log-likelihood of all readings so far. The column loglik has that of the latest step.
func (f *Filter) Loglik() float64 { return f.now.loglik }

// Warnings lists the first oddity of each kind since the filter was made or restored, such as a gap
// or collapsed particles, and then with Diagnostics how the model does not fit the readings so far.
func (f *Filter) Warnings() []string {
	totals := map[string]float64{}
	f.stepper.total(&f.now, func(name string, amount float64) { totals[name] = amount })
	return slices.Concat(f.warnings, f.stepper.conclude(totals))
}

// Clone returns a filter that carries on as this one would, without affecting it.
func (f *Filter) Clone() *Filter {
	clone := newFilter(f.stepper.settings, 0, 0)
	clone.now.set(&f.now)
	copy(clone.values, f.values)
	clone.labels, clone.topics, clone.warnings = f.labels, slices.Clone(f.topics), slices.Clone(f.warnings)
	return clone
}

// AppendBinary saves the filter's state and its latest values, but not its model or options.
// Later versions of this package will read what it saves.
func (f *Filter) AppendBinary(b []byte) ([]byte, error) {
	return envelope.Seal(b, f.labels, func(b []byte) ([]byte, error) { return f.now.AppendBinary(wire.Floats(b, f.values)) })
}

// MarshalBinary is [Filter.AppendBinary] to a new slice.
func (f *Filter) MarshalBinary() ([]byte, error) { return f.AppendBinary(nil) }

// UnmarshalBinary restores a state into a filter from [New], whose seed no longer matters. It refuses
// damage, and the state of another kind, model, size, list of channels or list of columns.
// After an error the filter is as it was.
func (f *Filter) UnmarshalBinary(b []byte) error {
	if f.stepper == nil {
		return errors.New("a saved state has no model; make the filter with New, and then restore it")
	}
	body, err := envelope.Open(b, f.labels)
	if err != nil {
		return err
	}
	r, values, restored := wire.NewReader(body), make([]float64, len(f.values)), f.stepper.newState(0, 0, 0)
	r.Fill(values)
	if err := restored.UnmarshalBinary(r.Rest()); err != nil || len(restored.past) > 0 {
		return wire.ErrDamaged
	}
	restored.spacing = f.now.spacing
	f.now, f.topics, f.warnings = restored, nil, nil
	copy(f.values, values)
	return nil
}
