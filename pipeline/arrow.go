package pipeline

import (
	"fmt"
	"maps"
	"math"
	"math/big"
	"slices"
	"strconv"
	"time"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/apache/arrow/go/v15/arrow/bitutil"
	"github.com/apache/arrow/go/v15/arrow/memory"

	"github.com/poissonpipe/poissonpipe/internal/numeral"
)

// grainKey, with the value "month", marks a column of Arrow dates that stand for their months.
const grainKey = "poissonpipe.grain"

// arrowUnits gives Arrow's unit for each grain of timestamp.
var arrowUnits = [...]arrow.TimeUnit{Nanosecond: arrow.Nanosecond, Microsecond: arrow.Microsecond, Millisecond: arrow.Millisecond, Second: arrow.Second}

// FieldFromArrow describes the column that [FromArrow] makes of an Arrow field.
func FieldFromArrow(from arrow.Field) (Field, error) {
	field, kind := Field{Name: from.Name}, from.Type
	if dictionary, ok := kind.(*arrow.DictionaryType); ok {
		kind = dictionary.ValueType
	}
	switch id := kind.ID(); {
	case arrow.IsFloating(id), id == arrow.FLOAT16, id == arrow.NULL:
	case arrow.IsDecimal(id) && max(kind.(arrow.DecimalType).GetScale(), -kind.(arrow.DecimalType).GetScale()) <= numeral.MaxScale:
	case arrow.IsInteger(id):
		field.Type = Int
	case id == arrow.BOOL:
		field.Type = Bool
	case id == arrow.STRING, id == arrow.LARGE_STRING, id == arrow.STRING_VIEW:
		field.Type = Text
	case id == arrow.DATE32, id == arrow.DATE64:
		field.Type, field.Grain = Time, Day
	case id == arrow.TIMESTAMP:
		stamp := kind.(*arrow.TimestampType)
		field.Type, field.Grain, field.Zone = Time, Grain(slices.Index(arrowUnits[:], stamp.Unit)), stamp.TimeZone
	default:
		return field, fmt.Errorf(`column %s has the Arrow type %s, which cannot be read; store it as numbers, text or times, or leave it out with a derive stage's "keep"`, from.Name, from.Type)
	}
	if from.Metadata.Len() > 0 {
		field.Meta = from.Metadata.ToMap()
	}
	if field.Grain == Day && field.Meta[grainKey] == "month" {
		field.Grain = Month
	}
	if delete(field.Meta, grainKey); len(field.Meta) == 0 {
		field.Meta = nil
	}
	return field, nil
}

// FromArrow copies a record, which the caller may then release. A null is a missing value.
// Integers and floats of every width, booleans, text, dates, timestamps and dictionaries of these are taken.
// A decimal becomes the nearest float.
func FromArrow(record arrow.Record) (*Batch, error) {
	columns := make([]Column, record.NumCols())
	for i, values := range record.Columns() {
		field, err := FieldFromArrow(record.Schema().Field(i))
		if err != nil {
			return nil, err
		}
		b := NewBuilder(field, values.Len())
		if err := b.appendArrow(values); err != nil {
			return nil, err
		}
		columns[i] = b.Column()
	}
	return NewBatch(columns...)
}

func (b *Builder) appendArrow(values arrow.Array) error {
	if values.NullN() == 0 {
		switch values := values.(type) {
		case *array.Float64:
			b.floats, b.rows = append(b.floats, values.Float64Values()...), b.rows+values.Len()
			return nil
		case *array.Int64:
			b.ints, b.rows = append(b.ints, values.Int64Values()...), b.rows+values.Len()
			return nil
		}
	}
	for row := range values.Len() {
		if err := b.appendArrowRow(values, row); err != nil {
			return err
		}
	}
	return nil
}

func (b *Builder) appendArrowRow(values arrow.Array, row int) error {
	if _, null := values.(*array.Null); null || values.IsNull(row) {
		b.AppendMissing()
		return nil
	}
	switch values := values.(type) {
	case *array.Dictionary:
		return b.appendArrowRow(values.Dictionary(), values.GetValueIndex(row))
	case *array.Float64:
		b.AppendFloat(values.Value(row))
	case *array.Float32:
		b.AppendFloat(float64(values.Value(row)))
	case *array.Float16:
		b.AppendFloat(numeral.Half(values.Value(row).Uint16()))
	case *array.Decimal128:
		b.appendDecimal(values.Value(row).BigInt(), values.DataType())
	case *array.Decimal256:
		b.appendDecimal(values.Value(row).BigInt(), values.DataType())
	case interface{ Value(int) string }:
		if len(b.text)+len(values.Value(row)) > math.MaxInt32 {
			return errLongText(b.field)
		}
		b.AppendText(values.Value(row))
	case *array.Date32:
		b.AppendTime(time.Unix(int64(values.Value(row))*secondsInDay, 0).UTC())
	case *array.Date64:
		b.AppendTime(time.UnixMilli(int64(values.Value(row))).UTC())
	case *array.Uint64:
		if values.Value(row) > math.MaxInt64 {
			return fmt.Errorf("column %s: %d is too large for a signed 64-bit integer; store the column as text", b.field.Name, values.Value(row))
		}
		b.AppendInt(int64(values.Value(row)))
	default:
		b.AppendInt(arrowInt(values, row))
	}
	return nil
}

