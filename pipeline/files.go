package pipeline

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"

	"github.com/poissonpipe/poissonpipe/internal/mistake"
	"github.com/poissonpipe/poissonpipe/internal/option"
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
			if message := clash(a, b, j < i, g.options.Stdin); message != "" {
				mistakes = append(mistakes, atStep(a.step.index, mistake.At("path", message, b.step.ID)))
				break
			}
		}
	}
	return errors.Join(mistakes...)
}

// clash words what is wrong with a, given b, with a verb for b's stage.
func clash(a, b fileUse, earlier bool, stdin io.Reader) string {
	switch {
	case a.written && !b.written && b.path == "-" && comesFrom(stdin, a.path):
		return "this would write over the file that stage %s reads as standard input; choose another path"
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

// checkSinks refuses a sink that would replace a file which no stage declares: the pipeline
// file, a table of params, or the file of an option such as "credentials".
func (p *Pipeline) checkSinks(file string, tables []string) error {
	type use struct{ path, what string }
	var kept []use
	if _, err := os.Stat(file); err == nil {
		kept = append(kept, use{file, "the pipeline file"})
	}
	for _, table := range tables {
		kept = append(kept, use{table, "a table of params"})
	}
	written := make([]string, len(p.Steps))
	for i, s := range p.Resolved() {
		// A stage whose options cannot be walked is refused when it is planned.
		_ = option.Texts(s.Stage, func(f option.Field, path *string) error {
			switch {
			case !f.Path || *path == "-":
			case f.Name != "path":
				kept = append(kept, use{p.resolve(*path), "the " + f.Name + " of stage " + s.ID})
			case s.Stage.Describe().Sink:
				written[i] = p.resolve(*path)
			}
			return nil
		})
	}
	var mistakes []error
	for i, path := range written {
		if at := slices.IndexFunc(kept, func(u use) bool { return path != "" && sameFile(path, u.path) }); at >= 0 {
			mistakes = append(mistakes, atStep(i, mistake.At("path", "this would write over %s; choose another path", kept[at].what)))
		}
	}
	return errors.Join(mistakes...)
}

func (p *Pipeline) resolve(path string) string {
	if path == "-" || filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(p.Dir, path)
}

// comesFrom reports whether a stream is the file at path, as after the shell's <.
func comesFrom(stream io.Reader, path string) bool {
	file, ok := stream.(*os.File)
	if !ok || path == "-" {
		return false
	}
	first, errA := file.Stat()
	second, errB := os.Stat(path)
	return errA == nil && errB == nil && os.SameFile(first, second) && first.Mode().IsRegular()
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
