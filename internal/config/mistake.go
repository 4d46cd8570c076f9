package config

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/width"

	"github.com/poissonpipe/poissonpipe/internal/mistake"
)

// Mistakes is one or more mistakes, each shown with its place, its line and a caret.
type Mistakes []placed

type placed struct {
	place
	message string
	// alias is where the text at fault was used, if not where it was written.
	alias *place
}

func (p place) errorf(format string, args ...any) error {
	return Mistakes{{place: p, message: fmt.Sprintf(format, args...)}}
}

// Errorf returns a mistake at n.
func (n *Node) Errorf(format string, args ...any) error {
	return n.errorf(format, args...)
}

// Collect returns all the mistakes in errs as one error, in the order of their places, or nil.
func Collect(errs ...error) error {
	var all Mistakes
	for _, err := range errs {
		all = all.add(err)
	}
	if all == nil {
		return nil
	}
	order := map[*source]int{}
	for _, m := range all {
		if order[m.source] == 0 {
			order[m.source] = len(order) + 1
		}
	}
	slices.SortStableFunc(all, func(a, b placed) int {
		return cmp.Or(order[a.source]-order[b.source], a.at-b.at, strings.Compare(a.message, b.message))
	})
	return slices.CompactFunc(all, func(a, b placed) bool { return a.place == b.place && a.message == b.message })
}

func (m Mistakes) add(err error) Mistakes {
	if joined, ok := err.(interface{ Unwrap() []error }); ok {
		for _, e := range joined.Unwrap() {
			m = m.add(e)
		}
		return m
	}
	if own, ok := errors.AsType[Mistakes](err); ok {
		return append(m, own...)
	} else if err != nil {
		return append(m, placed{message: err.Error()})
	}
	return m
}

// Locate places the mistakes in err, whose paths start from n.
func (n *Node) Locate(err error) error {
	var errs []error
	for _, e := range mistake.List(err) {
		errs = append(errs, Mistakes{n.locate(e)})
	}
	return Collect(errs...)
}

// locate follows a mistake's path as far as the file goes. A path can go further: to an option
// that is missing, or into a scalar that stands for a list or a struct.
func (n *Node) locate(e mistake.Error) placed {
	found := placed{message: e.Message}
	var key *Node
	reached := true
	for _, step := range e.Path {
		if i := n.index(step); i >= 0 {
			key, n = n.Pairs[i].Key, n.Pairs[i].Value
		} else if i, err := strconv.Atoi(step); err == nil && i >= 0 && i < len(n.Items) {
			key, n = nil, n.Items[i]
		} else {
			reached = false
			break
		}
		found.alias = cmp.Or(found.alias, n.alias)
	}
	switch {
	case n.Kind == Scalar && (!e.InName || !reached || key == nil):
		found.place = n.within(e.Offset)
	case key != nil && key.source == n.source || e.InName && key != nil:
		found.place = key.place
	default:
		found.place = n.place
	}
	return found
}

func (m Mistakes) Error() string {
	const shown = 30
	var lines []string
	for _, one := range m[:min(len(m), shown)] {
		lines = append(lines, one.String())
	}
	if len(m) > shown {
		lines = append(lines, fmt.Sprintf("and %d more", len(m)-shown))
	}
	return strings.Join(lines, "\n")
}

func (m placed) String() string {
	switch {
	case m.source == nil:
		return m.message
	case strings.TrimSpace(m.source.text) == "":
		return m.source.name + ": " + m.message
	}
	where := m.source.name
	if !m.source.flag {
		line, column := m.position()
		where = fmt.Sprintf("%s:%d:%d", where, line, column)
	}
	text := where + ": " + m.message + "\n" + m.excerpt()
	if m.alias != nil && m.alias.source == m.source && m.alias.at > m.at {
		line, _ := m.alias.position()
		text += fmt.Sprintf(" as used by the alias on line %d", line)
	}
	return text
}

// split returns the parts of p's line before p and from p on.
func (p place) split(text string) (before, after string) {
	at := min(p.at, len(text))
	after, _, _ = strings.Cut(text[at:], "\n")
	return text[strings.LastIndexByte(text[:at], '\n')+1 : at], after
}

// position counts lines and characters from 1.
func (p place) position() (line, column int) {
	text := p.source.text
	before, _ := p.split(text)
	return 1 + strings.Count(text[:min(p.at, len(text))], "\n"), 1 + utf8.RuneCountInString(before)
}

// excerpt shows the part of p's line that is near p, and a caret under p.
func (p place) excerpt() string {
	const reach, indent = 90, "    "
	text := []byte(p.source.text)
	for _, secret := range p.source.secrets {
		for i := secret[0]; i < min(secret[1], len(text)); i++ {
			if text[i] != '\n' {
				text[i] = '*'
			}
		}
	}
	first, second := p.split(string(text))
	before, after := printable(strings.TrimLeft(first, " ")), printable(strings.TrimRight(second, " "))
	if len(before) > reach {
		before = append([]rune{'…'}, before[len(before)-reach:]...)
	}
	if len(after) > reach {
		after = append(after[:reach], '…')
	}
	cells := 0
	for _, r := range before {
		if kind := width.LookupRune(r).Kind(); kind == width.EastAsianWide || kind == width.EastAsianFullwidth {
			cells += 2
		} else if !unicode.Is(unicode.Mn, r) {
			cells++
		}
	}
	return indent + string(before) + string(after) + "\n" + indent + strings.Repeat(" ", cells) + "^"
}

func printable(text string) []rune {
	runes := []rune(text)
	for i, r := range runes {
		if !unicode.IsGraphic(r) {
			runes[i] = ' '
		}
	}
	return runes
}
