package checkpoint

import (
	"bufio"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"os"
	"slices"
)

// ErrDamaged says that a log does not hold what was saved in it.
var ErrDamaged = errors.New("its saved rows are damaged")

// Log is a file of records, each after its length (8 bytes) and its CRC-32C (4 bytes).
// New records go from the start, unless Replay has been called.
type Log struct {
	file *os.File
	out  *bufio.Writer
	size int64
}

const headBytes = 12

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func newLog(file *os.File) *Log { return &Log{file: file, out: bufio.NewWriterSize(file, 1<<16)} }

// Append adds a record.
func (l *Log) Append(record []byte) error {
	head := binary.LittleEndian.AppendUint64(l.out.AvailableBuffer(), uint64(len(record)))
	_, _ = l.out.Write(binary.LittleEndian.AppendUint32(head, crc32.Checksum(record, castagnoli))) // a failure lasts
	_, err := l.out.Write(record)
	l.size += headBytes + int64(len(record))
	return err
}

// Flush writes the records so far, and returns their size.
func (l *Log) Flush() (int64, error) { return l.size, l.out.Flush() }

// Replay gives each record in the first size bytes, and leaves the log ready to go on from there.
func (l *Log) Replay(size int64, each func(record []byte) error) error {
	in := bufio.NewReaderSize(io.NewSectionReader(l.file, 0, size), 1<<16)
	var record []byte
	for l.size < size {
		var head [headBytes]byte
		_, err := io.ReadFull(in, head[:])
		length := binary.LittleEndian.Uint64(head[:])
		if err != nil || length > uint64(size-l.size-headBytes) {
			return ErrDamaged
		}
		record = slices.Grow(record[:0], int(length))[:length]
		if _, err := io.ReadFull(in, record); err != nil || crc32.Checksum(record, castagnoli) != binary.LittleEndian.Uint32(head[8:]) {
			return ErrDamaged
		}
		if err := each(record); err != nil {
			return err
		}
		l.size += headBytes + int64(length)
	}
	_, err := l.file.Seek(size, io.SeekStart)
	return err
}
