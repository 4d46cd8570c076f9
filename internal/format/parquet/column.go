package parquet

import (
	"errors"
	"fmt"
	"io"
	"time"
	"unsafe"

	"github.com/parquet-go/parquet-go"
	thrift "github.com/parquet-go/parquet-go/format"

	"github.com/poissonpipe/poissonpipe/internal/format"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// column reads one column, a page at a time.
type column struct {
	field    pipeline.Field
	source   *parquet.Column
	unsigned bool
	scale    int64 // stored units in one of the field's grain

	pages  parquet.Pages
	page   parquet.Page
	values parquet.ValueReader // of page, or nil once it is used up
}

func newColumn(source *parquet.Column, note format.ColumnNote) (*column, error) {
	c := &column{field: pipeline.Field{Name: source.Name(), Meta: note.Meta}, source: source, scale: 1}
	name := "list or group"
	if source.Leaf() && !source.Repeated() {
		if c.settle(source.Type(), note) {
			return c, nil
		}
		name = source.Type().String()
	}
	return c, fmt.Errorf("column %s has the Parquet type %s, which cannot be read; store it as numbers, text or times, or leave it out", source.Name(), name)
}

// settle works out the column's type, and reports whether it has one.
func (c *column) settle(stored parquet.Type, note format.ColumnNote) bool {
	var logical thrift.LogicalTypeValue
	if annotation := stored.LogicalType(); annotation != nil {
		logical = annotation.Value
	}
	f := &c.field
	switch logical := logical.(type) {
	case nil:
		var known bool
		f.Type, known = map[parquet.Kind]pipeline.Type{
			parquet.Double: pipeline.Float, parquet.Float: pipeline.Float,
			parquet.Int64: pipeline.Int, parquet.Int32: pipeline.Int, parquet.Boolean: pipeline.Bool,
		}[stored.Kind()]
		return known
	case *thrift.IntType:
		f.Type, c.unsigned = pipeline.Int, !logical.IsSigned
	case *thrift.StringType, *thrift.EnumType:
		f.Type = pipeline.Text
	case *thrift.DateType:
		if f.Type, f.Grain = pipeline.Time, pipeline.Day; note.Grain == "month" {
			f.Grain = pipeline.Month
		}
	case *thrift.TimestampType:
		c.settleTimestamp(logical, note)
	default:
		return false
	}
	return true
}

func (c *column) settleTimestamp(stored *thrift.TimestampType, note format.ColumnNote) {
	f := &c.field
	f.Type = pipeline.Time
	if stored.IsAdjustedToUTC {
		if f.Zone = note.Zone; f.Zone == "" {
			f.Zone = "UTC"
		}
	}
	switch stored.Unit.Value.(type) {
	case *thrift.MilliSeconds:
		if f.Grain = pipeline.Millisecond; note.Grain == "second" {
			f.Grain, c.scale = pipeline.Second, 1000
		}
	case *thrift.MicroSeconds:
		f.Grain = pipeline.Microsecond
	}
}

// read returns as many rows as buffer has room for.
func (c *column) read(buffer []parquet.Value) (pipeline.Column, error) {
	b := pipeline.NewBuilder(c.field, len(buffer))
	for len(buffer) > 0 {
		if c.values == nil {
			if err := c.nextPage(); err != nil {
				return pipeline.Column{}, err
			}
		}
		n, err := c.values.ReadValues(buffer)
		if errors.Is(err, io.EOF) || err == nil && n == 0 {
			c.values = nil
		} else if err != nil {
			return pipeline.Column{}, err
		}
		if err := c.append(b, buffer[:n]); err != nil {
			return pipeline.Column{}, err
		}
		buffer = buffer[n:]
	}
	return b.Column(), nil
}

func (c *column) nextPage() (err error) {
	if c.pages == nil {
		c.pages = c.source.Pages()
	}
	parquet.Release(c.page)
	if c.page, err = c.pages.ReadPage(); errors.Is(err, io.EOF) {
		return fmt.Errorf("column %s has fewer rows than the footer says", c.field.Name)
	} else if err != nil {
		return err
	}
	c.values = c.page.Values()
	return nil
}

// errTooLarge is a fault in a value, and not in the file.
var errTooLarge = errors.New("is too large for a signed 64-bit integer; store the column as text")

func (c *column) append(b *pipeline.Builder, values []parquet.Value) error {
	for _, v := range values {
		switch kind := v.Kind(); {
		case kind == parquet.Double:
			b.AppendFloat(v.Double())
		case v.IsNull():
			b.AppendMissing()
		case kind == parquet.Int64 && c.unsigned && v.Int64() < 0:
			return fmt.Errorf("column %s: %d %w", c.field.Name, v.Uint64(), errTooLarge)
		case kind == parquet.Int64 && c.scale == 1, kind == parquet.Boolean:
			b.AppendInt(v.Int64())
		case kind == parquet.Int64:
			b.AppendInt(v.Int64() / c.scale)
		case kind == parquet.Float:
			b.AppendFloat(float64(v.Float()))
		case kind == parquet.ByteArray:
			b.AppendText(unsafe.String(unsafe.SliceData(v.ByteArray()), len(v.ByteArray())))
		case c.field.Type == pipeline.Time:
			b.AppendTime(time.Unix(int64(v.Int32())*secondsInDay, 0).UTC())
		case c.unsigned:
			b.AppendInt(int64(v.Uint32()))
		default:
			b.AppendInt(int64(v.Int32()))
		}
	}
	return nil
}
