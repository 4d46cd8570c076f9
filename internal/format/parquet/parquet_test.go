package parquet

import (
	"bytes"
	"errors"
	"io"
	"math"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"

	"github.com/parquet-go/parquet-go"
	thrift "github.com/parquet-go/parquet-go/format"

	"github.com/poissonpipe/poissonpipe/internal/format"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// table has each type of column, with nulls, and the same as the library's values.
func table(rows int) (pipeline.Schema, *pipeline.Batch, [][]parquet.Value) {
	fields := []pipeline.Field{{Name: "x"}, {Name: "n", Type: pipeline.Int}, {Name: "b", Type: pipeline.Bool}, {Name: "a", Type: pipeline.Text}}
	rng, columns, values := rand.New(rand.NewPCG(1, 2)), make([]pipeline.Column, len(fields)), make([][]parquet.Value, len(fields))
	for i, field := range fields {
		b := pipeline.NewBuilder(field, rows)
		for row := range rows {
			var v parquet.Value
			switch n := rng.Int64N(1000) - 500 + int64(row/100); {
			case n%7 == 0 || row/10000 == 2:
				b.AppendMissing()
			case field.Type == pipeline.Float:
				v = parquet.DoubleValue(float64(n) / 3)
				b.AppendFloat(v.Double())
			case field.Type == pipeline.Int:
				v = parquet.Int64Value(n)
				b.AppendInt(n)
			case field.Type == pipeline.Bool:
				v = parquet.BooleanValue(n&1 == 1)
				b.AppendInt(n & 1)
			default:
				v = parquet.ValueOf(strconv.FormatInt(n, 36))
				b.AppendText(v.String())
			}
			values[i] = append(values[i], v)
		}
		columns[i] = b.Column()
	}
	return pipeline.Schema{Fields: fields}, must(pipeline.NewBatch(columns...)), values
}

func written(t *testing.T, schema pipeline.Schema, b *pipeline.Batch, cut int) []byte {
	t.Helper()
	var out bytes.Buffer
	w := must(create(&out, schema))
	var err error
	for from := 0; from < b.Len(); from += cut {
		err = errors.Join(err, w.Write(b.Slice(from, min(from+cut, b.Len()))))
	}
	if err = errors.Join(err, w.Finish()); err != nil {
		t.Fatal(err)
	}
	return out.Bytes()
}

func TestLibraryReadsValuesAndStatistics(t *testing.T) {
	const rows = 550_003
	schema, batch, want := table(rows)
	data := written(t, schema, batch, rows)
	if !bytes.Equal(data, written(t, schema, batch, 777)) {
		t.Error("the bytes depend on the batches")
	}
	file := must(parquet.OpenFile(bytes.NewReader(data), int64(len(data))))
	if len(file.RowGroups()) != 2 || file.NumRows() != rows {
		t.Fatalf("%d rows in %d groups", file.NumRows(), len(file.RowGroups()))
	}
	for _, group := range file.RowGroups() {
		for i, chunk := range group.ColumnChunks() {
			got, values := make([]parquet.Value, 1), parquet.NewColumnChunkValueReader(chunk)
			var low, high parquet.Value
			var nulls int64
			for row, v := range want[i][:group.NumRows()] {
				if n, err := values.ReadValues(got); n != 1 || !parquet.Equal(got[0], v) {
					t.Fatalf("column %d, row %d is %v, want %v (%v)", i, row, got[0], v, err)
				}
				switch {
				case v.IsNull():
					nulls++
				case low.IsNull():
					low, high = v, v
				case chunk.Type().Compare(v, low) < 0:
					low = v
				case chunk.Type().Compare(v, high) > 0:
					high = v
				}
			}
			want[i] = want[i][group.NumRows():]
			stored := chunk.(*parquet.FileColumnChunk)
			if least, greatest, _ := stored.Bounds(); !parquet.Equal(least, low) || !parquet.Equal(greatest, high) || stored.NullCount() != nulls {
				t.Errorf("column %d is said to span %v to %v with %d nulls, want %v to %v with %d", i, least, greatest, stored.NullCount(), low, high, nulls)
			}
		}
	}
}

func TestPlainColumnsAreReadFromEveryKindOfPage(t *testing.T) {
	type record struct {
		Required   float64  `parquet:"required"`
		Optional   *float64 `parquet:"optional"`
		Dictionary *float64 `parquet:"dictionary,dict"`
		Split      float64  `parquet:"split,split"`
		Delta      int64    `parquet:"delta,delta"`
		Counts     *int64   `parquet:"counts,dict"`
	}
	records := make([]record, 5000)
	for i := range records {
		if records[i] = (record{Required: float64(i), Split: float64(i), Delta: int64(i)}); i%3 != 0 && i > 1000 {
			records[i].Optional, records[i].Dictionary, records[i].Counts = new(float64(i)), new(float64(i%50)), new(int64(i%50))
		}
	}
	for _, version := range []int{1, 2} {
		var out bytes.Buffer
		if err := parquet.Write(&out, records, parquet.DataPageVersion(version), parquet.PageBufferSize(2000), parquet.MaxRowsPerRowGroup(900)); err != nil {
			t.Fatal(err)
		}
		r := must(newReader(format.Input{File: io.NewSectionReader(bytes.NewReader(out.Bytes()), 0, int64(out.Len()))})).(*reader)
		for index, field := range r.Schema().Fields {
			row := 0
			err := r.scan(index, func(c *pipeline.Column) bool {
				for i := range c.Len() {
					want, optional := float64(row), index == 1 || index == 2 || index == 5
					if optional && records[row].Optional == nil {
						want = math.NaN()
					} else if optional && index > 1 {
						want = float64(row % 50)
					}
					if got := c.Float(i); got != want && (!c.Missing(i) || !math.IsNaN(want)) {
						t.Fatalf("version %d, %s, row %d is %v, want %v", version, field.Name, row, got, want)
					}
					row++
				}
				return true
			})
			if err != nil || row != len(records) {
				t.Errorf("version %d, %s: %d rows, %v", version, field.Name, row, err)
			}
		}
	}
}

func TestStatisticsAtTheEdges(t *testing.T) {
	nan, minus, long := math.NaN(), math.Copysign(0, -1), strings.Repeat("z", 257)
	double := func(x float64) string { return string(parquet.DoubleValue(x).Bytes()) }
	for _, c := range []struct {
		column    pipeline.Column
		low, high string
		nulls     int64
	}{
		{pipeline.Floats("x", nan, 0), double(minus), double(0), 1},
		{pipeline.Floats("x", minus), double(minus), double(0), 0},
		{pipeline.Floats("x", math.Inf(1), nan, -2), double(-2), double(math.Inf(1)), 1},
		{pipeline.Floats("x", nan, nan), "", "", 2},
		{pipeline.Texts("x", "é", "z", "Z"), "Z", "é", 0}, // bytes compare unsigned
		{pipeline.Texts("x", "a", long), "", "", 0},       // a greatest value that is cut short would be no bound
	} {
		data := written(t, pipeline.Schema{Fields: []pipeline.Field{c.column.Field}}, must(pipeline.NewBatch(c.column)), 1)
		footer := must(parquet.OpenFile(bytes.NewReader(data), int64(len(data)))).Metadata()
		got := footer.RowGroups[0].Columns[0].MetaData.Statistics
		if string(got.MinValue) != c.low || string(got.MaxValue) != c.high || got.NullCount != c.nulls {
			t.Errorf("got %+v, want %x to %x with %d nulls", got, c.low, c.high, c.nulls)
		}
		if len(footer.ColumnOrders) != 1 {
			t.Error("with no column order, readers must ignore the statistics")
		}
	}
}

func TestARowGroupsNumberCannotWrapRound(t *testing.T) {
	schema, batch, _ := table(1)
	w := must(create(io.Discard, schema)).(*writer)
	w.footer.RowGroups = make([]thrift.RowGroup, math.MaxInt16)
	if err := errors.Join(w.Write(batch), w.Finish()); err == nil || !strings.Contains(err.Error(), "is full") {
		t.Errorf("got %v", err)
	}
}
