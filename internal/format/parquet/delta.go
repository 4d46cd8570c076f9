package parquet

import (
	"bytes"
	"io"
	"slices"

	"github.com/parquet-go/parquet-go"
	thrift "github.com/parquet-go/parquet-go/format"
)

// rowGroups returns, for each leaf column, the row groups to read it from.
//
// DuckDB works out the deltas of 32-bit integers in 64 bits, and the library refuses those that
// do not fit. The encoding is the same for both widths, so such chunks are read through a second
// footer that calls them 64-bit; the decoders keep the low half.
func rowGroups(file *parquet.File, data *io.SectionReader) (func(leaf int) []parquet.RowGroup, error) {
	meta := *file.Metadata()
	narrow := func(chunk thrift.ColumnChunk) bool {
		uses := func(e thrift.Encoding) bool { return slices.Contains(chunk.MetaData.Encoding, e) }
		return chunk.MetaData.Type == thrift.Int32 && uses(thrift.DeltaBinaryPacked) &&
			!uses(thrift.Plain) && !uses(thrift.PlainDictionary) && !uses(thrift.RLEDictionary) && !uses(thrift.ByteStreamSplit) //nolint:staticcheck // old files use it
	}
	if !slices.ContainsFunc(meta.RowGroups, func(g thrift.RowGroup) bool { return slices.ContainsFunc(g.Columns, narrow) }) {
		return func(int) []parquet.RowGroup { return file.RowGroups() }, nil
	}
	meta.Schema = slices.Clone(meta.Schema)
	for i, element := range meta.Schema {
		if element.Type.Valid && element.Type.V == thrift.Int32 {
			element.Type.V = thrift.Int64
			meta.Schema[i] = thrift.SchemaElement{Type: element.Type, RepetitionType: element.RepetitionType, Name: element.Name}
		}
	}
	footer, err := encodeFooter(&meta)
	if err != nil {
		return nil, err
	}
	wide, err := openFile(refooted{data, bytes.NewReader(footer)}, data.Size()+int64(len(footer)))
	return func(leaf int) []parquet.RowGroup {
		groups := slices.Clone(file.RowGroups())
		for i, group := range meta.RowGroups {
			if narrow(group.Columns[leaf]) {
				groups[i] = wide.RowGroups()[i]
			}
		}
		return groups
	}, err
}

// refooted is a file with another footer after its own. No read spans the two.
type refooted struct {
	data   *io.SectionReader
	footer *bytes.Reader
}

func (r refooted) ReadAt(p []byte, offset int64) (int, error) {
	if offset < r.data.Size() {
		return r.data.ReadAt(p, offset)
	}
	return r.footer.ReadAt(p, offset-r.data.Size())
}
