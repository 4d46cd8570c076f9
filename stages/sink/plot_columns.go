package sink

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/poissonpipe/poissonpipe/internal/mistake"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

const (
	defaultNames = 6  // drawn when y is not given
	mostNames    = 50 // in one figure
	absent       = -1 // as the position of a column
)

// quantity is a column, or an estimate with the columns that go with it, by their positions.
type quantity struct {
	name                           string
	value, truth, sd, lower, upper int
	band                           string // what the band is, or empty if there is none
}

// choose settles what is drawn from each input.
func (d *drawing) choose(p *pipeline.Planner) error {
	schemas := p.Inputs()
	if err := d.chooseNames(p); err != nil {
		return err
	}
	for input, schema := range schemas {
		s := &stream{label: p.InputID(input), key: schema.Index(schema.Key), keyName: schema.Key, byKey: map[string]*plotted{}}
		if input < len(d.Labels) {
			s.label = d.Labels[input]
		}
		if err := s.chooseX(p, input, d.X); err != nil {
			return pipeline.Mistake("x", err)
		}
		for _, name := range d.names {
			if !has(schema, name) && !schema.Open {
				continue
			}
			q, err := findQuantity(p, input, name)
			if err != nil {
				return pipeline.Mistake("y", err)
			}
			if !s.timed {
				q.band = "" // a band has no meaning along a track
			}
			s.ys = append(s.ys, q)
		}
		if len(s.ys) == 0 && len(d.Y) > 0 {
			return mistake.At("y", "the rows from stage %s have none of these columns%s", p.InputID(input), mistake.Hint(d.Y[0], schema.Names()))
		}
		d.streams = append(d.streams, s)
	}
	if len(d.Keys) > 0 && !slices.ContainsFunc(schemas, func(s pipeline.Schema) bool { return s.Key != "" }) {
		return mistake.At("keys", `these rows have no key; leave out "keys", or set "key" where they are read`)
	}
	return nil
}

func (s *stream) chooseX(p *pipeline.Planner, input int, name string) (err error) {
	schema := p.Inputs()[input]
	at := schema.Index(name)
	if s.timed = name == "" || at >= 0 && schema.Fields[at].Name == schema.Time; s.timed {
		name, at = schema.Time, schema.Index(schema.Time)
	}
	if at >= 0 && schema.Fields[at].Type == pipeline.Time {
		s.zone = schema.Fields[at].Location()
	} else if !s.timed {
		s.x, err = findQuantity(p, input, name)
		return err
	}
	s.x = quantity{name: name, value: at, truth: absent}
	if !s.timed {
		_, err = p.Use(input, name, pipeline.AsTyped)
	}
	return err
}

// chooseNames spells out the vectors in y, or picks a default.
func (d *drawing) chooseNames(p *pipeline.Planner) error {
	add := func(names ...string) {
		for _, name := range names {
			if !slices.Contains(d.names, name) && len(d.names) <= mostNames {
				d.names = append(d.names, name)
			}
		}
	}
	for i, name := range d.Y {
		var found, known []string
		for _, schema := range p.Inputs() {
			found = append(found, expand(schema, name)...)
			known = append(append(known, estimates(schema)...), schema.Names()...)
		}
		if len(found) == 0 {
			return mistake.At("y."+strconv.Itoa(i), "there is no column or estimate %q%s", name, mistake.Hint(name, known))
		}
		if add(found...); len(d.names) > mostNames {
			return mistake.At("y", "a figure holds at most %d columns; name fewer", mostNames)
		}
	}
	if len(d.Y) > 0 {
		return nil
	}
	for _, schema := range p.Inputs() {
		add(estimates(schema)...)
	}
	if len(d.names) == 0 {
		for input, schema := range p.Inputs() {
			for _, field := range schema.Fields {
				if field.Name == schema.Time || field.Name == schema.Key {
					continue
				}
				if _, err := p.Use(input, field.Name, pipeline.AsTyped); err != nil {
					return err
				}
				if field.Type <= pipeline.Bool {
					add(field.Name)
				}
			}
		}
	}
	d.names = slices.DeleteFunc(d.names, func(name string) bool { return name == d.X })
	if len(d.names) > defaultNames {
		d.names, d.moreNames = d.names[:defaultNames], true
	}
	return nil
}

func has(schema pipeline.Schema, name string) bool {
	return schema.Index(name) >= 0 || schema.Index(name+"_mean") >= 0
}

func estimates(schema pipeline.Schema) (names []string) {
	for _, column := range schema.Names() {
		if name, ok := strings.CutSuffix(column, "_mean"); ok && schema.Index(name+"_sd") >= 0 {
			names = append(names, name)
		}
	}
	return names
}

// expand returns the name if the schema has it, or else its elements: k1, k2 for k, and k1_rmse, k2_rmse for k_rmse.
func expand(schema pipeline.Schema, name string) (names []string) {
	if has(schema, name) {
		return []string{name}
	}
	for _, cut := range []int{len(name), strings.LastIndex(name, "_")} {
		for i := 1; cut > 0 && len(names) <= mostNames; i++ {
			element := name[:cut] + strconv.Itoa(i) + name[cut:]
			if !has(schema, element) {
				break
			}
			names = append(names, element)
		}
	}
	if len(names) == 0 && schema.Open {
		return []string{name}
	}
	return names
}

func findQuantity(p *pipeline.Planner, input int, name string) (q quantity, err error) {
	schema := p.Inputs()[input]
	use := func(column string) int {
		if schema.Index(column) < 0 || err != nil {
			return absent
		}
		var at int
		at, err = p.Use(input, column, pipeline.AsNumber)
		return at
	}
	q = quantity{name: name, truth: absent, sd: absent}
	if schema.Index(name+"_mean") < 0 {
		q.value, err = p.Use(input, name, pipeline.AsNumber)
		return q, err
	}
	q.value, q.truth = use(name+"_mean"), use(name)
	if lower, upper, width := outerQuantiles(schema, name); width > 0 {
		q.lower, q.upper, q.band = use(lower), use(upper), fmt.Sprintf("%.4g%%", 100*width)
	} else if q.sd = use(name + "_sd"); q.sd != absent {
		q.band = "95%"
	}
	return q, err
}

// outerQuantiles finds an estimate's lowest quantile below the median and its highest above,
// and the probability between them, which is 0 if there is no such pair.
func outerQuantiles(schema pipeline.Schema, name string) (lower, upper string, width float64) {
	low, high := 0.5, 0.5
	for _, column := range schema.Names() {
		digits, ok := strings.CutPrefix(column, name+"_q")
		if !ok || digits == "" || strings.Trim(digits, "0123456789") != "" {
			continue
		}
		if level, _ := strconv.ParseFloat("0."+digits, 64); level < low {
			low, lower = level, column
		} else if level > high {
			high, upper = level, column
		}
	}
	if lower == "" || upper == "" {
		return "", "", 0
	}
	return lower, upper, high - low
}
