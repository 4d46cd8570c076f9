package pipeline

import (
	"fmt"
	"reflect"
	"slices"
)

// Registry lists the kinds of stage that pipeline files may use. Its zero value is empty.
type Registry struct {
	stages []Stage
}

// Add registers the kinds of the given stages, whose option values are ignored.
func (r *Registry) Add(stages ...Stage) error {
	for _, stage := range stages {
		if _, err := copyOf(stage); err != nil {
			return err
		}
		kind := stage.Describe().Kind
		if kind == "" {
			return fmt.Errorf("stage %T describes itself with no kind", stage)
		}
		if slices.Contains(r.Kinds(), kind) {
			return fmt.Errorf("there is already a stage of kind %q", kind)
		}
		r.stages = append(r.stages, stage)
	}
	return nil
}

// Kinds lists the kinds in the order that they were added.
func (r *Registry) Kinds() []string {
	kinds := make([]string, len(r.stages))
	for i, stage := range r.stages {
		kinds[i] = stage.Describe().Kind
	}
	return kinds
}

// New returns a pointer to a stage of that kind with no options set, or nil if there is no such kind.
func (r *Registry) New(kind string) Stage {
	i := slices.Index(r.Kinds(), kind)
	if i < 0 {
		return nil
	}
	return reflect.New(reflect.Indirect(reflect.ValueOf(r.stages[i])).Type()).Interface().(Stage)
}

// copyOf returns a pointer to a shallow copy of a stage, which may be a struct or a pointer to one.
func copyOf(stage Stage) (Stage, error) {
	value := reflect.Indirect(reflect.ValueOf(stage))
	if value.Kind() != reflect.Struct {
		return nil, fmt.Errorf("a stage must be a struct of options, not %T", stage)
	}
	copied := reflect.New(value.Type())
	copied.Elem().Set(value)
	return copied.Interface().(Stage), nil
}
