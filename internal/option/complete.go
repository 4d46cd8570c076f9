package option

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/poissonpipe/poissonpipe/internal/mistake"
)

// Complete gives the zero fields of the struct at ptr their defaults, and returns every mistake
// in it. The options' pointers, slices and maps are replaced by copies, never written through.
func Complete(ptr any) error {
	return walker{field: Field.complete, leaf: Field.Check}.start(ptr)
}

// Texts calls visit for every string that is set in the struct at ptr, with the option that holds
// it; visit may change the string. Its errors come back as mistakes at their places.
// Like [Complete], it copies what the struct shares with another.
func Texts(ptr any, visit func(f Field, text *string) error) error {
	return walker{leaf: func(f Field, v reflect.Value) error {
		if v.Kind() != reflect.String {
			return nil
		}
		text := v.String()
		err := visit(f, &text)
		v.SetString(text)
		return err
	}}.start(ptr)
}

func (f Field) complete(v reflect.Value) error {
	empty := v.IsZero()
	if kind := v.Kind(); f.Required && (kind == reflect.Slice || kind == reflect.Map) {
		empty = v.Len() == 0
	}
	switch {
	case empty && f.Default != "":
		if err := SetText(v, f.Default); err != nil {
			return fmt.Errorf("its default tag is wrong: %w", err)
		}
	case empty && f.Required && f.Help != "":
		return fmt.Errorf("option %q is missing (%s)", f.Name, strings.ToLower(f.Help[:1])+f.Help[1:])
	case empty && f.Required:
		return fmt.Errorf("option %q is missing", f.Name)
	}
	return nil
}

// Check holds a single value, zero or not, to the option's bounds and choices.
func (f Field) Check(v reflect.Value) error {
	if v.Kind() == reflect.String && f.Choices != nil && !slices.Contains(f.Choices, v.String()) {
		return errors.New(mistake.Unknown(f.Name, v.String(), f.Choices))
	}
	x, ok := number(v)
	if !ok {
		return nil
	}
	if math.IsNaN(x) || math.IsInf(x, 0) {
		return fmt.Errorf("%s must be a finite number, not %v", f.Name, x)
	}
	for _, bound := range []struct {
		text, words string
		holds       func(limit float64) bool
	}{
		{f.Min, "at least", func(limit float64) bool { return x >= limit }},
		{f.Above, "above", func(limit float64) bool { return x > limit }},
		{f.Max, "at most", func(limit float64) bool { return x <= limit }},
	} {
		if bound.text == "" {
			continue
		}
		limit, err := strconv.ParseFloat(bound.text, 64)
		if d, durationErr := time.ParseDuration(bound.text); durationErr == nil {
			limit, err = float64(d), nil
		}
		if err != nil {
			return fmt.Errorf("a bound in its tags is wrong: %w", err)
		}
		if !bound.holds(limit) {
			return fmt.Errorf("%s must be %s %s, not %v", f.Name, bound.words, bound.text, v.Interface())
		}
	}
	return nil
}

func number(v reflect.Value) (float64, bool) {
	switch {
	case v.CanInt():
		return float64(v.Int()), true
	case v.CanUint():
		return float64(v.Uint()), true
	case v.CanFloat():
		return v.Float(), true
	}
	return 0, false
}

// walker goes through a struct's options, copying what it passes through.
type walker struct {
	// field, if not nil, is called first for each option; leaf for each single value that is set.
	field, leaf func(Field, reflect.Value) error
}

func (w walker) start(ptr any) error {
	v := reflect.ValueOf(ptr)
	if v.Kind() != reflect.Pointer || v.Elem().Kind() != reflect.Struct {
		return fmt.Errorf("options must be a pointer to a struct, not %T", ptr)
	}
	return w.fields(v.Elem())
}

func (w walker) fields(v reflect.Value) error {
	var errs []error
	for _, f := range Fields(v.Type()) {
		value := v.FieldByIndex(f.Index)
		var err error
		if w.field != nil {
			err = w.field(f, value)
		}
		nested := value.Kind() == reflect.Struct && !Textual(value.Type())
		if err == nil && (nested || !value.IsZero()) {
			err = w.value(f, value)
		}
		errs = append(errs, mistake.Under(err, f.Name))
	}
	return errors.Join(errs...)
}

func (w walker) value(f Field, v reflect.Value) error {
	if Textual(v.Type()) {
		return w.leaf(f, v)
	}
	switch v.Kind() {
	case reflect.Struct:
		return w.fields(v)
	case reflect.Pointer:
		if v.IsNil() {
			return nil
		}
		own := reflect.New(v.Type().Elem())
		own.Elem().Set(v.Elem())
		v.Set(own)
		return w.value(f, own.Elem())
	case reflect.Slice:
		return w.list(f, v)
	case reflect.Map:
		return w.entries(f, v)
	}
	return w.leaf(f, v)
}

func (w walker) list(f Field, v reflect.Value) error {
	v.Set(reflect.AppendSlice(reflect.MakeSlice(v.Type(), 0, v.Len()), v))
	key, keyed := Key(v.Type().Elem())
	var errs []error
	for i := range v.Len() {
		step := strconv.Itoa(i)
		if keyed {
			step = v.Index(i).Field(key).String()
		}
		errs = append(errs, mistake.Under(w.value(f, v.Index(i)), step))
	}
	return errors.Join(errs...)
}

func (w walker) entries(f Field, v reflect.Value) error {
	own := reflect.MakeMapWithSize(v.Type(), v.Len())
	keys := v.MapKeys()
	slices.SortFunc(keys, func(a, b reflect.Value) int { return cmp.Compare(a.String(), b.String()) })
	var errs []error
	for _, key := range keys {
		value := reflect.New(v.Type().Elem()).Elem()
		value.Set(v.MapIndex(key))
		errs = append(errs, mistake.Under(w.value(f, value), key.String()))
		own.SetMapIndex(key, value)
	}
	v.Set(own)
	return errors.Join(errs...)
}
