// Package jsonschema describes pipeline files to editors. It mirrors how package config decodes
// options, and where JSON Schema cannot tell, it accepts: "pipe check" has the last word.
package jsonschema

import (
	"encoding/json"
	"reflect"
	"slices"
	"strconv"
	"time"

	"github.com/poissonpipe/poissonpipe/internal/option"
	"github.com/poissonpipe/poissonpipe/model"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// Schema is a JSON Schema of draft 7, the latest that editors agree on.
type Schema struct {
	Draft       string             `json:"$schema,omitempty"`
	Description string             `json:"description,omitempty"`
	Default     json.RawMessage    `json:"default,omitempty"`
	Type        []string           `json:"type,omitempty"`
	Enum        []string           `json:"enum,omitempty"`
	Pattern     string             `json:"pattern,omitempty"`
	Min         *float64           `json:"minimum,omitempty"`
	Above       *float64           `json:"exclusiveMinimum,omitempty"`
	Max         *float64           `json:"maximum,omitempty"`
	Items       *Schema            `json:"items,omitempty"`
	Required    []string           `json:"required,omitempty"`
	Properties  map[string]*Schema `json:"properties,omitempty"`
	Others      any                `json:"additionalProperties,omitempty"` // false, or a *Schema
	AnyOf       []*Schema          `json:"anyOf,omitempty"`
	AllOf       []*Schema          `json:"allOf,omitempty"`
	If          *Schema            `json:"if,omitempty"`
	Then        *Schema            `json:"then,omitempty"`
	Else        *Schema            `json:"else,omitempty"`
}

// Patterns for the text that may stand in place of other values.
const (
	environment = `\$\{`
	constant    = environment + `|\(|^([-+*/^<>=!.\s0-9]|[0-9.][eE]|pi|and|or|not)+$|^0[xo][0-9a-fA-F]+$`
	boolean     = environment + `|^(true|True|TRUE|false|False|FALSE)$`
	duration    = environment + `|^[-+]?(0|([0-9.]+(ns|us|µs|μs|ms|s|m|h))+)$`
)

// merge is YAML's merge key, which some validators resolve and others leave in place.
const merge = "<<"

type file struct {
	Seed   uint64                `yaml:"seed" min:"0" default:"1" help:"Decides every random number"`
	Models map[string]model.Spec `yaml:"models" help:"The models, by name"`
}

type wiring struct {
	ID   string   `yaml:"id" help:"A name for this stage, for from and --set; by default its kind"`
	From []string `yaml:"from" help:"The stages to read; by default the nearest earlier one that has output"`
}

// Of describes the pipeline files whose stages are of the registry's kinds.
func Of(registry *pipeline.Registry) *Schema {
	use := choice(registry.Kinds())
	use.Description = "The kind of stage"
	stage := &Schema{Type: []string{"object"}, Properties: map[string]*Schema{"use": use}}
	stage.require("use")
	shared := object(reflect.TypeFor[wiring](), nil).Properties
	for _, kind := range registry.Kinds() {
		blank := registry.New(kind)
		about, options := blank.Describe(), object(reflect.TypeOf(blank).Elem(), nil)
		options.Properties["use"], options.Properties["id"] = &Schema{Description: about.Summary}, shared["id"]
		if about.Inputs != pipeline.NoInput {
			options.Properties["from"] = shared["from"]
		}
		chosen := &Schema{Required: []string{"use"}, Properties: map[string]*Schema{"use": {Enum: []string{kind}}}}
		stage.AllOf = append(stage.AllOf, &Schema{If: chosen, Then: options})
	}
	root := object(reflect.TypeFor[file](), nil)
	root.Draft, root.Description = "http://json-schema.org/draft-07/schema#", "A poissonpipe pipeline file"
	root.Type, root.Required = []string{"object"}, []string{"stages"}
	root.Properties["stages"] = &Schema{Description: "The stages, from the input to the output", Type: []string{"array"}, Items: stage}
	return root
}

// require asks for properties, unless a merge may bring them.
func (s *Schema) require(names ...string) {
	if len(names) > 0 {
		s.If, s.Else = &Schema{Required: []string{merge}}, &Schema{Required: names}
	}
}

// object describes a struct's options. It is given the structs that enclose t, so that it ends on a type that holds itself.
func object(t reflect.Type, outer []reflect.Type) *Schema {
	s := &Schema{Type: []string{"object", "null"}, Properties: map[string]*Schema{merge: {}}, Others: false}
	var required []string
	for _, f := range option.Fields(t) {
		property := value(f, t.FieldByIndex(f.Index).Type, append(outer, t))
		property.Description, property.Default = f.Help, defaultOf(f, property)
		switch {
		case f.Required && f.Default == "":
			required = append(required, f.Name)
		case property.AnyOf != nil:
			property.AnyOf = append(property.AnyOf, &Schema{Type: []string{"null"}})
		case property.Type != nil && !slices.Contains(property.Type, "null"):
			property.Type = append(property.Type, "null")
		}
		s.Properties[f.Name] = property
	}
	s.require(required...)
	return s
}

func defaultOf(f option.Field, s *Schema) json.RawMessage {
	if f.Default == "" || len(s.AnyOf) > 0 && s.AnyOf[0].Items != nil {
		return nil
	}
	if json.Valid([]byte(f.Default)) {
		return json.RawMessage(f.Default)
	}
	text, _ := json.Marshal(f.Default) // text cannot fail
	return text
}

func value(f option.Field, t reflect.Type, outer []reflect.Type) *Schema {
	switch zero := reflect.Zero(t); {
	case t == reflect.TypeFor[time.Duration]():
		return &Schema{Type: []string{"string", "integer"}, Pattern: duration, Min: new(0.0), Max: new(0.0)}
	case t.Kind() == reflect.String && f.Choices != nil:
		return choice(f.Choices)
	case option.Textual(t), t.Kind() == reflect.String:
		return scalar()
	case t.Kind() == reflect.Bool:
		return &Schema{Type: []string{"boolean", "string"}, Pattern: boolean}
	case zero.CanInt(), zero.CanUint():
		return number("integer", f)
	case zero.CanFloat():
		return number("number", f)
	case t.Kind() == reflect.Pointer:
		return value(f, t.Elem(), outer)
	case t.Kind() == reflect.Map:
		return entries(value(f, t.Elem(), outer))
	case t.Kind() == reflect.Slice:
		item := value(f, t.Elem(), outer)
		key, keyed := option.Key(t.Elem())
		if !keyed {
			return either(list(item), item)
		} else if t.Elem().Field(key).Tag.Get("optional") == "true" {
			return either(entries(item), scalar())
		}
		return entries(item)
	case t.Kind() == reflect.Struct && !slices.Contains(outer, t):
		return structure(t, outer)
	}
	return &Schema{}
}

// structure describes a struct in each of the forms that it may be written in.
func structure(t reflect.Type, outer []reflect.Type) *Schema {
	for f := range t.Fields() {
		if f.Tag.Get("yaml") == ",values" {
			x := number("number", option.Field{})
			from := &Schema{Type: []string{"object"}, Properties: map[string]*Schema{"file": scalar(), merge: {}}, Others: false}
			from.require("file")
			return either(x, list(x), list(list(x)), from)
		}
	}
	for _, f := range option.Fields(t) {
		if f.Short {
			return either(value(f, t.FieldByIndex(f.Index).Type, append(outer, t)), object(t, outer))
		}
	}
	return object(t, outer)
}

func either(forms ...*Schema) *Schema { return &Schema{AnyOf: forms} }

func list(item *Schema) *Schema { return &Schema{Type: []string{"array"}, Items: item} }

func entries(each *Schema) *Schema {
	return &Schema{Type: []string{"object", "null"}, Properties: map[string]*Schema{merge: {}}, Others: each}
}

// scalar is text, which YAML may take for a number or a truth value.
func scalar() *Schema { return &Schema{Type: []string{"string", "number", "boolean"}} }

func choice(choices []string) *Schema {
	s := either(&Schema{Enum: choices}, &Schema{Type: []string{"string"}, Pattern: environment})
	if slices.ContainsFunc(choices, func(c string) bool { return json.Valid([]byte(c)) }) {
		s.AnyOf = append(s.AnyOf, &Schema{Type: []string{"number", "boolean"}})
	}
	return s
}

func number(kind string, f option.Field) *Schema {
	bound := func(text string) *float64 {
		if x, err := strconv.ParseFloat(text, 64); err == nil {
			return &x
		}
		return nil
	}
	return &Schema{Type: []string{kind, "string"}, Pattern: constant, Min: bound(f.Min), Above: bound(f.Above), Max: bound(f.Max)}
}
