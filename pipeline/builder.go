package pipeline

import (
	"math"
	"time"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/bitutil"
)

// Builder makes a column a row at a time. Use the Append method that suits its field's type,
// or [NewBatch] refuses the column.
type Builder struct {
	field   Field
	rows    int
	floats  []float64
	ints    []int64
	ends    []int32 // of each text, after a leading 0
	text    []byte
	missing []int
}

// NewBuilder returns a builder with room for that many rows.
func NewBuilder(field Field, rows int) *Builder {
	b := &Builder{field: field}
	switch field.Type {
	case Float:
		b.floats = make([]float64, 0, rows)
	case Text:
		b.ends = make([]int32, 1, rows+1)
	default:
		b.ints = make([]int64, 0, rows)
	}
	return b
}

// AppendFloat adds to a [Float] column.
func (b *Builder) AppendFloat(x float64) {
	b.floats = append(b.floats, x)
	b.rows++
}

// AppendInt adds to an [Int], [Bool] or [Time] column.
func (b *Builder) AppendInt(n int64) {
	b.ints = append(b.ints, n)
	b.rows++
}

// AppendTime adds to a [Time] column, rounding down to its grain. A time that the grain
// cannot reach is missing.
func (b *Builder) AppendTime(t time.Time) {
	if ticks, ok := b.field.ticksOf(t); ok {
		b.AppendInt(ticks)
	} else {
		b.AppendMissing()
	}
}

// AppendText adds a copy of s to a [Text] column.
func (b *Builder) AppendText(s string) {
	b.text = append(b.text, s...)
	b.ends = append(b.ends, int32(len(b.text)))
	b.rows++
}

// AppendMissing adds a row with no value.
func (b *Builder) AppendMissing() {
	switch b.field.Type {
	case Float:
		b.AppendFloat(math.NaN())
	case Text:
		b.missing = append(b.missing, b.rows)
		b.AppendText("")
	default:
		b.missing = append(b.missing, b.rows)
		b.AppendInt(0)
	}
}

// AppendFrom copies a row of a column of the same type.
func (b *Builder) AppendFrom(c *Column, row int) {
	switch {
	case c.Type == Float:
		b.AppendFloat(c.floats[row])
	case c.Missing(row):
		b.AppendMissing()
	case c.Type == Text:
		b.AppendText(c.texts.Value(row))
	default:
		b.AppendInt(c.ints[row])
	}
}

// Column returns the rows so far, without copying them. The builder may go on.
func (b *Builder) Column() Column {
	if held := [...]int{Float: len(b.floats), Int: len(b.ints), Bool: len(b.ints), Text: len(b.ends) - 1, Time: len(b.ints)}; b.rows > 0 && held[min(b.field.Type, Time)] != b.rows {
		return Column{Field: b.field}
	}
	var present []byte
	if len(b.missing) > 0 {
		present = make([]byte, bitutil.BytesForBits(int64(b.rows)))
		bitutil.SetBitsTo(present, 0, int64(b.rows), true)
		for _, row := range b.missing {
			bitutil.ClearBit(present, row)
		}
	}
	switch b.field.Type {
	case Float:
		return newColumn(b.field, arrow.PrimitiveTypes.Float64, b.rows, 0, nil, arrow.Float64Traits.CastToBytes(b.floats))
	case Text:
		return newColumn(b.field, arrow.BinaryTypes.String, b.rows, len(b.missing), present, arrow.Int32Traits.CastToBytes(b.ends), b.text)
	default:
		return newColumn(b.field, arrow.PrimitiveTypes.Int64, b.rows, len(b.missing), present, arrow.Int64Traits.CastToBytes(b.ints))
	}
}
