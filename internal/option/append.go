package option

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
)

// Append spells the options that are set in v, a struct or a pointer to one, so that two sets
// of options can be compared. It leaves out secrets, which may be renewed, and zero fields,
// so that adding an option to a struct does not change the spelling.
func Append(b []byte, v any) []byte { return appendValue(b, reflect.ValueOf(v)) }

func appendValue(b []byte, v reflect.Value) []byte {
	switch {
	case v.Kind() == reflect.Pointer && !v.IsNil():
		return appendValue(b, v.Elem())
	case v.Kind() == reflect.Slice:
		b = append(b, '[')
		for i := range v.Len() {
			b = appendValue(b, v.Index(i))
		}
		return append(b, ']')
	case v.Kind() == reflect.Map:
		var entries []string
		for key, value := range v.Seq2() {
			entries = append(entries, string(appendValue(appendValue(nil, key), value)))
		}
		slices.Sort(entries)
		return fmt.Appendf(b, "%q", entries)
	case v.Kind() == reflect.Struct && !Textual(v.Type()):
		var entries []string
		for f, value := range v.Fields() {
			if tag := f.Tag.Get("yaml"); tag != "" && tag != "-" && f.Tag.Get("secret") == "" && !value.IsZero() {
				entries = append(entries, string(appendValue([]byte(tag), value)))
			}
		}
		slices.Sort(entries)
		return append(b, "{"+strings.Join(entries, "")+"}"...)
	}
	return fmt.Appendf(b, "%q", fmt.Sprint(v))
}
