package gochan

import (
	"cmp"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/poissonpipe/poissonpipe/pipeline"
)

// field ties a field of a struct to a column.
type field struct {
	pipeline.Field
	index []int
}

// columnName spells RateSD as rate_sd, and XMean as x_mean.
func columnName(field string) string {
	var name []rune
	letters := []rune(field)
	for i, r := range letters {
		if i > 0 && letters[i-1] != '_' && unicode.IsUpper(r) && (!unicode.IsUpper(letters[i-1]) || i+1 < len(letters) && unicode.IsLower(letters[i+1])) {
			name = append(name, '_')
		}
		name = append(name, unicode.ToLower(r))
	}
	return string(name)
}

func fieldsOf(row reflect.Type) ([]field, error) {
	if row.Kind() != reflect.Struct {
		return nil, fmt.Errorf("a row must be a struct, not %v", row)
	}
	fields, err := ownFields(row)
	if err == nil && len(fields) == 0 {
		return nil, fmt.Errorf("%v has no exported fields, which a row's columns are", row)
	}
	return fields, err
}

// ownFields lists a struct's exported fields, and those of the structs that it embeds.
func ownFields(row reflect.Type) (fields []field, _ error) {
	for f := range row.Fields() {
		name := cmp.Or(f.Tag.Get("column"), columnName(f.Name))
		if name != "-" && f.Anonymous && f.Type.Kind() == reflect.Struct && f.Type != reflect.TypeFor[time.Time]() {
			inner, err := ownFields(f.Type)
			if err != nil {
				return nil, err
			}
			for _, promoted := range inner {
				fields = append(fields, field{promoted.Field, slices.Concat(f.Index, promoted.index)})
			}
			continue
		}
		if !f.IsExported() && (!f.Anonymous || f.Type.Kind() != reflect.Pointer) || name == "-" {
			continue
		}
		column := pipeline.Field{Name: name}
		switch zero := reflect.Zero(f.Type); {
		case zero.CanFloat():
		case zero.CanInt(), zero.CanUint():
			column.Type = pipeline.Int
		case zero.Kind() == reflect.Bool:
			column.Type = pipeline.Bool
		case zero.Kind() == reflect.String:
			column.Type = pipeline.Text
		case f.Type == reflect.TypeFor[time.Time]():
			column.Type, column.Zone = pipeline.Time, "UTC"
		default:
			return nil, fmt.Errorf("field %s of %v is a %v; make it a number, a bool, a string or a time.Time, or tag it `column:\"-\"`", f.Name, row, f.Type)
		}
		fields = append(fields, field{column, f.Index})
	}
	return fields, nil
}

// pack makes a batch of a slice of rows.
func pack(fields []field, rows reflect.Value) (*pipeline.Batch, error) {
	columns := make([]pipeline.Column, len(fields))
	for c, f := range fields {
		b := pipeline.NewBuilder(f.Field, rows.Len())
		for i := range rows.Len() {
			switch v := rows.Index(i).FieldByIndex(f.index); {
			case f.Type == pipeline.Float:
				b.AppendFloat(v.Float())
			case f.Type == pipeline.Text:
				b.AppendText(v.String())
			case f.Type == pipeline.Time:
				at, _ := reflect.TypeAssert[time.Time](v)
				b.AppendTime(at)
			case f.Type == pipeline.Bool && v.Bool():
				b.AppendInt(1)
			case f.Type == pipeline.Bool:
				b.AppendInt(0)
			case v.CanInt():
				b.AppendInt(v.Int())
			case v.Uint() <= math.MaxInt64:
				b.AppendInt(int64(v.Uint()))
			default:
				return nil, fmt.Errorf("column %s: %d is too large for an integer column; make the field a float64", f.Name, v.Uint())
			}
		}
		columns[c] = b.Column()
	}
	return pipeline.NewBatch(columns...)
}

// unpack sets the field v to one value of a column, unless that would change the value.
func (f *field) unpack(v reflect.Value, c *pipeline.Column, row int) error {
	switch {
	case f.Type == pipeline.Float:
		v.SetFloat(c.Float(row))
	case f.Type == pipeline.Text:
		v.SetString(strings.Clone(c.Text(row))) // so as not to keep the whole batch in memory
	case f.Type == pipeline.Time && c.Type != pipeline.Time:
		return fmt.Errorf("column %s holds %s, which a time.Time cannot; change the field's type", c.Name, c.Type)
	case f.Type == pipeline.Time && c.Missing(row):
		v.SetZero()
	case f.Type == pipeline.Time:
		v.Set(reflect.ValueOf(c.Time(row)))
	case c.Missing(row):
		return fmt.Errorf("column %s has a missing value, which a field of type %v cannot hold; make it a float64", c.Name, v.Type())
	case !setWhole(v, c, row):
		return fmt.Errorf("column %s has the value %s, which a field of type %v cannot hold; make it a float64", c.Name, c.Text(row), v.Type())
	}
	return nil
}

func setWhole(v reflect.Value, c *pipeline.Column, row int) (fits bool) {
	var n int64
	if c.Type != pipeline.Float {
		n = c.Int(row)
	} else if x := c.Float(row); x == math.Trunc(x) && math.Abs(x) < 1<<63 {
		n = int64(x)
	} else {
		return false
	}
	switch {
	case v.CanInt():
		v.SetInt(n)
		return v.Int() == n
	case v.CanUint():
		v.SetUint(uint64(n))
		return n >= 0 && v.Uint() == uint64(n)
	}
	v.SetBool(n == 1)
	return n == 0 || n == 1
}
