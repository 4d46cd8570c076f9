package pipeline

import (
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/poissonpipe/poissonpipe/internal/mistake"
)

// Resolved returns the steps with the defaults of ID and From filled in.
func (p *Pipeline) Resolved() []Step {
	steps := slices.Clone(p.Steps)
	taken := map[string]bool{}
	for name := range p.Models {
		taken[name] = true
	}
	for _, step := range steps {
		taken[step.ID] = true
	}
	latest := ""
	for i := range steps {
		step := &steps[i]
		if v := reflect.ValueOf(step.Stage); !v.IsValid() || v.Kind() == reflect.Pointer && v.IsNil() {
			step.Stage = nil
			continue
		}
		about := step.Stage.Describe()
		for n := 1; step.ID == ""; n++ {
			id := about.Kind
			if n > 1 {
				id += strconv.Itoa(n)
			}
			if !taken[id] {
				step.ID, taken[id] = id, true
			}
		}
		if len(step.From) == 0 && about.Inputs != NoInput && latest != "" {
			step.From = []string{latest}
		}
		if !about.Sink {
			latest = step.ID
		}
	}
	return steps
}

// order checks how resolved steps are wired, and lists them so that each follows its inputs.
func (p *Pipeline) order(steps []Step) ([]int, error) {
	if len(steps) == 0 {
		return nil, mistake.At("stages", `there are no stages; list some under "stages", starting with read or simulate`)
	}
	var ids []string
	for i, step := range steps {
		if _, err := copyOf(step.Stage); err != nil {
			return nil, atStep(i, err)
		}
		ids = append(ids, step.ID)
	}
	var mistakes []error
	for i, step := range steps {
		if _, model := p.Models[step.ID]; model || slices.Index(ids, step.ID) < i {
			mistakes = append(mistakes, atStep(i, mistake.At("id", "another stage or model is already called %q; choose another id", step.ID)))
		}
		mistakes = append(mistakes, atStep(i, checkFrom(step, steps, ids)))
	}
	if err := errors.Join(mistakes...); err != nil {
		return nil, err
	}
	return sortSteps(steps, ids)
}

func checkFrom(step Step, steps []Step, ids []string) error {
	about := step.Stage.Describe()
	switch n := len(step.From); {
	case about.Inputs == NoInput && n > 0:
		return mistake.At("from", `with these options %s makes its own rows; remove "from"`, about.Kind)
	case about.Inputs == TwoInputs && n != 2:
		return mistake.At("from", "%s reads two streams; name them as from: [a, b]", about.Kind)
	case about.Inputs != NoInput && n == 0:
		return mistake.At("use", "%s has no rows to read; put a stage such as read before it", about.Kind)
	case about.Inputs == OneInput && n > 1:
		return mistake.At("from", "%s reads one stream, not %d; join them first", about.Kind, n)
	}
	var mistakes []error
	for k, name := range step.From {
		at := "from." + strconv.Itoa(k)
		if i := slices.Index(ids, name); i < 0 {
			mistakes = append(mistakes, mistake.At(at, "%s", mistake.Unknown("stage", name, ids)))
		} else if steps[i].Stage.Describe().Sink {
			mistakes = append(mistakes, mistake.At(at, "stage %s has no output; read from the stage before it", name))
		}
	}
	return errors.Join(mistakes...)
}

func sortSteps(steps []Step, ids []string) ([]int, error) {
	var sorted []int
	var visit func(i int, trail []string) error
	visit = func(i int, trail []string) error {
		if slices.Contains(sorted, i) {
			return nil
		}
		if start := slices.Index(trail, ids[i]); start >= 0 {
			circle := strings.Join(slices.Concat(trail[start:], ids[i:i+1]), " reads ")
			return atStep(i, mistake.At("from", `"from" is circular: %s; make one of them read another stage`, circle))
		}
		for _, name := range steps[i].From {
			if err := visit(slices.Index(ids, name), append(trail, ids[i])); err != nil {
				return err
			}
		}
		sorted = append(sorted, i)
		return nil
	}
	for i := range steps {
		if err := visit(i, nil); err != nil {
			return nil, err
		}
	}
	return sorted, nil
}

// atStep places mistakes in step i, but for those that already start from a model.
func atStep(i int, err error) error {
	var placed []error
	for _, e := range mistake.List(err) {
		if len(e.Path) < 2 || e.Path[0] != "models" {
			e.Path = slices.Concat([]string{"stages", fmt.Sprint(i)}, e.Path)
		}
		placed = append(placed, &e)
	}
	return errors.Join(placed...)
}
