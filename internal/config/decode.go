package config

import (
	"errors"
	"math"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/poissonpipe/poissonpipe/internal/expr"
	"github.com/poissonpipe/poissonpipe/internal/mistake"
	"github.com/poissonpipe/poissonpipe/internal/option"
)

// Decoder fills options structs from nodes. It holds each value to its option's bounds and
// choices; defaults and missing options are left to [option.Complete].
type Decoder struct {
	// Dir is the folder that decoded paths are relative to, those from flags included.
	Dir string
	// Tables, if it is not nil, collects the paths of the table files that are read.
	Tables *[]string
}

// Decode fills the structs at ptrs, which share one mapping, from n. Mistakes call n name.
func (d Decoder) Decode(n *Node, name string, ptrs ...any) error {
	values := make([]reflect.Value, len(ptrs))
	for i, ptr := range ptrs {
		if values[i] = reflect.Indirect(reflect.ValueOf(ptr)); values[i].Kind() != reflect.Struct || !values[i].CanSet() {
			return n.errorf("the options of %s must be a pointer to a struct, not %T", name, ptr)
		}
	}
	return Collect(d.options(n, name, values...))
}

func (d Decoder) options(n *Node, name string, structs ...reflect.Value) error {
	var names []string
	var fields []option.Field
	var values []reflect.Value
	for _, v := range structs {
		for _, f := range option.Fields(v.Type()) {
			if f.Short && n.Kind == Scalar {
				return d.field(n, f, v.FieldByIndex(f.Index))
			}
			names, fields, values = append(names, f.Name), append(fields, f), append(values, v.FieldByIndex(f.Index))
		}
	}
	if n.Kind != Mapping && n.Kind != Empty {
		return n.errorf("%s takes options written as \"name: value\", not %s%s", name, n.describe(), mistake.Hint("", names))
	}
	var errs []error
	for _, pair := range n.Pairs {
		key := pair.Key
		if i := slices.Index(names, key.Text); i >= 0 {
			errs = append(errs, d.field(pair.Value, fields[i], values[i]))
		} else if pair.Value.Kind == Empty && key.at > 0 && key.source.text[key.at-1] == ',' && digits.MatchString(key.Text) {
			errs = append(errs, key.errorf("YAML cuts this number at the comma; write it with a decimal point and no thousands marks"))
		} else {
			errs = append(errs, key.errorf("unknown option %q in %s%s", key.Text, name, mistake.Hint(key.Text, names)))
		}
	}
	return errors.Join(errs...)
}

func (d Decoder) field(n *Node, f option.Field, v reflect.Value) error {
	if f.Secret {
		n.hide()
	}
	if n.isNull() && !takesText(v.Type()) {
		return nil
	}
	if err := d.value(n, f, v); err != nil || !v.IsZero() || f.Default == "" || n.Kind != Scalar {
		return err
	}
	// A zero would be taken for an option that is not set, and silently become the default.
	usual := reflect.New(v.Type()).Elem()
	if option.SetText(usual, f.Default) == nil && !usual.IsZero() {
		return n.errorf("%s cannot be %s; leave it out for its default, %s", f.Name, n.describe(), f.Default)
	}
	return nil
}

func takesText(t reflect.Type) bool {
	for t.Kind() == reflect.Pointer || t.Kind() == reflect.Slice {
		t = t.Elem()
	}
	return t.Kind() == reflect.String
}

func (n *Node) isNull() bool {
	return n.Kind == Scalar && !n.quoted && slices.Contains([]string{"~", "null", "Null", "NULL"}, n.Text)
}

// hide keeps n's text out of the lines that mistakes show.
func (n *Node) hide() {
	n.source.secrets = append(n.source.secrets, [2]int{n.at, n.within(len(n.Text)).at})
	for _, item := range n.Items {
		item.hide()
	}
	for _, pair := range n.Pairs {
		pair.Value.hide()
	}
}

func (n *Node) describe() string {
	const shown = 40
	switch {
	case n.Kind == List:
		return "a list"
	case n.Kind == Mapping:
		return "a mapping"
	case n.Kind == Empty:
		return "nothing"
	case len(n.Text) > shown:
		return strconv.Quote(strings.ToValidUTF8(n.Text[:shown], "") + "…")
	}
	return strconv.Quote(n.Text)
}

