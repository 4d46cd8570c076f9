package timesort

import (
	"encoding/binary"
	"errors"
	"io"
	"slices"

	"github.com/poissonpipe/poissonpipe/internal/scratch"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// spill is a temporary file of sorted runs. A run is blocks, each a length and a batch.
type spill struct {
	file       *scratch.File
	runs       []*io.SectionReader
	start, end int64 // of the run that is being written
	buffer     []byte
}

func newSpill() (*spill, error) {
	file, err := scratch.New()
	return &spill{file: file}, err
}

func (s *spill) put(b *pipeline.Batch) (err error) {
	if s.buffer, err = b.AppendBinary(append(s.buffer[:0], make([]byte, 8)...)); err != nil {
		return err
	}
	binary.LittleEndian.PutUint64(s.buffer, uint64(len(s.buffer)-8))
	s.end += int64(len(s.buffer))
	return s.file.Append(s.buffer)
}

func (s *spill) endRun() {
	s.runs, s.start = append(s.runs, io.NewSectionReader(s.file, s.start, s.end-s.start)), s.end
}

// close has nothing to report: the rows have been read, or the run has failed.
func (s *spill) close() { _ = s.file.Close() }

// readBlock returns nil at the end of the run.
func readBlock(run *io.SectionReader, buffer *[]byte) (*pipeline.Batch, error) {
	var length [8]byte
	if _, err := io.ReadFull(run, length[:]); errors.Is(err, io.EOF) {
		return nil, nil
	} else if err != nil {
		return nil, scratch.Explain(err)
	}
	n := int(min(binary.LittleEndian.Uint64(length[:]), uint64(run.Size())))
	*buffer = slices.Grow((*buffer)[:0], n)[:n]
	if _, err := io.ReadFull(run, *buffer); err != nil {
		return nil, scratch.Explain(err)
	}
	b := new(pipeline.Batch)
	return b, scratch.Explain(b.UnmarshalBinary(*buffer))
}
