package jsonl

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"github.com/poissonpipe/poissonpipe/internal/format"
)

// kind is what a JSON value is.
type kind uint8

const (
	null     kind = iota // or NaN, which Python writes
	whole                // a number with neither a point nor an exponent
	fraction             // any other number, or Infinity
	boolean
	quoted
	nested // a list or an object
)

// member is a key and its value. Their text may share the memory of the line.
type member struct {
	key  string
	kind kind
	text string // a string's content, or any other value as it was written
}

// scanner splits one JSON object. It is written by hand because encoding/json takes several
// times as long, loses the spelling of numbers or the order of keys, and refuses NaN.
type scanner struct {
	line    string
	at      int
	members []member
}

// split returns the members of the object that a line holds. They last until the next call.
func (s *scanner) split(line string) ([]member, error) {
	s.line, s.at, s.members = line, 0, s.members[:0]
	if !utf8.ValidString(line) {
		return nil, errors.New("it is not UTF-8 text; save the file in UTF-8")
	}
	if !s.skip('{') {
		return nil, s.wrong("{")
	}
	for closed := s.skip('}'); !closed; {
		var m member
		var ok bool
		if m.key, ok = s.quoted(); !ok {
			return nil, s.wrong("a key in double quotes")
		}
		if !s.skip(':') {
			return nil, s.wrong("a colon")
		}
		if !s.value(&m) {
			return nil, s.wrong("a value")
		}
		s.members = append(s.members, m)
		if closed = s.skip('}'); !closed && !s.skip(',') {
			return nil, s.wrong("a comma or }")
		}
	}
	if s.blanks(); s.at < len(line) {
		return nil, s.wrong("the end of the line")
	}
	return s.members, nil
}

func (s *scanner) wrong(want string) error {
	found := "the line ends"
	if s.at < len(s.line) {
		found = "it has " + format.Excerpt(s.line[s.at:])
	}
	return fmt.Errorf(`%s where JSON needs %s; each line must hold one whole object, such as {"t": 1, "count": 3}`, found, want)
}

func (s *scanner) blanks() {
	for s.at < len(s.line) && (s.line[s.at] == ' ' || s.line[s.at] == '\t' || s.line[s.at] == '\r' || s.line[s.at] == '\n') {
		s.at++
	}
}

// skip passes blanks, and then a mark if it is next.
func (s *scanner) skip(mark byte) bool {
	s.blanks()
	return s.take(mark)
}

func (s *scanner) take(mark byte) bool {
	found := s.at < len(s.line) && s.line[s.at] == mark
	if found {
		s.at++
	}
	return found
}

func (s *scanner) quoted() (string, bool) {
	if s.blanks(); s.at == len(s.line) || s.line[s.at] != '"' {
		return "", false
	}
	escaped := false
	for end := s.at + 1; end < len(s.line) && s.line[end] >= ' '; end++ {
		switch s.line[end] {
		case '\\':
			escaped = true
			end++
		case '"':
			text, ok := s.line[s.at+1:end], true
			if escaped {
				text, ok = unescape(s.line[s.at : end+1])
			}
			if ok {
				s.at = end + 1
			}
			return text, ok
		}
	}
	return "", false
}

func unescape(literal string) (text string, ok bool) {
	err := json.Unmarshal([]byte(literal), &text)
	return text, err == nil
}

var words = [...]member{
	{kind: null, text: "null"}, {kind: boolean, text: "true"}, {kind: boolean, text: "false"},
	{kind: null, text: "NaN"}, {kind: fraction, text: "Infinity"}, {kind: fraction, text: "-Infinity"},
}

func (s *scanner) value(m *member) (ok bool) {
	if s.blanks(); s.at == len(s.line) {
		return false
	}
	start := s.at
	switch s.line[start] {
	case '"':
		m.kind = quoted
		m.text, ok = s.quoted()
		return ok
	case '{', '[':
		var raw json.RawMessage
		if json.NewDecoder(strings.NewReader(s.line[start:])).Decode(&raw) != nil {
			return false
		}
		s.at += len(raw)
		m.kind, m.text = nested, s.line[start:s.at]
		return true
	}
	if m.kind, ok = s.number(); ok {
		m.text = s.line[start:s.at]
		return true
	}
	s.at = start
	for _, word := range words {
		if strings.HasPrefix(s.line[start:], word.text) {
			m.kind, m.text, s.at = word.kind, word.text, start+len(word.text)
			return true
		}
	}
	return false
}

func (s *scanner) number() (kind, bool) {
	s.take('-')
	found, ok := whole, s.take('0') || s.digits()
	if ok && s.take('.') {
		found, ok = fraction, s.digits()
	}
	if ok && (s.take('e') || s.take('E')) {
		_ = s.take('+') || s.take('-')
		found, ok = fraction, s.digits()
	}
	return found, ok
}

func (s *scanner) digits() bool {
	start := s.at
	for s.at < len(s.line) && s.line[s.at]-'0' <= 9 {
		s.at++
	}
	return s.at > start
}

// finder looks keys up, and is quickest when they come in the order of the row before.
type finder struct {
	keys   []string
	index  map[string]int
	recent []int // the key at each position of the latest row
}

// find returns the number of the key at that position in a row, and numbers it if it is new.
func (f *finder) find(position int, key string) int {
	if position < len(f.recent) && f.keys[f.recent[position]] == key {
		return f.recent[position]
	}
	i, known := f.index[key]
	if !known {
		key = norm.NFC.String(key) // an accent typed apart from its letter makes no new column
		i, known = f.index[key]
	}
	if !known {
		if f.index == nil {
			f.index = map[string]int{}
		}
		i, f.keys = len(f.keys), append(f.keys, strings.Clone(key))
		f.index[f.keys[i]] = i
	}
	if position < len(f.recent) {
		f.recent[position] = i
	} else if position == len(f.recent) {
		f.recent = append(f.recent, i)
	}
	return i
}
