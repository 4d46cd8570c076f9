package pipeline_test

import (
	"math"
	"strings"
	"testing"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/apache/arrow/go/v15/arrow/memory"

	"github.com/poissonpipe/poissonpipe/pipeline"
)

func TestFromArrowCopiesEachType(t *testing.T) {
	numbers := arrow.PrimitiveTypes
	for _, c := range []struct {
		kind       arrow.DataType
		json, want string
	}{
		{numbers.Int8, "-8", "-8"},
		{numbers.Int16, "-16", "-16"},
		{numbers.Int32, "-32", "-32"},
		{numbers.Uint8, "255", "255"},
		{numbers.Uint16, "65535", "65535"},
		{numbers.Uint32, "4294967295", "4294967295"},
		{numbers.Uint64, "64", "64"},
		{numbers.Uint64, `"9223372036854775808"`, "error: too large"},
		{numbers.Float32, "0.25", "0.25"},
		{arrow.FixedWidthTypes.Float16, "1.5", "1.5"},
		{&arrow.Decimal128Type{Precision: 9, Scale: 3}, `"-0.007"`, "-0.007"},
		{arrow.FixedWidthTypes.Boolean, "true", "true"},
		{arrow.Null, "null", ""},
		{arrow.BinaryTypes.LargeString, `"007"`, "007"},
		{&arrow.DictionaryType{IndexType: numbers.Int8, ValueType: arrow.BinaryTypes.String}, `"a"`, "a"},
		{numbers.Date32, "-1", "1969-12-31"},
		{numbers.Date64, "86400000", "1970-01-02"},
		{&arrow.TimestampType{Unit: arrow.Millisecond, TimeZone: "UTC"}, "1500", "1970-01-01T00:00:01.5Z"},
		{arrow.ListOf(numbers.Int8), "[1]", "error: column x has the Arrow type list"},
	} {
		heap := memory.NewCheckedAllocator(memory.NewGoAllocator())
		schema := arrow.NewSchema([]arrow.Field{{Name: "x", Type: c.kind, Nullable: true}}, nil)
		record, _, err := array.RecordFromJSON(heap, schema, strings.NewReader(`[{"x": null}, {"x": `+c.json+`}]`))
		if err != nil {
			t.Fatal(c.kind, err)
		}
		b, err := pipeline.FromArrow(record)
		record.Release()
		heap.AssertSize(t, 0)
		if want, fails := strings.CutPrefix(c.want, "error: "); fails || err != nil {
			if !fails || err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("%s gave %v, want %s", c.kind, err, c.want)
			}
		} else if x := b.Column("x"); !x.Missing(0) || x.Text(1) != want {
			t.Errorf("%s gave %q and %q, want nothing and %q", c.kind, x.Text(0), x.Text(1), want)
		}
	}
}

func TestToArrowMakesNaNNull(t *testing.T) {
	x := pipeline.Floats("x", 1, math.NaN())
	b, err := pipeline.NewBatch(x)
	if err != nil {
		t.Fatal(err)
	}
	record, err := pipeline.ToArrow([]pipeline.Field{x.Field}, b, b.Slice(1, 2))
	if err != nil || record.Column(0).String() != "[1 (null) (null)]" {
		t.Errorf("got %v, %v", record, err)
	}
	if _, err := pipeline.ToArrow([]pipeline.Field{{Name: "x", Type: pipeline.Int}}, b); err == nil {
		t.Error("a batch of another type was taken")
	}
}