func (b *Builder) appendDecimal(whole *big.Int, kind arrow.DataType) {
	x, _ := strconv.ParseFloat(numeral.Decimal(whole, int(kind.(arrow.DecimalType).GetScale())), 64) // always in range
	b.AppendFloat(x)
}

// arrowInt returns a row of the remaining types that FieldFromArrow accepts.
func arrowInt(values arrow.Array, row int) int64 {
	switch values := values.(type) {
	case *array.Int64:
		return values.Value(row)
	case *array.Timestamp:
		return int64(values.Value(row))
	case *array.Int32:
		return int64(values.Value(row))
	case *array.Int16:
		return int64(values.Value(row))
	case *array.Int8:
		return int64(values.Value(row))
	case *array.Uint32:
		return int64(values.Value(row))
	case *array.Uint16:
		return int64(values.Value(row))
	case *array.Uint8:
		return int64(values.Value(row))
	}
	if values.(*array.Boolean).Value(row) {
		return 1
	}
	return 0
}

func errLongText(field Field) error {
	return fmt.Errorf("column %s has over 2 GB of text in one batch; leave it out", field.Name)
}

// ToArrow copies batches, whose columns must be those of fields, into one record that need not
// be released. Missing values, NaN among them, become nulls, and [Field.Meta] field metadata.
func ToArrow(fields []Field, batches ...*Batch) (arrow.Record, error) {
	rows := 0
	for _, b := range batches {
		if !slices.EqualFunc(b.columns, fields, func(c Column, f Field) bool { return c.Type == f.Type && c.Grain == f.Grain }) {
			return nil, fmt.Errorf("a batch does not have the columns %v with their types", Schema{Fields: fields}.Names())
		}
		rows += b.rows
	}
	described, arrays := make([]arrow.Field, len(fields)), make([]arrow.Array, len(fields))
	for i, field := range fields {
		b := NewBuilder(field, rows)
		for _, batch := range batches {
			b.appendColumn(&batch.columns[i])
		}
		if len(b.text) > math.MaxInt32 {
			return nil, errLongText(field)
		}
		described[i] = field.toArrow()
		arrays[i] = b.toArrow(described[i].Type)
	}
	return array.NewRecord(arrow.NewSchema(described, nil), arrays, int64(rows)), nil
}

func (b *Builder) appendColumn(c *Column) {
	if c.Type != Text && c.array.NullN() == 0 {
		b.floats, b.ints, b.rows = append(b.floats, c.floats...), append(b.ints, c.ints...), b.rows+c.Len()
		return
	}
	for row := range c.Len() {
		b.AppendFrom(c, row)
	}
}

func (f *Field) toArrow() arrow.Field {
	meta := map[string]string{}
	maps.Copy(meta, f.Meta)
	var kind arrow.DataType
	switch {
	case f.Type != Time:
		kind = [...]arrow.DataType{
			Float: arrow.PrimitiveTypes.Float64, Int: arrow.PrimitiveTypes.Int64, Bool: arrow.FixedWidthTypes.Boolean, Text: arrow.BinaryTypes.String,
		}[f.Type]
	case f.Grain == Month:
		kind, meta[grainKey] = arrow.FixedWidthTypes.Date32, "month"
	case f.Grain == Day:
		kind = arrow.FixedWidthTypes.Date32
	default:
		kind = &arrow.TimestampType{Unit: arrowUnits[f.Grain], TimeZone: f.Zone}
	}
	return arrow.Field{Name: f.Name, Type: kind, Nullable: true, Metadata: arrow.MetadataFrom(meta)}
}

// toArrow uses the builder up.
func (b *Builder) toArrow(kind arrow.DataType) arrow.Array {
	for row, x := range b.floats {
		if math.IsNaN(x) {
			b.floats[row], b.missing = math.NaN(), append(b.missing, row)
		}
	}
	buffers := []*memory.Buffer{nil}
	add := func(bytes []byte) { buffers = append(buffers, memory.NewBufferBytes(bytes)) }
	if len(b.missing) > 0 {
		present := make([]byte, bitutil.BytesForBits(int64(b.rows)))
		bitutil.SetBitsTo(present, 0, int64(b.rows), true)
		for _, row := range b.missing {
			bitutil.ClearBit(present, row)
		}
		buffers[0] = memory.NewBufferBytes(present)
	}
	switch kind.ID() {
	case arrow.FLOAT64:
		add(arrow.Float64Traits.CastToBytes(b.floats))
	case arrow.STRING:
		add(arrow.Int32Traits.CastToBytes(b.ends))
		add(b.text)
	case arrow.BOOL:
		bits := make([]byte, bitutil.BytesForBits(int64(b.rows)))
		for row, n := range b.ints {
			bitutil.SetBitTo(bits, row, n != 0)
		}
		add(bits)
	case arrow.DATE32:
		days := make([]int32, b.rows)
		for row, n := range b.ints {
			days[row] = int32(b.field.timeOf(n).Unix() / secondsInDay)
		}
		add(arrow.Int32Traits.CastToBytes(days))
	default:
		add(arrow.Int64Traits.CastToBytes(b.ints))
	}
	return array.MakeFromData(array.NewData(kind, b.rows, buffers, nil, len(b.missing), 0))
}