func (d Decoder) value(n *Node, f option.Field, v reflect.Value) error {
	if n.unset != nil {
		return n.unset
	}
	if t := v.Type(); !option.Textual(t) {
		switch t.Kind() {
		case reflect.Pointer:
			v.Set(reflect.New(t.Elem()))
			return d.value(n, f, v.Elem())
		case reflect.Struct:
			if values, shape, ok := tableFields(v); ok {
				return d.table(n, f.Name, values, shape)
			}
			return d.options(n, f.Name, v)
		case reflect.Map:
			return d.entries(n, f, v)
		case reflect.Slice:
			if key, ok := option.Key(t.Elem()); ok {
				return d.keyed(n, f, v, key)
			}
			return d.list(n, f, v)
		}
	}
	switch n.Kind {
	case Empty:
		return n.errorf("%s has no value; give it one, or remove it", f.Name)
	case List, Mapping:
		return n.errorf("%s takes a single value, not %s; if this is one, put it in quotes", f.Name, n.describe())
	}
	err := d.scalar(n, f, v)
	if err == nil {
		err = n.Locate(f.Check(v))
	}
	if err != nil && f.Secret {
		return n.errorf("this is not a valid %s", f.Name)
	}
	return err
}

func (d Decoder) list(n *Node, f option.Field, v reflect.Value) error {
	items := n.Items
	if n.Kind == Scalar || n.Kind == Mapping {
		items = []*Node{n}
	}
	if n.Kind == Empty {
		return nil
	}
	if err := n.unbracketed(); err != nil && v.Type().Elem().Kind() != reflect.Struct {
		return err
	}
	if n.Kind == Mapping && !slices.Contains([]reflect.Kind{reflect.Struct, reflect.Map, reflect.Pointer}, v.Type().Elem().Kind()) {
		return n.errorf("%s takes a list such as [a, b], not a mapping", f.Name)
	}
	v.Set(reflect.MakeSlice(v.Type(), len(items), len(items)))
	var errs []error
	for i, item := range items {
		errs = append(errs, d.value(item, f, v.Index(i)))
	}
	return errors.Join(errs...)
}

var (
	inBrackets  = regexp.MustCompile(`\(.*\)|\[.*\]`)
	commaNumber = regexp.MustCompile(`^[-+]?(\d+,\d+|\d{1,3}(,\d{3})+(\.\d+)?|\d{1,3}(\.\d{3})+,\d+)$`)
)

// unbracketed returns a mistake if n looks like a list with no brackets, which YAML takes for one value.
func (n *Node) unbracketed() error {
	if n.Kind != Scalar || n.quoted || n.fromEnvironment || strings.Contains(n.Text, "${") ||
		commaNumber.MatchString(n.Text) || !strings.Contains(inBrackets.ReplaceAllString(n.Text, ""), ",") {
		return nil
	}
	return n.errorf("a list needs square brackets, as in [a, b]; if this is one value, put it in quotes")
}

// ExpectMapping returns a mistake, which calls n name, unless n is a mapping or empty.
func (n *Node) ExpectMapping(name string) error {
	switch n.Kind {
	case List:
		return n.errorf(`%s takes entries written as "name: value", not a list; remove the dashes or square brackets`, name)
	case Scalar:
		return n.errorf(`%s takes entries written as "name: value", not %s`, name, n.describe())
	}
	return nil
}

func (d Decoder) entries(n *Node, f option.Field, v reflect.Value) error {
	t := v.Type()
	if t.Key().Kind() != reflect.String {
		return n.errorf("an option of type %s cannot be read from a file", t)
	}
	errs := []error{n.ExpectMapping(f.Name)}
	v.Set(reflect.MakeMap(t))
	for _, pair := range n.Pairs {
		value := reflect.New(t.Elem()).Elem()
		errs = append(errs, d.value(pair.Value, named(f, pair), value))
		v.SetMapIndex(reflect.ValueOf(pair.Key.Text).Convert(t.Key()), value)
	}
	return errors.Join(errs...)
}

// named returns f as mistakes in one of its entries should call it.
func named(f option.Field, entry Pair) option.Field {
	f.Name += "." + entry.Key.Text
	return f
}

