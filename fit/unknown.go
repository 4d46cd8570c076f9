package fit

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/poissonpipe/poissonpipe/internal/expr"
	"github.com/poissonpipe/poissonpipe/internal/mistake"
	"github.com/poissonpipe/poissonpipe/internal/mle"
	"github.com/poissonpipe/poissonpipe/model"
)

// unknown is one number to fit.
type unknown struct {
	name           string // such as b[2]
	param, element int
	start          float64
	bounds         mle.Bounds
}

// request matches MODEL.NAME[1][2]=LOW:HIGH, of which only NAME is needed.
var request = regexp.MustCompile(`^(?:([^=\[]+)\.)?([^.=\[\]\s]+)((?:\[\d+\])*)\s*(?:=([^:]*):([^:]*))?$`)

func findUnknowns(requests []string, modelName string, spec model.Spec) (all []unknown, err error) {
	var names []string
	for _, param := range spec.Params {
		names = append(names, param.Name)
	}
	switch {
	case len(names) == 0:
		return nil, invalidf(`model %s has no params; name the numbers to fit under its "params"`, modelName)
	case len(requests) == 0:
		return nil, invalidf("name a param to fit, as in --param %s; for all that model %s has, use --param %s", names[0], modelName, strings.Join(names, ","))
	}
	for _, text := range requests {
		parts := request.FindStringSubmatch(strings.TrimSpace(text))
		if parts == nil {
			return nil, invalidf("cannot read %q as a param to fit; write NAME, NAME[2], or NAME=LOW:HIGH for bounds. The search starts from the model's value", text)
		}
		if parts[1] != "" && parts[1] != modelName {
			return nil, invalidf("%s: the filter's model is %s, not %s", text, modelName, parts[1])
		}
		at := slices.Index(names, parts[2])
		if at < 0 {
			return nil, invalidf("model %s: %s", modelName, mistake.Unknown("param", parts[2], names))
		}
		bounds, err := parseBounds(parts[4], parts[5])
		if err != nil {
			return nil, invalidf("%s: %w", text, err)
		}
		param, before := spec.Params[at], len(all)
		for element, start := range param.Values {
			u := unknown{param.Name + index(param.Shape, element), at, element, start, bounds}
			switch {
			case !strings.HasPrefix(u.name, param.Name+parts[3]):
				continue
			case slices.ContainsFunc(all, func(other unknown) bool { return other.name == u.name }):
				return nil, invalidf("%s is named twice", u.name)
			case start < bounds.Low || start > bounds.High:
				return nil, invalidf("%s: %s starts at %v, outside these bounds; change its value in the model", text, u.name, start)
			case start >= 0 && math.IsInf(bounds.Low, -1) && bounds.High > 0 && signless(spec, param.Name):
				u.bounds.Low = 0
			}
			all = append(all, u)
		}
		if len(all) == before && len(param.Shape) == 0 {
			return nil, invalidf("%s: %s is one number, and takes no index", text, param.Name)
		} else if len(all) == before {
			return nil, invalidf("%s: there is no such element; they run from %s%s to %[2]s%[4]s", text, param.Name,
				index(param.Shape, 0), index(param.Shape, len(param.Values)-1))
		}
	}
	return all, nil
}

// index spells the place of an element, as in [2][1].
func index(shape []int, element int) (text string) {
	for _, length := range slices.Backward(shape) {
		length = max(length, 1)
		text, element = "["+strconv.Itoa(element%length+1)+"]"+text, element/length
	}
	return text
}

func parseBounds(low, high string) (b mle.Bounds, err error) {
	ends := [2]float64{math.Inf(-1), math.Inf(1)}
	for i, text := range []string{low, high} {
		if strings.TrimSpace(text) == "" {
			continue
		}
		if ends[i], err = expr.Constant(text); err != nil {
			return b, fmt.Errorf("the bound %q is not a number; leave it empty for no bound", text)
		}
	}
	if !(ends[0] < ends[1]) {
		return b, fmt.Errorf("the lower bound must be below the upper, %v", ends[1])
	}
	return mle.Bounds{Low: ends[0], High: ends[1]}, nil
}

// use is an expression that reads a param.
type use struct {
	text string
	// ownNoise says that it multiplies a Brownian motion that no other state shares.
	ownNoise bool
}

func usesOf(spec model.Spec, name string) (uses []use) {
	add := func(ownNoise bool, texts ...string) {
		for _, text := range texts {
			if names, _ := expr.Names(text); slices.Contains(names, name) { // an empty text has no names
				uses = append(uses, use{text, ownNoise})
			}
		}
	}
	for _, f := range slices.Concat(spec.Let, spec.Outputs) {
		add(false, f.Value)
	}
	for _, s := range spec.States {
		add(false, s.Prior, s.Drift, s.Next, s.Min, s.Max)
		for _, noise := range s.Diffusion {
			add(noise.Motion == "", noise.Coefficient)
		}
	}
	for _, c := range spec.Observe {
		add(false, c.Rate, c.Exposure, c.Size, c.Mean, c.SD)
	}
	return uses
}

// brackets matches an innermost pair, with what it holds.
var brackets = regexp.MustCompile(`\([^()]*\)|\[[^\[\]]*\]`)

// signless reports whether a param is only ever a factor of a state's own diffusion. Its sign
// then changes nothing but the Monte Carlo error, which a search must not be left to choose by.
func signless(spec model.Spec, name string) bool {
	uses := usesOf(spec, name)
	for _, u := range uses {
		if !u.ownNoise {
			return false
		}
		text, inside := u.text, false
		for brackets.MatchString(text) {
			text = brackets.ReplaceAllStringFunc(text, func(pair string) string {
				inside = inside || strings.Contains(pair, name)
				return ""
			})
		}
		for factor := range strings.SplitSeq(strings.ReplaceAll(text, "/", "*"), "*") {
			_, notNumber := strconv.ParseFloat(strings.TrimSpace(factor), 64)
			if factor = strings.TrimSpace(factor); inside || factor != "" && notNumber != nil && !expr.IsName(factor) {
				return false
			}
		}
	}
	return len(uses) > 0
}
