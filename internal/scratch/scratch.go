// Package scratch makes temporary files that are not left behind.
package scratch

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"runtime"
)

// File is a file in the temporary folder that lasts until it is closed.
type File struct {
	*os.File
	named bool
}

// New makes an empty file. Where an open file can lose its name, not even a kill leaves it behind.
func New() (*File, error) {
	file, err := os.CreateTemp("", "pipe-")
	if err != nil {
		return nil, Explain(err)
	}
	return &File{file, os.Remove(file.Name()) != nil}, nil
}

// Append writes at the file's end, and words any error.
func (f *File) Append(p []byte) error {
	_, err := f.Write(p)
	return Explain(err)
}

// Close frees the file, if f is not nil.
func (f *File) Close() error {
	if f == nil {
		return nil
	}
	err := f.File.Close()
	if f.named {
		err = errors.Join(err, os.Remove(f.Name()))
	}
	return err
}

// Explain words a failure to use such a file. It returns nil for nil.
func Explain(err error) error {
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
	return fmt.Errorf("cannot keep rows in the temporary folder %s: %w; set %s to a folder with room for them", os.TempDir(), err, variable)
}
