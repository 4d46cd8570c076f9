package pipeline

import (
	"math"
	"strconv"
	"time"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/apache/arrow/go/v15/arrow/memory"

	"github.com/poissonpipe/poissonpipe/internal/numeral"
)

// Column is an immutable run of values in an Arrow array. Its memory belongs to the
// garbage collector, so there is nothing to release.
type Column struct {
	Field
	array arrow.Array // Float64, String, or Int64 for the other types

	// One of these is a view of the array.
	floats []float64
	ints   []int64
	texts  *array.String
}

// Floats returns a [Float] column that takes over values.
func Floats(name string, values ...float64) Column {
	return (&Builder{field: Field{Name: name}, floats: values, rows: len(values)}).Column()
}

// Ints returns an [Int] column that takes over values.
func Ints(name string, values ...int64) Column {
	return (&Builder{field: Field{Name: name, Type: Int}, ints: values, rows: len(values)}).Column()
}

// Texts returns a [Text] column.
func Texts(name string, values ...string) Column {
	b := NewBuilder(Field{Name: name, Type: Text}, len(values))
	for _, value := range values {
		b.AppendText(value)
	}
	return b.Column()
}

// Times returns a [Time] column in UTC, to the nanosecond, which spans the years 1678 to 2261.
func Times(name string, values ...time.Time) Column {
	b := NewBuilder(Field{Name: name, Type: Time, Zone: "UTC"}, len(values))
	for _, value := range values {
		b.AppendTime(value)
	}
	return b.Column()
}

func newColumn(field Field, kind arrow.DataType, rows, missing int, buffers ...[]byte) Column {
	wrapped := make([]*memory.Buffer, len(buffers))
	for i, buffer := range buffers {
		if i > 0 || missing > 0 {
			wrapped[i] = memory.NewBufferBytes(buffer)
		}
	}
	return viewOf(field, array.MakeFromData(array.NewData(kind, rows, wrapped, nil, missing, 0)))
}

func viewOf(field Field, values arrow.Array) Column {
	c := Column{Field: field, array: values}
	switch values := values.(type) {
	case *array.Float64:
		c.floats = values.Float64Values()
	case *array.Int64:
		c.ints = values.Int64Values()
	case *array.String:
		c.texts = values
	}
	return c
}

// Len counts the rows.
func (c *Column) Len() int {
	if c.array == nil {
		return 0
	}
	return c.array.Len()
}

// Missing reports whether a row has no value.
func (c *Column) Missing(row int) bool {
	if c.Type == Float {
		return math.IsNaN(c.floats[row])
	}
	return c.array.IsNull(row)
}

// Float returns a row's number, or NaN if it is missing or the column holds text or times.
func (c *Column) Float(row int) float64 {
	if c.Type == Float {
		return c.floats[row]
	}
	return c.intAsFloat(row)
}

func (c *Column) intAsFloat(row int) float64 {
	if c.Type > Bool || c.array.IsNull(row) {
		return math.NaN()
	}
	return float64(c.ints[row])
}

// Int returns the integer stored in a row of an [Int], [Bool] or [Time] column.
func (c *Column) Int(row int) int64 { return c.ints[row] }

// Time returns a row of a [Time] column.
func (c *Column) Time(row int) time.Time { return c.timeOf(c.ints[row]) }

// Text spells a row of any column; a missing value is empty.
func (c *Column) Text(row int) string {
	if c.Type == Text {
		return c.texts.Value(row)
	}
	return string(c.Spell(nil, row))
}

// Spell appends a row's [Column.Text] to dst. Numbers take the fewest digits that read
// back to the same bits, and times follow ISO 8601.
func (c *Column) Spell(dst []byte, row int) []byte {
	if c.Missing(row) {
		return dst
	}
	switch c.Type {
	case Float:
		return appendFloat(dst, c.floats[row])
	case Int:
		return strconv.AppendInt(dst, c.ints[row], 10)
	case Bool:
		return strconv.AppendBool(dst, c.ints[row] != 0)
	case Time:
		return c.Time(row).AppendFormat(dst, c.layout())
	default:
		return append(dst, c.texts.Value(row)...)
	}
}

func appendFloat(dst []byte, x float64) []byte {
	size := math.Abs(x)
	switch {
	case numeral.Fractional(x):
		return numeral.AppendFraction(dst, x)
	case size >= 1 && size < 1<<53 && x == math.Trunc(x):
		return strconv.AppendInt(dst, int64(x), 10)
	case size != 0 && (size < 1e-6 || size >= 1e21):
		return strconv.AppendFloat(dst, x, 'e', -1, 64)
	}
	return strconv.AppendFloat(dst, x, 'f', -1, 64)
}

func (c *Column) slice(from, to int) Column {
	return viewOf(c.Field, array.NewSlice(c.array, int64(from), int64(to)))
}
