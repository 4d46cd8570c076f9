// Package checkpoint keeps a run's latest saved state in a folder, safe from a crash at any moment.
//
// The folder holds "state", which is replaced whole; "rows-N", logs that only grow, of which
// the state says how much counts; and "lock", which the running process holds.
package checkpoint

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"sync"
	"syscall"

	"github.com/gofrs/flock"
)

// Folder is a checkpoint folder that this process holds.
type Folder struct {
	Path string
	lock *flock.Flock

	mu   sync.Mutex
	logs []*Log
}

// Open makes the folder if need be, and locks it.
func Open(path string) (*Folder, error) {
	f := &Folder{Path: path, lock: flock.New(filepath.Join(path, "lock"))}
	if err := os.MkdirAll(path, 0o777); err != nil {
		return nil, f.Explain(err)
	}
	if locked, err := f.lock.TryLock(); err != nil {
		return nil, f.Explain(err)
	} else if !locked {
		return nil, fmt.Errorf("another run is using the checkpoint folder %s; wait for it to end, or name another folder", path)
	}
	syncFolder(filepath.Dir(filepath.Clean(path)))
	return f, nil
}

// Explain words a failure to save; nil stays nil.
func (f *Folder) Explain(err error) error {
	if err == nil {
		return nil
	}
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		err = cause.Err
	}
	advice := ""
	if errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) {
		advice = "; free some space, and the same command will carry on"
	} else if errors.Is(err, syscall.EFBIG) {
		advice = "; raise the limit on a file's size, and the same command will carry on"
	}
	return fmt.Errorf("cannot save a checkpoint in %s: %w%s", f.Path, err, advice)
}

func (f *Folder) state() string { return filepath.Join(f.Path, "state") }

// Load returns the latest state, or nil if there is none.
func (f *Folder) Load() ([]byte, error) {
	data, err := os.ReadFile(f.state())
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	return data, err
}

// Draft is a state that is being written.
type Draft struct {
	*os.File
	folder *Folder
}

// Draft starts the next state.
func (f *Folder) Draft() (*Draft, error) {
	file, err := os.Create(f.state() + ".new")
	if err != nil {
		return nil, err
	}
	return &Draft{file, f}, nil
}

// Finish makes the draft the latest state, once it and the logs are on the disk. Given the
// failure of writing it, it drops the draft instead.
func (d *Draft) Finish(err error) error {
	d.folder.mu.Lock()
	defer d.folder.mu.Unlock()
	for _, log := range d.folder.logs {
		err = cmp.Or(err, log.file.Sync())
	}
	if err = cmp.Or(err, d.Sync(), d.Close()); err == nil {
		err = os.Rename(d.Name(), d.folder.state())
		syncFolder(d.folder.Path)
		return err
	}
	_ = os.Remove(d.Name()) // the first failure matters more
	return err
}

// syncFolder makes a folder's names last through a power cut, which syncing its files does not.
// Windows and some file systems cannot, and there is nothing else to try.
func syncFolder(path string) {
	if folder, err := os.Open(path); err == nil {
		_, _ = folder.Sync(), folder.Close()
	}
}

// Log opens the log with that number.
func (f *Folder) Log(number int) (*Log, error) {
	file, err := os.OpenFile(filepath.Join(f.Path, "rows-"+strconv.Itoa(number)), os.O_RDWR|os.O_CREATE, 0o666)
	if err != nil {
		return nil, err
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.logs = append(f.logs, newLog(file))
	return f.logs[len(f.logs)-1], nil
}

// Clear deletes what was saved, after a run that succeeded, once its outputs are on the disk.
func (f *Folder) Clear(outputs []string) error {
	for _, path := range outputs {
		if file, err := os.OpenFile(path, os.O_WRONLY, 0); err == nil {
			if err := cmp.Or(file.Sync(), file.Close()); err != nil {
				return fmt.Errorf("cannot write %s: %w", path, err)
			}
			syncFolder(filepath.Dir(path))
		}
	}
	// The state goes first: logs with no state are ignored, but a state with no logs is damaged.
	paths := []string{f.state(), f.state() + ".new"}
	for _, log := range f.logs {
		_ = log.file.Close() // it is about to go
		paths = append(paths, log.file.Name())
	}
	for _, path := range paths {
		if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return fmt.Errorf("the run is done, but its checkpoint could not be deleted: %w", err)
		}
	}
	return nil
}

// Close lets go of the folder. What matters is on the disk already, so it cannot fail.
func (f *Folder) Close() {
	for _, log := range f.logs {
		_ = log.file.Close()
	}
	_ = f.lock.Close()
}
