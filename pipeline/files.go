package pipeline

import (
	"errors"
	"os"
	"path/filepath"

	"github.com/poissonpipe/poissonpipe/internal/mistake"
)

// fileUse is a file that a step reads or writes.
type fileUse struct {
	step    *step
	path    string
	written bool
}

func (g *graph) touch(s *step, written bool, paths []string) {
	for _, path := range paths {
		g.files = append(g.files, fileUse{s, path, written})
	}
}

// checkFiles refuses a pipeline whose stages would spoil each other's files.
func (g *graph) checkFiles() error {
	var mistakes []error
	for i, a := range g.files {
		if !a.written && a.path != "-" {
			continue
		}
		for j, b := range g.files {
			if message := clash(a, b, j < i); message != "" {
				mistakes = append(mistakes, atStep(a.step.index, mistake.At("path", message, b.step.ID)))
				break
			}
		}
	}
	return errors.Join(mistakes...)
}

// clash words what is wrong with a, given b, with a verb for b's stage.
func clash(a, b fileUse, earlier bool) string {
	switch {
	case a.path == "-" || b.path == "-":
		if earlier && a.path == b.path && a.written == b.written {
			return `stage %s already uses "-"; give one of them a file`
		}
	case !b.written && sameFile(a.path, b.path):
		return "this would write over the input of stage %s; choose another path"
	case earlier && sameFile(a.path, b.path):
		return "stage %s already writes this file; choose another path"
	}
	return ""
}

func sameFile(a, b string) bool {
	first, errA := os.Stat(a)
	second, errB := os.Stat(b)
	if errA == nil && errB == nil {
		return os.SameFile(first, second) && first.Mode().IsRegular()
	}
	a, errA = filepath.Abs(a)
	b, errB = filepath.Abs(b)
	return errA == nil && errB == nil && a == b
}
