package shape

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/poissonpipe/poissonpipe/internal/expr"
	"github.com/poissonpipe/poissonpipe/internal/mistake"
	"github.com/poissonpipe/poissonpipe/internal/wire"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// Derive computes columns, then chooses rows, then chooses columns. A missing value makes what
// is computed from it missing, and a row whose Where is missing is left out.
type Derive struct {
	Columns []Derived `yaml:"columns" help:"New columns, each an expression of the row's columns, of earlier new ones, and of t and dt"`
	Where   string    `yaml:"where" help:"Keeps the rows for which this is not 0; text is compared as in region == \"Lazio\""`
	Keep    []string  `yaml:"keep" help:"The columns to give, old or new, beside the time and the key; by default all"`
}

// Derived is a computed column.
type Derived struct {
	Name  string `yaml:",key"`
	Value string `yaml:"value,short" help:"The expression"`
}

// Describe implements [pipeline.Stage].
func (Derive) Describe() pipeline.Description {
	return pipeline.Description{
		Kind:    "derive",
		Summary: "Computes columns, and chooses rows and columns",
		Example: "use: derive\ncolumns: {total: left + right}\nwhere: t > 10\nkeep: [total]",
	}
}

// Plan implements [pipeline.Stage].
func (d Derive) Plan(p *pipeline.Planner) (pipeline.Plan, error) {
	if len(d.Columns) == 0 && d.Where == "" && d.Keep == nil {
		return nil, mistake.At("use", `this stage has nothing to do; give it "columns", "where" or "keep"`)
	}
	r := &recipe{}
	var mistakes []error
	for _, column := range d.Columns {
		mistakes = append(mistakes, mistake.Under(r.add(p, column.Value), "columns", column.Name))
		r.names = append(r.names, column.Name)
	}
	if d.Where != "" {
		mistakes = append(mistakes, pipeline.Mistake("where", r.add(p, d.Where)))
	}
	plan := pipeline.PerSeries{Bytes: 32}
	if d.Keep != nil {
		plan.Keep = []string{}
	}
	for i, name := range d.Keep {
		if slices.Contains(r.names, name) {
			continue
		}
		column, err := p.Use(0, name, 0)
		if in := p.Input(); err == nil && in.Index(name) >= 0 {
			name = in.Fields[column].Name
		}
		plan.Keep, mistakes = append(plan.Keep, name), append(mistakes, pipeline.Mistake("keep."+strconv.Itoa(i), err))
	}
	for i, name := range r.names {
		if d.Keep == nil || slices.Contains(d.Keep, name) {
			plan.Add, r.given = append(plan.Add, pipeline.Field{Name: name}), append(r.given, i)
		}
	}
	workers := make([]*deriver, p.Workers())
	plan.New = func(info pipeline.SeriesInfo) (pipeline.Series, error) {
		if workers[info.Worker] == nil {
			workers[info.Worker] = r.newDeriver()
		}
		return &derivation{workers[info.Worker], math.NaN()}, nil
	}
	return plan, errors.Join(mistakes...)
}

// recipe holds a formula for each new column, and then perhaps one that chooses rows.
type recipe struct {
	names    []string
	formulas []*expr.Formula
	terms    [][]term
	given    []int // the new columns that are kept
}

// term reads one value for a formula.
type term func(s *derivation, row *pipeline.Row) float64

func (r *recipe) add(p *pipeline.Planner, src string) error {
	in := p.Input()
	formula, err := expr.NewFormula(src, slices.Concat(in.Names(), r.names), func(name string) bool {
		return in.Open || in.Index(name) >= 0 || name == "t" || name == "dt" || slices.Contains(r.names, name)
	})
	if err != nil {
		return err
	}
	var terms []term
	for _, use := range formula.Uses() {
		read, err := r.term(p, use)
		if err != nil {
			return err
		}
		terms = append(terms, read)
	}
	r.formulas, r.terms = append(r.formulas, formula), append(r.terms, terms)
	return nil
}

func (r *recipe) term(p *pipeline.Planner, use expr.Term) (term, error) {
	in := p.Input()
	at, earlier := in.Index(use.Column), slices.Index(r.names, use.Column)
	isTime := at >= 0 && in.Fields[at].Name == in.Time
	switch {
	case use.Match && earlier >= 0:
		return nil, &mistake.Error{Message: fmt.Sprintf("column %q holds numbers; leave out the quotes round %q", use.Column, use.Text)}
	case use.Match:
		column, err := p.Use(0, use.Column, pipeline.AsIs)
		return func(_ *derivation, row *pipeline.Row) float64 {
			if row.Text(column) == use.Text {
				return 1
			}
			return 0
		}, err
	case earlier >= 0:
		return func(s *derivation, _ *pipeline.Row) float64 { return s.values[earlier] }, nil
	case isTime || at < 0 && use.Column == "t":
		return func(_ *derivation, row *pipeline.Row) float64 { return row.T() }, nil
	case at < 0 && use.Column == "dt":
		return func(s *derivation, row *pipeline.Row) float64 { return row.T() - s.last }, nil
	}
	column, err := p.Number(use.Column)
	return func(_ *derivation, row *pipeline.Row) float64 { return row.Float(column) }, err
}

// deriver is what the series of one worker share.
type deriver struct {
	*recipe
	funcs        []func([]float64) float64
	args, values []float64
}

func (r *recipe) newDeriver() *deriver {
	d := &deriver{recipe: r, values: make([]float64, len(r.formulas))}
	for _, formula := range r.formulas {
		d.funcs = append(d.funcs, formula.Func())
	}
	return d
}

type derivation struct {
	*deriver
	last float64 // the previous row's time
}

func (s *derivation) Row(row *pipeline.Row, out *pipeline.Output) error {
	undefined := -1
	for i, compute := range s.funcs {
		s.args = s.args[:0]
		for _, read := range s.terms[i] {
			s.args = append(s.args, read(s, row))
		}
		if s.values[i] = compute(s.args); !(math.Abs(s.values[i]) <= math.MaxFloat64) {
			s.values[i] = math.NaN()
			if undefined < 0 && i < len(s.names) && !slices.ContainsFunc(s.args, math.IsNaN) {
				undefined = i
			}
		}
	}
	s.last = row.T()
	if where := s.values[len(s.names):]; len(where) > 0 && !(math.Abs(where[0]) > 0) {
		out.Drop()
		return nil
	}
	if undefined >= 0 {
		name := s.names[undefined]
		out.Warn(name, name+" is infinite or undefined here; it is left empty, as on any other such row")
	}
	values := out.Pass()
	for i, column := range s.given {
		values[i] = s.values[column]
	}
	return nil
}

func (s *derivation) End(*pipeline.Output) error { return nil }

func (s *derivation) AppendBinary(b []byte) ([]byte, error) { return wire.Float(b, s.last), nil }

func (s *derivation) UnmarshalBinary(b []byte) error {
	r := wire.NewReader(b)
	s.last = r.Float()
	return r.Close()
}
