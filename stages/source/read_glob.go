package source

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"

	"github.com/poissonpipe/poissonpipe/internal/format"
	"github.com/poissonpipe/poissonpipe/internal/mistake"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// part is one file or stream of an input.
type part struct {
	name string // as the user would write it
	kind format.Format
	size int64 // when it was first opened, or -1
}

// parts lists what the option "path" stands for, in order.
func (r Read) parts(p *pipeline.Planner) ([]part, error) {
	names, err := expand(p, r.Path)
	if err != nil {
		return nil, err
	}
	parts := make([]part, len(names))
	for i, name := range names {
		plain, _ := format.CutGzip(name)
		kind, ok := format.Choose(readFormats(), r.Format, plain)
		if !ok {
			return nil, mistake.At("path", `the name %s does not tell its format; set "format" to one of %s`, name, format.Names(readFormats()))
		}
		parts[i] = part{name, kind, -1}
	}
	return parts, nil
}

// expand returns the files that match a pattern, or just the path if it is none or a file has that very name.
func expand(p *pipeline.Planner, path string) ([]string, error) {
	if _, err := os.Lstat(p.Path(path)); err == nil || !strings.ContainsAny(path, "*?[") {
		return []string{path}, nil
	}
	pattern, folder := filepath.Clean(path), ""
	if !filepath.IsAbs(path) {
		folder = p.Path(".")
	}
	matches, err := filepath.Glob(filepath.Join(escape(folder), pattern))
	if errors.Is(err, filepath.ErrBadPattern) {
		return nil, mistake.At("path", "%s is neither a file nor a valid pattern; close each [, or write [[] for one that is part of a name", path)
	}
	var names []string
	for _, match := range matches {
		// As in a shell, a hidden file must be asked for. Editors and copying programs leave them about.
		hidden := strings.HasPrefix(filepath.Base(match), ".") && !strings.HasPrefix(filepath.Base(pattern), ".")
		if info, err := os.Stat(match); hidden || err == nil && !info.Mode().IsRegular() {
			continue
		}
		if name, err := filepath.Rel(folder, match); err == nil && folder != "" {
			match = name
		}
		names = append(names, match)
	}
	if len(names) == 0 {
		from, _ := filepath.Abs(filepath.Dir(p.Path(path)))
		return nil, fmt.Errorf(`%s: a matching %w in %s; correct "path", which starts from the pipeline file's folder`, path, fs.ErrNotExist, from)
	}
	slices.Sort(names)
	return names, nil
}

// escape makes a pattern that matches only that path.
func escape(path string) string {
	if runtime.GOOS != "windows" {
		path = strings.ReplaceAll(path, `\`, `\\`)
	}
	return strings.NewReplacer("*", "[*]", "?", "[?]", "[", "[[]").Replace(path)
}
