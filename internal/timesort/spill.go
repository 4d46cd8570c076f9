package timesort

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"runtime"
	"slices"

	"github.com/poissonpipe/poissonpipe/pipeline"
)

// spill is a temporary file of sorted runs. A run is blocks, each a length and a batch.
type spill struct {
	file       *os.File
	named      bool
	runs       []*io.SectionReader
	start, end int64 // of the run that is being written
	buffer     []byte
}

func newSpill() (*spill, error) {
	file, err := os.CreateTemp("", "pipe-sort-")
	if err != nil {
		return nil, explain(err)
	}
	// Where an open file can lose its name, not even a kill leaves it behind.
	return &spill{file: file, named: os.Remove(file.Name()) != nil}, nil
}

func (s *spill) put(b *pipeline.Batch) (err error) {
	if s.buffer, err = b.AppendBinary(append(s.buffer[:0], make([]byte, 8)...)); err != nil {
		return err
	}
	binary.LittleEndian.PutUint64(s.buffer, uint64(len(s.buffer)-8))
	n, err := s.file.Write(s.buffer)
	s.end += int64(n)
	return explain(err)
}

func (s *spill) endRun() {
	s.runs, s.start = append(s.runs, io.NewSectionReader(s.file, s.start, s.end-s.start)), s.end
}

// close has nothing to report: the rows have been read, or the run has failed.
func (s *spill) close() {
	if _ = s.file.Close(); s.named {
		_ = os.Remove(s.file.Name())
	}
}

// readBlock returns nil at the end of the run.
func readBlock(run *io.SectionReader, buffer *[]byte) (*pipeline.Batch, error) {
	var length [8]byte
	if _, err := io.ReadFull(run, length[:]); errors.Is(err, io.EOF) {
		return nil, nil
	} else if err != nil {
		return nil, explain(err)
	}
	n := int(min(binary.LittleEndian.Uint64(length[:]), uint64(run.Size())))
	*buffer = slices.Grow((*buffer)[:0], n)[:n]
	if _, err := io.ReadFull(run, *buffer); err != nil {
		return nil, explain(err)
	}
	b := new(pipeline.Batch)
	return b, explain(b.UnmarshalBinary(*buffer))
}

func explain(err error) error {
	if err == nil {
		return nil
	}
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		err = cause.Err
	}
	variable := "TMPDIR"
	if runtime.GOOS == "windows" {
		variable = "TMP"
	}
	return fmt.Errorf("cannot sort in the temporary folder %s: %w; set %s to a folder with room for the rows", os.TempDir(), err, variable)
}
