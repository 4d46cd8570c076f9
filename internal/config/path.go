package config

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
)

var (
	bareVariable = regexp.MustCompile(`(^|[/\\])\$([A-Za-z_]\w*)[/\\]`)
	dashedName   = regexp.MustCompile(`(^|[/\\])-.`)
)

// path reads a scalar as a path. It refuses what a shell would have filled in, which would otherwise name a new folder.
func (n *Node) path() (string, error) {
	if n.dashed && dashedName.MatchString(n.Text) {
		return "", n.errorf("%v", errShellDefault)
	}
	if m := bareVariable.FindStringSubmatchIndex(n.Text); m != nil {
		if _, err := os.Stat(n.beside(n.Text[:m[1]])); errors.Is(err, os.ErrNotExist) {
			return "", n.within(m[3]).errorf("$%s is not filled in; a pipeline file and --set read the environment as ${%[1]s}", n.Text[m[4]:m[5]])
		}
	}
	path, err := ExpandHome(n.Text)
	return path, n.Locate(err)
}

// beside resolves a path that was written where n was.
func (n *Node) beside(path string) string {
	if filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(n.source.dir, path)
}

// ExpandHome puts the user's home folder for the ~ of a path that starts with ~/.
func ExpandHome(path string) (string, error) {
	if !strings.HasPrefix(filepath.ToSlash(path), "~/") {
		return path, nil
	}
	home, err := os.UserHomeDir()
	if err != nil {
		return "", fmt.Errorf("cannot tell what ~ stands for, since %w; write the whole path", err)
	}
	return home + path[1:], nil
}

// fromWorkingDir makes a flag's path relative to d.Dir, or absolute.
func (d Decoder) fromWorkingDir(path string) string {
	if path == "-" || path == "" || filepath.IsAbs(path) || filepath.Clean(d.Dir) == "." {
		return path
	}
	if relative, err := filepath.Rel(d.Dir, path); err == nil && relative != "-" {
		return relative
	}
	if absolute, err := filepath.Abs(path); err == nil {
		return absolute
	}
	return path
}
