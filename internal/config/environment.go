package config

import (
	"errors"
	"fmt"
	"os"
	"regexp"
	"strings"

	"github.com/poissonpipe/poissonpipe/internal/expr"
)

// expand fills in a scalar's references to the environment. "$${" stands for "${" itself.
func (n *Node) expand() {
	var text strings.Builder
	var starts []int32
	for i := 0; i < len(n.Text); {
		rest := n.Text[i:]
		part, width := rest[:1], 1
		switch {
		case strings.HasPrefix(rest, "$${"):
			part, width = "${", 3
		case strings.HasPrefix(rest, "${"):
			var err error
			if part, width, err = lookUp(rest); err != nil {
				n.unset = n.within(i).errorf("%v", err)
				return
			}
			n.fromEnvironment = true
			n.dashed = n.dashed || strings.HasPrefix(part, "-") && strings.HasSuffix(rest[:width], ":"+part+"}")
		}
		text.WriteString(part)
		for range len(part) {
			starts = append(starts, n.starts[i])
		}
		i += width
	}
	starts = append(starts, n.starts[len(n.Text)])
	n.Text, n.starts = text.String(), starts
}

// lookUp returns the value of the reference that text starts with, and that reference's length.
func lookUp(text string) (value string, width int, err error) {
	m := reference.FindStringSubmatch(text)
	if m == nil || !strings.HasPrefix(text, m[0]) {
		return "", 0, errors.New("write ${NAME} or ${NAME:default} to read the environment, or $${ for these two characters")
	}
	value, set := os.LookupEnv(m[1])
	switch {
	case value == "" && m[2] != "":
		if value = m[2][1:]; isShellDefault(value) {
			err = errShellDefault
		}
	case !set:
		err = fmt.Errorf("the environment variable %s is not set; set it, or give a default as in ${%[1]s:default}", m[1])
	}
	return value, len(m[0]), err
}

// errShellDefault does not show the default, which may be a secret.
var errShellDefault = errors.New("${NAME:-default} is the shell's form, and here the - would be part of the default; write ${NAME:default}")

var negative = regexp.MustCompile(`^-([\d.,:]*|-+)$`) // a number, an offset from UTC, or dashes alone

// isShellDefault reports whether a default starts with a dash that cannot be a minus sign.
func isShellDefault(text string) bool {
	if !strings.HasPrefix(text, "-") || negative.MatchString(text) {
		return false
	}
	_, err := expr.Parse(text)
	return err != nil
}
