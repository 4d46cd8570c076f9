package cli

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/poissonpipe/poissonpipe/fit"
	"github.com/poissonpipe/poissonpipe/internal/config"
	"github.com/poissonpipe/poissonpipe/internal/expr"
)

// saveParams puts all of the fitted values in the pipeline file, or none.
func saveParams(path string, r fit.Result) error {
	data, err := config.Read(path)
	if err != nil {
		return err
	}
	edit, err := config.NewEdit(path, data)
	if err != nil {
		return err
	}
	for _, e := range r.Params {
		written := edit.Scalars("models", r.Model, "params", e.Name)
		if len(written) != len(e.Values) {
			return fmt.Errorf("param %s: its numbers are not written out in the file", e.Name)
		}
		for i, value := range e.Values {
			if old, err := expr.Constant(written[i].Text); err == nil && old == value {
				continue
			}
			if err := edit.Set(written[i], spellEstimate(value, e.SE[i])); err != nil {
				return fmt.Errorf("param %s: %w", e.Name, err)
			}
		}
	}
	if data, err = edit.Bytes(); err != nil {
		return err
	}
	return replaceFile(path, data)
}

// replaceFile swaps in the whole of data, so that a failure leaves the old file as it was.
func replaceFile(path string, data []byte) error {
	path, err := filepath.EvalSymlinks(path)
	if err != nil {
		return err
	}
	info, err := os.Stat(path)
	if err != nil {
		return err
	}
	if info.Mode().Perm()&0o200 == 0 {
		return errors.New("it is read-only")
	}
	file, err := os.CreateTemp(filepath.Dir(path), ".pipe-*")
	if err != nil {
		return err
	}
	_, err = file.Write(data)
	if err = errors.Join(err, file.Chmod(info.Mode().Perm()), file.Sync(), file.Close()); err == nil {
		err = os.Rename(file.Name(), path)
	}
	if err != nil {
		return errors.Join(err, os.Remove(file.Name()))
	}
	return nil
}
