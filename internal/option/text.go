package option

import (
	"encoding"
	"fmt"
	"reflect"
	"strconv"
	"time"
)

// SetText sets the addressable v from its plain spelling, as in a default tag.
func SetText(v reflect.Value, text string) error {
	switch target := v.Addr().Interface().(type) {
	case encoding.TextUnmarshaler:
		return target.UnmarshalText([]byte(text))
	case *time.Duration:
		d, err := time.ParseDuration(text)
		if err != nil {
			return fmt.Errorf("%q is not a duration; write a number and a unit, such as 500ms, 30s or 1h30m", text)
		}
		*target = d
		return nil
	}
	switch kind := v.Kind(); {
	case kind == reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		return SetText(v.Elem(), text)
	case kind == reflect.Slice:
		list := items(text)
		v.Set(reflect.MakeSlice(v.Type(), len(list), len(list)))
		for i, item := range list {
			if err := SetText(v.Index(i), item); err != nil {
				return err
			}
		}
		return nil
	case kind == reflect.String:
		v.SetString(text)
		return nil
	case kind == reflect.Bool:
		b, err := strconv.ParseBool(text)
		v.SetBool(b)
		return err
	case v.CanInt():
		n, err := strconv.ParseInt(text, 10, v.Type().Bits())
		v.SetInt(n)
		return err
	case v.CanUint():
		n, err := strconv.ParseUint(text, 10, v.Type().Bits())
		v.SetUint(n)
		return err
	case v.CanFloat():
		x, err := strconv.ParseFloat(text, v.Type().Bits())
		v.SetFloat(x)
		return err
	}
	return fmt.Errorf("an option of type %s cannot be read from text", v.Type())
}
