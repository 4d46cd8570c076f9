package parquet

import (
	"encoding/binary"
	"fmt"
	"math/big"
	"strconv"
	"time"
	"unicode/utf8"
	"unsafe"

	"github.com/parquet-go/parquet-go"

	"github.com/poissonpipe/poissonpipe/internal/format"
	"github.com/poissonpipe/poissonpipe/internal/numeral"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// decoder appends a value that is not null. Its error is a fault in the value, and not in the file.
type decoder func(b *pipeline.Builder, v parquet.Value) error

func decodeFloat(b *pipeline.Builder, v parquet.Value) error {
	if v.Kind() == parquet.Float {
		b.AppendFloat(float64(v.Float()))
	} else {
		b.AppendFloat(v.Double())
	}
	return nil
}

func decodeHalf(b *pipeline.Builder, v parquet.Value) error {
	b.AppendFloat(numeral.Half(binary.LittleEndian.Uint16(v.ByteArray())))
	return nil
}

// intDecoder goes by the column's kind and not the value's, for the reason given at [rowGroups].
func intDecoder(kind parquet.Kind) decoder {
	if kind == parquet.Int32 {
		return decodeInt32
	}
	return decodeInt
}

func decodeInt32(b *pipeline.Builder, v parquet.Value) error {
	b.AppendInt(int64(v.Int32()))
	return nil
}

func decodeInt(b *pipeline.Builder, v parquet.Value) error {
	b.AppendInt(v.Int64())
	return nil
}

func decodeUint32(b *pipeline.Builder, v parquet.Value) error {
	b.AppendInt(int64(v.Uint32()))
	return nil
}

func decodeUint64(b *pipeline.Builder, v parquet.Value) error {
	b.AppendText(strconv.FormatUint(v.Uint64(), 10))
	return nil
}

func decimalDecoder(kind parquet.Kind, scale int) decoder {
	var whole, wrap big.Int
	return func(b *pipeline.Builder, v parquet.Value) error {
		if kind == parquet.Int32 {
			whole.SetInt64(int64(v.Int32()))
		} else if kind == parquet.Int64 {
			whole.SetInt64(v.Int64())
		} else if bytes := v.ByteArray(); whole.SetBytes(bytes).BitLen() == 8*len(bytes) && len(bytes) > 0 {
			whole.Sub(&whole, wrap.Lsh(wrap.SetInt64(1), uint(8*len(bytes)))) // two's complement
		}
		b.AppendText(numeral.Decimal(&whole, scale))
		return nil
	}
}

func decodeText(b *pipeline.Builder, v parquet.Value) error {
	text := unsafe.String(unsafe.SliceData(v.ByteArray()), len(v.ByteArray()))
	if !utf8.ValidString(text) {
		return fmt.Errorf("%s is binary, and not UTF-8 text; store the column as text, or leave it out", format.Excerpt(text))
	}
	b.AppendText(text)
	return nil
}

func decodeUUID(b *pipeline.Builder, v parquet.Value) error {
	id := v.ByteArray()
	b.AppendText(fmt.Sprintf("%x-%x-%x-%x-%x", id[:4], id[4:6], id[6:8], id[8:10], id[10:]))
	return nil
}

func decodeDate(b *pipeline.Builder, v parquet.Value) error {
	b.AppendTime(time.Unix(int64(v.Int32())*secondsInDay, 0).UTC())
	return nil
}

// decodeSeconds reads whole seconds that are stored as milliseconds.
func decodeSeconds(b *pipeline.Builder, v parquet.Value) error {
	b.AppendInt(v.Int64() / 1000)
	return nil
}

// decodeInt96 reads the timestamps of Spark, Hive and Impala: nanoseconds in the day, then a Julian day.
func decodeInt96(b *pipeline.Builder, v parquet.Value) error {
	const julian1970 = 2440588
	words := v.Int96()
	at := time.Unix((int64(words[2])-julian1970)*secondsInDay, int64(words[1])<<32|int64(words[0])).UTC()
	if !format.InReach(at) {
		return fmt.Errorf("%s %w", at.Format(time.DateTime), format.ErrReach)
	}
	b.AppendTime(at)
	return nil
}
