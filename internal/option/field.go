// Package option reads the tags of a stage's options struct, from which its defaults,
// checks, decoding and help all come.
//
//	yaml:"name"      the option's name; a field with no such tag, or "-", is for Go only
//	yaml:",inline"   an embedded struct whose options are written flat
//	yaml:",key"      makes a slice of this struct a mapping from this field to the rest
//	yaml:"x,short"   a bare scalar in place of the struct stands for this field
//	yaml:",values"   with ",shape", makes the struct a number, a list or a table of numbers
//	optional:"true"  on a ",key" field: a bare scalar in place of the mapping is one item with no key
//	help             one line for the user
//	default          taken by a zero field; a list's items are separated by commas
//	min, max, above  bounds on a number, or on each number of a list or map
//	choices          the allowed texts, separated by commas
//	required:"true"  a zero field is a mistake
//	path:"true"      the text is a file's path
//	ref:"model"      the text names a model
//	secret:"true"    the text must never be shown
//
// A zero field counts as not set, so an option for which zero means something is a pointer.
package option

import (
	"encoding"
	"reflect"
	"slices"
	"strings"
	"time"
)

// Field is one option of a struct.
type Field struct {
	Name string
	// Index is the argument for [reflect.Value.FieldByIndex].
	Index                  []int
	Help, Default, Ref     string
	Min, Max, Above        string
	Choices                []string
	Short                  bool
	Required, Path, Secret bool

	goType reflect.Type
}

// Fields returns the options of a struct type in order, with inline structs laid flat.
func Fields(t reflect.Type) []Field {
	var fields []Field
	for f := range t.Fields() {
		name, flag, _ := strings.Cut(f.Tag.Get("yaml"), ",")
		if flag == "inline" && f.Type.Kind() == reflect.Struct {
			for _, inner := range Fields(f.Type) {
				inner.Index = slices.Concat(f.Index, inner.Index)
				fields = append(fields, inner)
			}
			continue
		}
		if name == "" || name == "-" || !f.IsExported() {
			continue
		}
		fields = append(fields, Field{
			Name: name, Index: f.Index, goType: f.Type, Short: flag == "short",
			Help: f.Tag.Get("help"), Default: f.Tag.Get("default"), Ref: f.Tag.Get("ref"),
			Min: f.Tag.Get("min"), Max: f.Tag.Get("max"), Above: f.Tag.Get("above"),
			Choices:  items(f.Tag.Get("choices")),
			Required: f.Tag.Get("required") == "true",
			Path:     f.Tag.Get("path") == "true",
			Secret:   f.Tag.Get("secret") == "true",
		})
	}
	return fields
}

// Key returns the index of t's ",key" field, if t is a struct that has one.
func Key(t reflect.Type) (int, bool) {
	if t.Kind() == reflect.Struct {
		for f := range t.Fields() {
			if f.Tag.Get("yaml") == ",key" && f.Type.Kind() == reflect.String {
				return f.Index[0], true
			}
		}
	}
	return 0, false
}

// Textual reports whether t is read from text by a syntax of its own:
// a [time.Duration] or an [encoding.TextUnmarshaler].
func Textual(t reflect.Type) bool {
	return t == reflect.TypeFor[time.Duration]() ||
		reflect.PointerTo(t).Implements(reflect.TypeFor[encoding.TextUnmarshaler]())
}

func items(tag string) []string {
	if tag == "" {
		return nil
	}
	list := strings.Split(tag, ",")
	for i := range list {
		list[i] = strings.TrimSpace(list[i])
	}
	return list
}
