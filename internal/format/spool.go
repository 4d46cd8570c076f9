package format

import (
	"errors"
	"fmt"
	"io"

	"github.com/poissonpipe/poissonpipe/internal/scratch"
)

// Indexed opens a format whose index is at the end of its file. An input that is no plain file is first
// copied to a temporary one, which lasts until the reader is closed.
func Indexed(in Input, open func(Input) (Reader, error)) (_ Reader, err error) {
	if in.File != nil {
		return open(in)
	}
	file, err := scratch.New()
	if err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			_ = file.Close() // the first failure matters more
		}
	}()
	size, buffer := int64(0), make([]byte, 256<<10)
	for {
		n, end := in.Stream.Read(buffer)
		if err := file.Append(buffer[:n]); err != nil {
			return nil, err
		}
		if size += int64(n); errors.Is(end, io.EOF) {
			break
		} else if end != nil {
			return nil, fmt.Errorf("cannot read %s: %w", in.Name, end)
		}
	}
	in.File, in.Stream = io.NewSectionReader(file, 0, size), io.NewSectionReader(file, 0, size)
	rows, err := open(in)
	return struct {
		Reader
		io.Closer
	}{rows, file}, err
}
