package report

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/poissonpipe/poissonpipe/model"
)

const mostParamValues = 400

// plain matches text that YAML reads as it stands, unless it is one of the words that [scalar] knows.
var plain = regexp.MustCompile(`^-?[\pL\d_(.]([\pL\d_ ()\[\].,+*/^<>=!-]*[\pL\d_)\].])?$`)

func scalar(text string) string {
	if lower := strings.ToLower(text); plain.MatchString(text) && lower != "null" && lower != "true" && lower != "false" {
		return text
	}
	return strconv.Quote(text)
}

// modelText spells a model as a pipeline file would, with the values that the run used.
func modelText(spec *model.Spec) string {
	var w yamlWriter
	w.section("params", len(spec.Params))
	for _, p := range spec.Params {
		w.param(p)
	}
	w.section("inputs", len(spec.Inputs))
	for _, name := range spec.Inputs {
		fmt.Fprintf(&w, "  - %s\n", scalar(name))
	}
	w.formulas("let", spec.Let)
	w.section("states", len(spec.States))
	for _, s := range spec.States {
		w.item(s.Name, s.Length)
		w.pairs(2, "prior", s.Prior, "drift", s.Drift, "next", s.Next)
		if len(s.Diffusion) == 1 && s.Diffusion[0].Motion == "" {
			w.pairs(2, "diffusion", s.Diffusion[0].Coefficient)
		} else {
			w.section("    diffusion", len(s.Diffusion))
			for _, noise := range s.Diffusion {
				w.pairs(3, noise.Motion, noise.Coefficient)
			}
		}
		w.pairs(2, "min", s.Min, "max", s.Max)
	}
	w.section("observe", len(spec.Observe))
	for _, c := range spec.Observe {
		w.item(c.Name, c.Length)
		w.pairs(2, "rate", c.Rate, "exposure", c.Exposure, "size", c.Size, "mean", c.Mean, "sd", c.SD)
		if c.Cumulative {
			w.WriteString("    cumulative: true\n")
		}
		if c.Angle {
			w.WriteString("    angle: true\n")
		}
	}
	w.formulas("outputs", spec.Outputs)
	if spec.Step > 0 {
		fmt.Fprintf(&w, "step: %v\n", spec.Step)
	}
	if spec.Integrator != "euler" {
		w.pairs(0, "integrator", spec.Integrator)
	}
	return w.String()
}

type yamlWriter struct{ strings.Builder }

func (w *yamlWriter) section(name string, items int) {
	if items > 0 {
		w.WriteString(name + ":\n")
	}
}

func (w *yamlWriter) item(name string, length int) {
	if fmt.Fprintf(w, "  %s:\n", scalar(name)); length > 0 {
		fmt.Fprintf(w, "    length: %d\n", length)
	}
}

// pairs writes each key whose value is not empty.
func (w *yamlWriter) pairs(depth int, pairs ...string) {
	for i := 0; i < len(pairs); i += 2 {
		if pairs[i+1] != "" {
			fmt.Fprintf(w, "%s%s: %s\n", strings.Repeat("  ", depth), scalar(pairs[i]), scalar(pairs[i+1]))
		}
	}
}

func (w *yamlWriter) formulas(section string, formulas []model.Formula) {
	w.section(section, len(formulas))
	for _, f := range formulas {
		if f.Length == 0 {
			w.pairs(1, f.Name, f.Value)
			continue
		}
		w.item(f.Name, f.Length)
		w.pairs(2, "value", f.Value)
	}
}

func (w *yamlWriter) param(p model.Param) {
	list := func(values []float64) string { return strings.ReplaceAll(fmt.Sprint(values), " ", ", ") }
	fmt.Fprintf(w, "  %s:", scalar(p.Name))
	switch {
	case len(p.Values) > mostParamValues:
		fmt.Fprintf(w, " # %s, left out\n", count(int64(len(p.Values)), "number"))
	case len(p.Shape) == 0:
		fmt.Fprintf(w, " %v\n", p.Values[0])
	case len(p.Shape) == 1:
		fmt.Fprintf(w, " %s\n", list(p.Values))
	default:
		w.WriteString("\n")
		for row := range p.Shape[0] {
			fmt.Fprintf(w, "    - %s\n", list(p.Values[row*p.Shape[1]:][:p.Shape[1]]))
		}
	}
}
