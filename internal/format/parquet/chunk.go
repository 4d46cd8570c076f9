package parquet

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"math"
	"slices"
	"strings"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/encoding/rle"
	codec "github.com/parquet-go/parquet-go/encoding/thrift"
	thrift "github.com/parquet-go/parquet-go/format"

	"github.com/poissonpipe/poissonpipe/pipeline"
)

// chunk is one column of a row group, as pages in the plain encoding. The library's own
// column writer takes only boxed values, which cost more than all the rest of writing.
type chunk struct {
	field pipeline.Field
	kind  thrift.Type
	pages []byte
	tally
}

// tally is what the footer says of a chunk.
type tally struct {
	rows, nulls int64
	saved       int64 // bytes, by compression
	floats      bounds[float64]
	ints        bounds[int64]
	texts       bounds[string]
}

type bounds[T float64 | int64 | string] struct {
	low, high T
	known     bool
}

func (b *bounds[T]) add(value T) {
	if value < b.low || !b.known {
		b.low = value
	}
	if value > b.high || !b.known {
		b.high = value
	}
	b.known = true
}

// page is scratch space that the chunks share.
type page struct {
	levels []byte // for each row, 0 if it is null and 1 if not
	values []byte
	runs   []byte // levels, encoded
	body   []byte
	packed []byte // body, compressed
}

// compressed is false for floats, since the digits of an estimate hardly compress.
func (c *chunk) compressed() bool { return c.field.Type != pipeline.Float }

// gather adds a column's rows to the page.
func (c *chunk) gather(p *page, column *pipeline.Column) {
	start, rows := len(p.levels), column.Len()
	p.levels = slices.Grow(p.levels, rows)[:start+rows]
	levels, values := p.levels[start:], p.values
	for row := range levels {
		levels[row] = 1
		switch {
		case c.kind == thrift.Double && !math.IsNaN(column.Float(row)):
			x := column.Float(row)
			c.floats.add(x)
			values = binary.LittleEndian.AppendUint64(values, math.Float64bits(x))
		case column.Missing(row):
			levels[row] = 0
			c.nulls++
		case c.kind == thrift.ByteArray:
			text := column.Text(row)
			c.texts.add(text)
			values = append(binary.LittleEndian.AppendUint32(values, uint32(len(text))), text...)
		default:
			n := storedInt(column, row)
			c.ints.add(n)
			values = c.appendInt(values, n)
		}
	}
	p.values = values
}

func storedInt(c *pipeline.Column, row int) int64 {
	switch {
	case c.Type == pipeline.Bool && c.Int(row) != 0:
		return 1
	case c.Type == pipeline.Time && c.Grain >= pipeline.Day:
		return c.Time(row).Unix() / secondsInDay
	case c.Type == pipeline.Time && c.Grain == pipeline.Second:
		return c.Int(row) * 1000
	}
	return c.Int(row)
}

// appendInt gives a boolean a whole byte.
func (c *chunk) appendInt(dst []byte, n int64) []byte {
	switch c.kind {
	case thrift.Boolean:
		return append(dst, byte(n))
	case thrift.Int32:
		return binary.LittleEndian.AppendUint32(dst, uint32(n))
	}
	return binary.LittleEndian.AppendUint64(dst, uint64(n))
}

// packBits turns bytes of 0 and 1 into bits, in place.
func packBits(flags []byte) []byte {
	for i, flag := range flags {
		flags[i] = 0
		flags[i/8] |= flag << (i % 8)
	}
	return flags[:(len(flags)+7)/8]
}

// add encodes what has been gathered, and empties the page.
func (c *chunk) add(p *page) (err error) {
	if c.kind == thrift.Boolean {
		p.values = packBits(p.values)
	}
	if len(p.values) > math.MaxInt32/2 {
		return fmt.Errorf("column %s has over 1 GB of text in %d rows, which is too much for a page of Parquet; write another format", c.field.Name, len(p.levels))
	}
	if p.runs, err = (&rle.Encoding{BitWidth: 1}).EncodeLevels(p.runs, p.levels); err != nil {
		return err
	}
	p.body = append(append(binary.LittleEndian.AppendUint32(p.body[:0], uint32(len(p.runs))), p.runs...), p.values...)
	stored := p.body
	if c.compressed() {
		if p.packed, err = parquet.Snappy.Encode(p.packed[:0], p.body); err != nil {
			return err
		}
		stored = p.packed
	}
	header, err := codec.Marshal(new(codec.CompactProtocol), &thrift.PageHeader{
		Type: thrift.DataPage, UncompressedPageSize: int32(len(p.body)), CompressedPageSize: int32(len(stored)), CRC: int32(crc32.ChecksumIEEE(stored)),
		DataPageHeader: codec.New(thrift.DataPageHeader{
			NumValues: int32(len(p.levels)), Encoding: thrift.Plain, DefinitionLevelEncoding: thrift.RLE, RepetitionLevelEncoding: thrift.RLE,
			Statistics: thrift.Statistics{NullCount: int64(bytes.Count(p.levels, []byte{0}))},
		}),
	})
	c.pages = append(append(c.pages, header...), stored...)
	c.rows, c.saved = c.rows+int64(len(p.levels)), c.saved+int64(len(p.body)-len(stored))
	c.texts.low, c.texts.high = strings.Clone(c.texts.low), strings.Clone(c.texts.high) // or they would keep their batches
	p.levels, p.values = p.levels[:0], p.values[:0]
	return err
}

// describe returns the footer's entry for a chunk that is written at offset.
func (c *chunk) describe(offset int64) thrift.ColumnMetaData {
	meta := thrift.ColumnMetaData{
		Type: c.kind, Encoding: []thrift.Encoding{thrift.Plain, thrift.RLE}, PathInSchema: []string{c.field.Name},
		NumValues: c.rows, DataPageOffset: offset, TotalCompressedSize: int64(len(c.pages)), TotalUncompressedSize: int64(len(c.pages)) + c.saved,
		Statistics: thrift.Statistics{NullCount: c.nulls},
	}
	if c.compressed() {
		meta.Codec = thrift.Snappy
	}
	meta.Statistics.MinValue, meta.Statistics.MaxValue = c.extremes()
	return meta
}

// extremes returns the least and greatest values, by which readers skip row groups, or nothing.
func (c *chunk) extremes() (low, high []byte) {
	const longestText = 256 // the footer stays in memory
	switch {
	case c.ints.known:
		return c.appendInt(nil, c.ints.low), c.appendInt(nil, c.ints.high)
	case c.floats.known:
		least, greatest := c.floats.low, c.floats.high
		if least == 0 { // the format asks that a bound of zero cover both signs
			least = math.Copysign(0, -1)
		}
		if greatest == 0 {
			greatest = 0
		}
		return binary.LittleEndian.AppendUint64(nil, math.Float64bits(least)), binary.LittleEndian.AppendUint64(nil, math.Float64bits(greatest))
	case c.texts.low != "" && max(len(c.texts.low), len(c.texts.high)) <= longestText:
		return []byte(c.texts.low), []byte(c.texts.high)
	}
	return nil, nil
}
