package parquet

import (
	"errors"
	"fmt"
	"io"

	"github.com/parquet-go/parquet-go"
	thrift "github.com/parquet-go/parquet-go/format"

	"github.com/poissonpipe/poissonpipe/internal/format"
	"github.com/poissonpipe/poissonpipe/internal/numeral"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// column reads one column, a page at a time.
type column struct {
	field  pipeline.Field
	long   bool // see [format.Stored.Add]
	decode decoder
	plain  bool               // its values are 64 bits wide, and need no decoding
	leaf   int                // its position in a row group
	groups []parquet.RowGroup // those not yet begun

	left   int64 // rows of this row group, in pages not yet begun
	pages  parquet.Pages
	page   parquet.Page
	values parquet.ValueReader // of page
	unread int                 // rows of page
	levels []byte              // of those rows, 0 for a null; empty if there can be none
	taken  int                 // values of page
}

func newColumn(file *parquet.File, source *parquet.Column, note format.ColumnNote) (column, error) {
	c := column{field: pipeline.Field{Name: source.Name(), Meta: note.Meta}, leaf: source.Index()}
	what := "is a list or group"
	if source.Leaf() && !source.Repeated() {
		if c.settle(source.Type(), note); c.decode != nil {
			return c, checkCodecs(file, source)
		}
		what = "has the Parquet type " + source.Type().String()
	}
	return c, fmt.Errorf(`column %s %s, which cannot be read; store it as numbers, text or times, or leave it out with a derive stage's "keep"`, source.Name(), what)
}

func checkCodecs(file *parquet.File, source *parquet.Column) error {
	for _, group := range file.Metadata().RowGroups {
		if codec := group.Columns[source.Index()].MetaData.Codec; codec == thrift.LZO || codec == thrift.Lz4 {
			return fmt.Errorf("column %s is compressed with the obsolete codec %s, which cannot be read; write the file with Snappy, Zstandard or LZ4_RAW", source.Name(), codec)
		}
	}
	return nil
}

// settle works out the column's type and decoder, if it can be read.
func (c *column) settle(stored parquet.Type, note format.ColumnNote) {
	var logical thrift.LogicalTypeValue
	if annotation := stored.LogicalType(); annotation != nil {
		logical = annotation.Value
	}
	f := &c.field
	switch logical := logical.(type) {
	case nil:
		c.settlePlain(stored.Kind())
	case *thrift.IntType:
		switch f.Type, c.decode = pipeline.Int, intDecoder(stored.Kind()); {
		case !logical.IsSigned && stored.Kind() == parquet.Int64:
			c.long, c.decode = true, decodeUint64
		case !logical.IsSigned:
			c.decode = decodeUint32
		default:
			c.plain = stored.Kind() == parquet.Int64
		}
	case *thrift.DecimalType:
		if logical.Scale >= 0 && logical.Scale <= numeral.MaxScale {
			c.long, c.decode = true, decimalDecoder(stored.Kind(), int(logical.Scale))
		}
	case *thrift.Float16Type:
		c.decode = decodeHalf
	case *thrift.NullType:
		c.decode = func(b *pipeline.Builder, _ parquet.Value) error { b.AppendMissing(); return nil }
	case *thrift.StringType, *thrift.EnumType, *thrift.JsonType:
		f.Type, c.decode = pipeline.Text, decodeText
	case *thrift.UUIDType:
		f.Type, c.decode = pipeline.Text, decodeUUID
	case *thrift.DateType:
		if f.Type, f.Grain, c.decode = pipeline.Time, pipeline.Day, decodeDate; note.Grain == "month" {
			f.Grain = pipeline.Month
		}
	case *thrift.TimestampType:
		c.settleTimestamp(logical, note)
		c.plain = stored.Kind() == parquet.Int64 && f.Grain != pipeline.Second
	}
}

func (c *column) settlePlain(kind parquet.Kind) {
	switch f := &c.field; kind {
	case parquet.Double, parquet.Float:
		c.decode, c.plain = decodeFloat, kind == parquet.Double
	case parquet.Int64, parquet.Int32:
		f.Type, c.decode = pipeline.Int, intDecoder(kind)
		c.plain = kind == parquet.Int64
	case parquet.Boolean:
		f.Type, c.decode = pipeline.Bool, decodeInt
	case parquet.Int96:
		f.Type, c.decode = pipeline.Time, decodeInt96
	case parquet.ByteArray: // old writers do not mark their text
		f.Type, c.decode = pipeline.Text, decodeText
	}
}

func (c *column) settleTimestamp(stored *thrift.TimestampType, note format.ColumnNote) {
	f := &c.field
	f.Type, c.decode = pipeline.Time, decodeInt
	if stored.IsAdjustedToUTC {
		if f.Zone = note.Zone; f.Zone == "" {
			f.Zone = "UTC"
		}
	}
	switch stored.Unit.Value.(type) {
	case *thrift.MilliSeconds:
		if f.Grain = pipeline.Millisecond; note.Grain == "second" {
			f.Grain, c.decode = pipeline.Second, decodeSeconds
		}
	case *thrift.MicroSeconds:
		f.Grain = pipeline.Microsecond
	}
}

// read returns as many rows as buffer has room for, or those before a bad value and its fault.
func (c *column) read(buffer []parquet.Value) (_ pipeline.Column, fault, damage error) {
	b := pipeline.NewBuilder(c.field, len(buffer))
	for len(buffer) > 0 {
		if c.unread == 0 {
			if err := c.nextPage(); err != nil {
				return pipeline.Column{}, nil, err
			}
			continue
		}
		n := min(len(buffer), c.unread)
		if c.plain {
			c.copyRows(b, n)
			c.unread, buffer = c.unread-n, buffer[n:]
			continue
		}
		n, err := c.values.ReadValues(buffer[:n])
		if err != nil && !errors.Is(err, io.EOF) {
			return pipeline.Column{}, nil, err
		} else if n == 0 {
			return pipeline.Column{}, nil, fmt.Errorf("column %s has a page with fewer values than it says", c.field.Name)
		}
		for _, v := range buffer[:n] {
			if v.IsNull() {
				b.AppendMissing()
			} else if err := c.decode(b, v); err != nil {
				return b.Column(), fmt.Errorf("column %s: %w", c.field.Name, err), nil
			}
		}
		c.unread, buffer = c.unread-n, buffer[n:]
	}
	return b.Column(), nil, nil
}

// copyRows appends rows of a plain column straight from its page.
func (c *column) copyRows(b *pipeline.Builder, rows int) {
	data := c.page.Data()
	var indexes []int32
	if dictionary := c.page.Dictionary(); dictionary != nil {
		indexes, data = data.Int32(), dictionary.Page().Data()
	}
	var floats []float64
	var ints []int64
	if c.field.Type == pipeline.Float {
		floats = data.Double()
	} else {
		ints = data.Int64()
	}
	for row := range rows {
		if len(c.levels) > 0 && c.levels[row] == 0 {
			b.AppendMissing()
			continue
		}
		at := c.taken
		if c.taken++; indexes != nil {
			at = int(indexes[at])
		}
		if floats != nil {
			b.AppendFloat(floats[at])
		} else {
			b.AppendInt(ints[at])
		}
	}
	c.levels = c.levels[min(rows, len(c.levels)):]
}

// nextPage holds one row group open at a time, and checks its pages against the footer.
func (c *column) nextPage() (err error) {
	parquet.Release(c.page)
	c.page = nil
	for c.left == 0 && len(c.groups) > 0 {
		if c.pages != nil {
			_ = c.pages.Close() // it only gives back buffers
		}
		c.pages, c.left, c.groups = c.groups[0].ColumnChunks()[c.leaf].Pages(), c.groups[0].NumRows(), c.groups[1:]
	}
	if c.page, err = c.pages.ReadPage(); errors.Is(err, io.EOF) {
		return fmt.Errorf("column %s has fewer rows than the footer says", c.field.Name)
	} else if err != nil {
		return err
	}
	if c.left -= c.page.NumValues(); c.left < 0 {
		return fmt.Errorf("column %s has more rows than the footer says", c.field.Name)
	}
	c.values, c.unread, c.levels, c.taken = c.page.Values(), int(c.page.NumValues()), c.page.DefinitionLevels(), 0
	return nil
}