func (d Decoder) keyed(n *Node, f option.Field, v reflect.Value, key int) error {
	if n.Kind == Scalar && v.Type().Elem().Field(key).Tag.Get("optional") == "true" {
		return d.list(n, f, v)
	}
	errs := []error{n.ExpectMapping(f.Name)}
	v.SetZero()
	for _, pair := range n.Pairs {
		item := reflect.New(v.Type().Elem()).Elem()
		item.Field(key).SetString(pair.Key.Text)
		errs = append(errs, d.value(pair.Value, named(f, pair), item))
		v.Set(reflect.Append(v, item))
	}
	return errors.Join(errs...)
}

func (d Decoder) scalar(n *Node, f option.Field, v reflect.Value) error {
	switch kind := v.Kind(); {
	case kind == reflect.String && f.Path:
		path, err := n.path()
		if err != nil {
			return err
		} else if n.source.flag {
			path = d.fromWorkingDir(path)
		}
		return n.Locate(option.SetText(v, path))
	case option.Textual(v.Type()):
	case kind == reflect.Bool && !slices.Contains([]string{"true", "True", "TRUE", "false", "False", "FALSE"}, n.Text):
		return n.errorf("%s takes true or false, not %s", f.Name, n.describe())
	case v.CanInt(), v.CanUint():
		return n.whole(f.Name, v)
	case v.CanFloat():
		x, err := n.number(f.Name)
		v.SetFloat(x)
		return err
	}
	return n.Locate(option.SetText(v, n.Text))
}

var (
	digits  = regexp.MustCompile(`^\d+$`)
	decimal = regexp.MustCompile(`^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$`)
	based   = regexp.MustCompile(`^(0x[0-9a-fA-F]+|0o[0-7]+)$`)
	grouped = regexp.MustCompile(`^[-+]?\d[\d.]*[,_ ][\d,_ .]*\d$`)
	// date matches what would otherwise pass for a subtraction or a division.
	date = regexp.MustCompile(`^([12]\d{3}-(0\d|1[0-2])|\d{4}[-/]\d\d?[-/]\d\d?|\d\d?[-/]\d\d?[-/](19|20)\d\d)($|[T ]\d\d?:)`)
)

// number reads a scalar as a finite number or a constant expression.
func (n *Node) number(name string) (float64, error) {
	switch text := strings.TrimSpace(n.Text); {
	case n.unset != nil:
		return 0, n.unset
	case n.Kind != Scalar || text == "":
		return 0, n.errorf("%s takes a number, not %s", name, n.describe())
	case decimal.MatchString(text):
		if x, err := strconv.ParseFloat(text, 64); err == nil {
			return x, nil
		}
		return 0, n.errorf("%s is too large a number", n.describe())
	case based.MatchString(text):
		if x, err := strconv.ParseUint(text, 0, 53); err == nil {
			return float64(x), nil
		}
	case date.MatchString(text):
		return 0, n.errorf("%s takes a number, and %s looks like a date; if it is arithmetic, put spaces round the signs", name, n.describe())
	case grouped.MatchString(text):
		return 0, n.errorf("%s takes a number, not %s; write it with a decimal point and no thousands marks", name, n.describe())
	}
	x, err := expr.Constant(n.Text)
	if err != nil {
		e := mistake.List(err)[0]
		return 0, n.within(e.Offset).errorf("%s takes a number, or arithmetic such as 1/60: %s", name, e.Message)
	}
	return x, nil
}

// whole sets the integer v. Plain digits are read as they are, since a float64 cannot hold them all.
func (n *Node) whole(name string, v reflect.Value) error {
	if option.SetText(v, n.Text) == nil {
		return nil
	}
	x, err := n.number(name)
	switch {
	case err != nil:
		return err
	case x != math.Trunc(x):
		return n.errorf("%s takes a whole number, not %v", name, x)
	case x < 0 && v.CanUint():
		return n.errorf("%s must be at least 0, not %v", name, x)
	case math.Abs(x) > 1<<53 || option.SetText(v, strconv.FormatInt(int64(x), 10)) != nil:
		return n.errorf("%s is too large a number for %s", n.describe(), name)
	}
	return nil
}
