package source_test

import (
	"bytes"
	"errors"
	"io"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/apache/arrow/go/v15/arrow/ipc"
	"github.com/apache/arrow/go/v15/arrow/memory"
	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/compress"
	"github.com/parquet-go/parquet-go/deprecated"
	thrift "github.com/parquet-go/parquet-go/format"

	"github.com/poissonpipe/poissonpipe/internal/format"
	"github.com/poissonpipe/poissonpipe/internal/format/arrowipc"
	parquetformat "github.com/poissonpipe/poissonpipe/internal/format/parquet"
	"github.com/poissonpipe/poissonpipe/pipeline"
	"github.com/poissonpipe/poissonpipe/stages/source"
)

// parquetOf makes a file whose column t counts from 1, with a row group for each value of x.
func parquetOf(t *testing.T, x parquet.Node, codec compress.Codec, values ...parquet.Value) string {
	t.Helper()
	var out bytes.Buffer
	w := parquet.NewWriter(&out, parquet.NewSchema("", parquet.Group{"t": parquet.Int(32), "x": parquet.Optional(x)}), parquet.Compression(codec))
	for i, v := range values {
		defined := 1
		if v.IsNull() {
			defined = 0
		}
		_, err := w.WriteRows([]parquet.Row{{parquet.Int32Value(int32(i+1)).Level(0, 0, 0), v.Level(0, defined, 1)}})
		if err := errors.Join(err, w.Flush()); err != nil {
			t.Fatal(err)
		}
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

// halfType is FLOAT16, which the library reads but does not offer to writers.
type halfType struct{ parquet.Type }

func (halfType) LogicalType() *thrift.LogicalType {
	return &thrift.LogicalType{Value: &thrift.Float16Type{}}
}

func TestReadParquetTypes(t *testing.T) {
	i32, i64, raw := parquet.Int32Value, parquet.Int64Value, func(s string) parquet.Value { return parquet.ByteArrayValue([]byte(s)) }
	fixed := func(s string) parquet.Value { return parquet.FixedLenByteArrayValue([]byte(s)) }
	codecs := []compress.Codec{&parquet.Uncompressed, &parquet.Snappy, &parquet.Gzip, &parquet.Zstd, &parquet.Brotli, &parquet.Lz4Raw}
	for i, c := range []struct {
		node       parquet.Node
		value      parquet.Value
		kind, want string
	}{
		{parquet.Int(8), i32(-8), "integer", "-8"},
		{parquet.Encoded(parquet.Int(32), &parquet.DeltaBinaryPacked), i32(math.MinInt32), "integer", "-2147483648"},
		{parquet.Encoded(parquet.Uint(32), &parquet.DeltaBinaryPacked), i32(-1), "integer", "4294967295"},
		{parquet.Uint(64), i64(7), "integer", "7"},
		{parquet.Uint(64), i64(-1), "text", "18446744073709551615"},
		{parquet.Encoded(parquet.Leaf(parquet.FloatType), &parquet.ByteStreamSplit), parquet.FloatValue(0.25), "float", "0.25"},
		{parquet.Leaf(halfType{parquet.FixedLenByteArrayType(2)}), fixed("\x01\x00"), "float", "5.960464477539063e-08"},
		{parquet.Decimal(2, 9, parquet.Int32Type), i32(-150), "float", "-1.5"},
		{parquet.Decimal(0, 18, parquet.Int64Type), i64(1<<53 + 1), "integer", "9007199254740993"},
		{parquet.Decimal(1, 18, parquet.Int64Type), i64(123456789012345678), "text", "12345678901234567.8"},
		{parquet.Decimal(3, 38, parquet.FixedLenByteArrayType(16)), fixed(strings.Repeat("\xff", 16)), "float", "-0.001"},
		{parquet.Encoded(parquet.String(), &parquet.RLEDictionary), raw("007"), "text", "007"},
		{parquet.Encoded(parquet.Leaf(parquet.ByteArrayType), &parquet.DeltaByteArray), raw("é"), "text", "é"},
		{parquet.UUID(), fixed("0123456789abcdef"), "text", "30313233-3435-3637-3839-616263646566"},
		{parquet.Date(), i32(-1), "time", "1969-12-31"},
		{parquet.Timestamp(parquet.Nanosecond), i64(-1), "time", "1969-12-31T23:59:59.999999999Z"},
		{parquet.Leaf(parquet.Int96Type), parquet.Int96Value(deprecated.Int96{5, 0, 2451545}), "time", "2000-01-01T00:00:00.000000005"},
		{parquet.Leaf(parquet.Int96Type), parquet.Int96Value(deprecated.Int96{0, 0, 5373484}), "", "a.parquet row 2, column x: 9999-12-31"},
		{parquet.Leaf(parquet.ByteArrayType), raw("\xff"), "", "a.parquet row 2, column x*is binary"},
		{parquet.Time(parquet.Millisecond), i32(1), "", "column x has the Parquet type TIME"},
	} {
		dir := folderOf(t, fileSet{"a.parquet": parquetOf(t, c.node, codecs[i%len(codecs)], parquet.NullValue(), c.value)})
		want := "integer," + c.kind + " t,x 1, 2," + c.want
		if c.kind == "" {
			want = "error: *" + c.want
		}
		if got := spell(t, dir, "", source.Read{Path: "a.parquet"}, useSet{"x": pipeline.AsTyped}); !matches(got, want) {
			t.Errorf("got %s\nwant %s", got, want)
		}
		if got := spell(t, dir, "", source.Read{Path: "a.parquet"}, useSet{}); !matches(got, "integer t 1 2") {
			t.Errorf("without %s, got %s", c.node, got)
		}
	}
	stamps := parquetOf(t, parquet.String(), &parquet.Snappy, raw("2024-01-01 10:00:00+02"), raw("2024-01-01T09:00Z"))
	if got := spell(t, "", stamps, source.Read{Path: "-", Format: "parquet", Time: "x"}, useSet{}); !matches(got, "time x 2024-01-01T10:00:00+02:00 2024-01-01T11:00:00+02:00") {
		t.Errorf("times as text gave %s", got)
	}
}

// arrowOf makes a stream and a file that hold a record twice.
func arrowOf(t *testing.T, options ...ipc.Option) (stream, file string) {
	t.Helper()
	schema := arrow.NewSchema([]arrow.Field{
		{Name: "t", Type: arrow.BinaryTypes.LargeString},
		{Name: "k", Type: &arrow.DictionaryType{IndexType: arrow.PrimitiveTypes.Int8, ValueType: arrow.BinaryTypes.String}},
		{Name: "u", Type: arrow.PrimitiveTypes.Uint64, Nullable: true},
		{Name: "d", Type: &arrow.Decimal256Type{Precision: 50, Scale: 2}},
		{Name: "l", Type: arrow.ListOf(arrow.PrimitiveTypes.Int8)},
	}, nil)
	record, _, err := array.RecordFromJSON(memory.DefaultAllocator, schema, strings.NewReader(`[{"t":"2024-02","k":"007","u":"9223372036854775808","d":"-1.25","l":[1]}]`))
	if err != nil {
		t.Fatal(err)
	}
	var out bytes.Buffer
	path := filepath.Join(t.TempDir(), "a")
	disk, _ := os.Create(path)
	options = append(options, ipc.WithSchema(schema))
	f, err := ipc.NewFileWriter(disk, options...)
	s := ipc.NewWriter(&out, options...)
	if err := errors.Join(err, s.Write(record), s.Write(record), s.Close(), f.Write(record), f.Write(record), f.Close(), disk.Close()); err != nil {
		t.Fatal(err)
	}
	data, _ := os.ReadFile(path)
	return out.String(), string(data)
}

func TestReadArrowTypes(t *testing.T) {
	const row = " 2024-02,007,9223372036854775808,-1.25"
	for _, options := range [][]ipc.Option{nil, {ipc.WithLZ4()}, {ipc.WithZstd()}} {
		stream, file := arrowOf(t, options...)
		for _, data := range []string{stream, file, gzipped(file)} {
			for _, path := range []string{"a.arrow", "-"} {
				dir, read := folderOf(t, fileSet{"a.arrow": data}), source.Read{Path: path, Format: "arrow"}
				if got := spell(t, dir, data, read, useSet{"k": pipeline.AsIs, "u": pipeline.AsTyped, "d": pipeline.AsNumber}); !matches(got, "time,text,text,float t,k,u,d"+row+row) {
					t.Errorf("%s gave %s", path, got)
				}
				if got := spell(t, dir, data, read, nil); !matches(got, "error: *column l has the Arrow type list") {
					t.Errorf("a list gave %s", got)
				}
			}
		}
	}
}

// countRows reads every column that has a type that can be read.
func countRows(t *testing.T, kind format.Format, data []byte) (rows int, err error) {
	r, err := kind.Open(format.Input{Name: "a", Stream: bytes.NewReader(data), File: io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data)))})
	if err != nil || len(r.Schema().Fields) == 0 {
		return 0, err
	}
	want := format.Selection{Key: -1, Thorough: true}
	for i := range min(len(r.Schema().Fields), 4) {
		want.Columns, want.Uses = append(want.Columns, i), append(want.Uses, pipeline.AsTyped)
	}
	for _, err = r.Select(t.Context(), want); err == nil; {
		var b *pipeline.Batch
		if b, err = r.Read(100); b != nil {
			rows += b.Len()
		}
	}
	if err == io.EOF { //nolint:errorlint // a wrapped EOF is a file that was cut short
		return rows, nil
	}
	return rows, err
}

