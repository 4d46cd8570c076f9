package option

import (
	"reflect"
	"slices"
	"time"
)

// Option describes an option to a user.
type Option struct {
	Field
	// Type says in words what the option takes, such as "list of numbers".
	Type string
	// Nested holds the options of its value, or of each of its items, if those are structs.
	Nested []Option
}

// List describes the options of v, a struct or a pointer to one.
func List(v any) []Option {
	return list(reflect.TypeOf(v), nil)
}

// list is given the structs that enclose t, so that it ends on a type that holds itself.
func list(t reflect.Type, outer []reflect.Type) []Option {
	for slices.Contains([]reflect.Kind{reflect.Pointer, reflect.Slice, reflect.Map}, t.Kind()) && !Textual(t) {
		t = t.Elem()
	}
	if t.Kind() != reflect.Struct || Textual(t) || slices.Contains(outer, t) {
		return nil
	}
	var options []Option
	for _, f := range Fields(t) {
		one, _ := words(f, f.goType)
		options = append(options, Option{f, one, list(f.goType, append(outer, t))})
	}
	return options
}

// words names a type in the singular and the plural.
func words(f Field, t reflect.Type) (one, many string) {
	if own, ok := reflect.New(t).Interface().(interface{ Syntax() string }); ok {
		return own.Syntax(), own.Syntax()
	}
	switch v := reflect.Zero(t); {
	case t == reflect.TypeFor[time.Duration]():
		return "duration", "durations"
	case f.Path && t.Kind() == reflect.String:
		return "path", "paths"
	case f.Ref != "" && t.Kind() == reflect.String:
		return f.Ref + " name", f.Ref + " names"
	case Textual(t), t.Kind() == reflect.String:
		return "text", "text"
	case t.Kind() == reflect.Bool:
		return "true or false", "true or false"
	case v.CanInt(), v.CanUint():
		return "whole number", "whole numbers"
	case v.CanFloat():
		return "number", "numbers"
	case t.Kind() == reflect.Pointer:
		return words(f, t.Elem())
	case t.Kind() == reflect.Map, t.Kind() == reflect.Slice:
		_, each := words(f, t.Elem())
		if _, keyed := Key(t.Elem()); keyed || t.Kind() == reflect.Map {
			return "names with " + each, "names with " + each
		}
		return "list of " + each, "lists of " + each
	}
	switch fields := Fields(t); {
	case len(fields) == 0:
		return "value", "values"
	case len(fields) == 1 && fields[0].Short:
		return words(fields[0], fields[0].goType)
	}
	return "options", "options"
}
