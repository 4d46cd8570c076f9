package sink

import (
	"cmp"
	"crypto/rand"
	"io"
	"os"
	"path/filepath"
)

// output is where a sink's bytes go. A regular file is written with no name, or a temporary
// one beside its path, until it is published; anything else takes the bytes directly.
type output struct {
	io.Writer
	file            *os.File // nil for standard output
	path, temporary string
	link            func(path string) error // names a file that has no name
	err             error                   // of the first write that failed
}

func createOutput(path string) (*output, error) {
	earlier, err := os.Stat(path)
	exists := err == nil
	if exists && !earlier.Mode().IsRegular() {
		file, err := os.OpenFile(path, os.O_WRONLY, 0)
		return &output{Writer: file, file: file, path: path}, err
	}
	if link, err := os.Lstat(path); err == nil && link.Mode()&os.ModeSymlink != 0 {
		if target, err := filepath.EvalSymlinks(path); err == nil {
			path = target // replace the file, and keep the link to it
		}
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
		return nil, err
	}
	mode := os.FileMode(0o666)
	if exists {
		mode = earlier.Mode().Perm()
	}
	temporary := filepath.Join(filepath.Dir(path), ".pipe-"+rand.Text()[:12]+".partial")
	file, link := createUnnamed(filepath.Dir(path), mode)
	if file == nil {
		if file, err = os.OpenFile(temporary, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode); err != nil {
			return nil, err
		}
	}
	if exists {
		_ = file.Chmod(mode) // undoes the umask, on file systems that have modes
	}
	return &output{Writer: file, file: file, path: path, temporary: temporary, link: link}, nil
}

func (o *output) Write(p []byte) (n int, err error) {
	if o.err == nil {
		n, o.err = o.Writer.Write(p)
	}
	return n, o.err
}

// finish ends the writing, and reports any failure that the system had put off.
func (o *output) finish() error {
	if o.file == nil || o.link != nil || o.err != nil {
		return o.err
	}
	return o.file.Close()
}

// publish gives a finished file its name.
func (o *output) publish() error {
	if o.temporary == "" {
		return nil
	}
	var err error
	if o.link != nil {
		err = cmp.Or(o.link(o.temporary), o.file.Close())
	}
	if err == nil {
		err = os.Rename(o.temporary, o.path)
	}
	if err != nil {
		o.discard()
	}
	return err
}

// discard drops what was written. It is called after a failure, which matters more than its own.
func (o *output) discard() {
	if o.file != nil {
		_ = o.file.Close()
	}
	if o.temporary != "" {
		_ = os.Remove(o.temporary)
	}
}