func TestDamagedFilesGiveErrors(t *testing.T) {
	stream, file := arrowOf(t)
	columns := parquetOf(t, parquet.Encoded(parquet.String(), &parquet.RLEDictionary), &parquet.Snappy, parquet.ValueOf("a"), parquet.ValueOf("b"))
	for data, kind := range map[string]format.Format{stream: arrowipc.Format(), file: arrowipc.Format(), columns: parquetformat.Format()} {
		if rows, err := countRows(t, kind, []byte(data)); rows != 2 || err != nil {
			t.Fatalf("whole, %s has %d rows, %v", kind.Name, rows, err)
		}
		accepted := 0
		for i := range len(data) {
			if _, err := countRows(t, kind, []byte(data[:i])); err == nil {
				accepted++
			}
			for _, flip := range []byte{0x01, 0x7f, 0xff} {
				damaged := []byte(data)
				damaged[i] ^= flip
				if rows, err := countRows(t, kind, damaged); err == nil && kind.Name == "parquet" && rows != 2 {
					t.Errorf("damage at byte %d left %d rows and no error", i, rows)
				}
			}
		}
		// A stream may end after any whole message: its schema, its dictionary and its two records.
		if want := map[string]int{stream: 4}[data]; accepted != want {
			t.Errorf("%d ways to cut %s short passed, want %d", accepted, kind.Name, want)
		}
	}
}
