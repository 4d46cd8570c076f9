// Package mistake describes what is wrong with a model or a stage's options, by its
// place in their structure, so that whoever read them from a file can point at the line.
package mistake

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// Error is one mistake.
type Error struct {
	// Path leads to the value at fault, by option names and list positions (from "0").
	Path []string
	// Offset is the place inside that value's text, in bytes.
	Offset int
	// InName is set when the last name of Path is at fault and not its value.
	InName bool
	// Message says what is wrong and what to do.
	Message string
}

func (e *Error) Error() string {
	if len(e.Path) == 0 {
		return e.Message
	}
	return strings.Join(e.Path, ".") + ": " + e.Message
}

// Under returns the mistakes in err with path put before their own. An error of any
// other type becomes a mistake at path.
func Under(err error, path ...string) error {
	var moved []error
	for _, e := range List(err) {
		e.Path = slices.Concat(path, e.Path)
		moved = append(moved, &e)
	}
	return errors.Join(moved...)
}

// At returns a mistake in the value at path, whose steps are separated by dots.
func At(path, format string, args ...any) error {
	return &Error{Path: strings.Split(path, "."), Message: fmt.Sprintf(format, args...)}
}

// List flattens err, which may have come from [errors.Join], into its mistakes.
func List(err error) []Error {
	if err == nil {
		return nil
	}
	if joined, ok := err.(interface{ Unwrap() []error }); ok {
		var all []Error
		for _, e := range joined.Unwrap() {
			all = append(all, List(e)...)
		}
		return all
	}
	if e, ok := errors.AsType[*Error](err); ok {
		return []Error{*e}
	}
	return []Error{{Message: err.Error()}}
}
