package config

import (
	"errors"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/goccy/go-yaml/lexer"
	"github.com/goccy/go-yaml/token"
)

var (
	reference   = regexp.MustCompile(`\$\{([A-Za-z_][A-Za-z0-9_]*)(:[^}\n]*)?\}`)
	leadingDash = regexp.MustCompile(`\n *-`)
	badIndent   = regexp.MustCompile(`(?m)^ *([\t\x{a0}])[ \t\x{a0}]*[^\s\x{a0}#]`)
	badDash     = regexp.MustCompile(`(?m)^ *- *(\x{a0})`)
)

// scan is a source cut into tokens.
//
// The lexer is given a masked copy of the text, of the same length, in which what it would misread
// is covered: environment references, for their braces; tabs, which it drops from plain
// scalars; non-breaking spaces, which text pasted from a page brings; and some dashes. Its own
// columns drift after trailing spaces, so tokens are placed by matching them to the text.
type scan struct {
	*source
	start  int
	masked []byte
	tokens token.Tokens
	starts map[*token.Token]int
}

func newScan(src *source, start int) (*scan, error) {
	s := &scan{source: src, start: start, masked: []byte(strings.NewReplacer("\t", " ", "\u00a0", "  ").Replace(src.text))}
	if m := badIndent.FindStringSubmatchIndex(src.text); m != nil {
		what := "a tab"
		if src.text[m[2]] != '\t' {
			what = "a non-breaking space"
		}
		return nil, s.place(m[2]).errorf("this line is indented with %s; YAML needs ordinary spaces", what)
	}
	if m := badDash.FindStringSubmatchIndex(src.text); m != nil {
		return nil, s.place(m[2]).errorf("this dash is followed by a non-breaking space; YAML needs an ordinary one")
	}
	for _, m := range reference.FindAllStringIndex(src.text, -1) {
		for i := m[0]; i < m[1]; i++ {
			s.masked[i] = '$'
		}
	}
	if src.flag && strings.HasPrefix(src.text[start:], "%") {
		s.masked[start] = '$' // a flag's value starts a line, where % would begin a directive
	}
	s.tokenize()
	for round := 0; round < maxRounds && s.maskDashes(); round++ {
		s.tokenize()
	}
	return s, s.checkLimits()
}

// maxRounds bounds the lexing again. One round nearly always finds every dash.
const maxRounds = 4

// maskDashes covers each minus sign that starts a further line of a plain scalar, after which the
// lexer would take comments for text. It reports whether there were any.
func (s *scan) maskDashes() (found bool) {
	for _, t := range s.tokens {
		if t.Type != token.StringType || !strings.Contains(t.Value, "-") {
			continue
		}
		start := s.starts[t]
		end := s.trace(t, start, func(int) {})
		for _, m := range leadingDash.FindAllIndex(s.masked[start:end], -1) {
			s.masked[start+m[1]-1], found = '$', true
		}
	}
	return found
}

func (s *scan) place(at int) place { return place{s.source, at} }

func (s *scan) placeOf(t *token.Token) place {
	for ; t != nil; t = t.Prev {
		if at, ok := s.starts[t]; ok {
			return s.place(at)
		}
	}
	return s.place(s.start)
}

func (s *scan) tokenize() {
	s.tokens = lexer.Tokenize(string(s.masked[s.start:]))
	s.starts = make(map[*token.Token]int, len(s.tokens))
	at := s.start
	for _, t := range s.tokens {
		at = s.skipSpace(at)
		s.starts[t] = at
		switch t.Type {
		case token.CommentType:
			for at < len(s.masked) && s.masked[at] != '\n' {
				at++
			}
		case token.SingleQuoteType, token.DoubleQuoteType:
			at = s.quoteEnd(at)
		default:
			at = s.trace(t, at, func(int) {})
		}
	}
}

func isSpace(c byte) bool { return c == ' ' || c == '\n' }

func (s *scan) skipSpace(at int) int {
	for at < len(s.masked) && isSpace(s.masked[at]) {
		at++
	}
	return at
}

// quoteEnd returns the end of the quoted scalar that starts at a place.
func (s *scan) quoteEnd(start int) int {
	for at := start + 1; at < len(s.masked); at++ {
		switch c, quote := s.masked[at], s.masked[start]; {
		case c == '\\' && quote == '"', quote == '\'' && strings.HasPrefix(s.text[at:], "''"):
			at++
		case c == quote:
			return at + 1
		}
	}
	return len(s.masked)
}

// trace calls found with the place that each byte of a token's value came from, through quoting,
// escapes and folded lines, and returns the place after the last.
func (s *scan) trace(t *token.Token, at int, found func(at int)) int {
	double, single := t.Type == token.DoubleQuoteType, t.Type == token.SingleQuoteType
	if double || single {
		at++
	}
	for _, r := range t.Value {
		blank := r == ' ' || r == '\n'
		for at < len(s.masked) {
			if !blank {
				at = s.skipSpace(at)
			}
			if !double || !strings.HasPrefix(s.text[at:], "\\\n") {
				break
			}
			at = s.skipSpace(at + 1)
		}
		at = min(at, len(s.masked))
		width := utf8.RuneLen(r)
		for range width {
			found(at)
		}
		switch rest := s.masked[at:]; {
		case double && len(rest) > 1 && rest[0] == '\\':
			width = escapeWidth(rest[1], r)
		case single && r == '\'':
			width = 2
		case blank && (len(rest) == 0 || !isSpace(rest[0])):
			width = 0
		}
		at = min(at+width, len(s.masked))
	}
	return at
}

func escapeWidth(letter byte, r rune) int {
	switch {
	case letter == 'x':
		return len(`\x00`)
	case letter == 'u' && r > 0xffff:
		return 2 * len(`\u0000`)
	case letter == 'u':
		return len(`\u0000`)
	case letter == 'U':
		return len(`\U00000000`)
	}
	return len(`\n`)
}

// checkLimits refuses what the parser would take quadratic time or memory over.
func (s *scan) checkLimits() error {
	var keys, flow, entries int
	for _, t := range s.tokens {
		switch t.Type {
		case token.MappingValueType:
			keys++
			if t.Prev != nil && len(t.Prev.Value) > maxKeyBytes {
				return s.placeOf(t.Prev).errorf("this name is longer than %d bytes, the limit", maxKeyBytes)
			}
		case token.SequenceEntryType, token.MappingKeyType:
			if t.Prev == nil || t.Prev.Position.Line != t.Position.Line {
				entries = 0
			}
			entries++
		}
		flow += flowChange(t)
		switch {
		case keys > maxKeys:
			return s.placeOf(t).errorf("the file has more than %d names, the limit; make like things one vector with length", maxKeys)
		case flow > maxDepth || entries > maxDepth:
			return tooDeep(s.placeOf(t))
		}
	}
	return nil
}

func tooDeep(p place) error {
	return p.errorf("values are nested more than %d deep, the limit", maxDepth)
}

func flowChange(t *token.Token) int {
	switch t.Type {
	case token.MappingStartType, token.SequenceStartType:
		return 1
	case token.MappingEndType, token.SequenceEndType:
		return -1
	}
	return 0
}

// mendSplits reports the expressions inside braces or square brackets that YAML cuts at a comma or
// an index, and masks them so that the rest of the file can still be checked.
func (s *scan) mendSplits() error {
	var errs []error
	var flow, done int
	for _, t := range s.tokens {
		flow += flowChange(t)
		start := s.starts[t]
		if flow <= 0 || t.Type != token.StringType || t.Next == nil || start < done {
			continue
		}
		cut := s.starts[t.Next]
		cause := "comma"
		switch open := strings.Count(t.Value, "(") > strings.Count(t.Value, ")"); {
		case t.Next.Type == token.SequenceStartType && cut == start+len(t.Value):
			cause = "square bracket"
		case t.Next.Type != token.CollectEntryType || !open:
			continue
		}
		end, ok := s.expressionEnd(start)
		if done = end; !ok || end <= cut {
			continue
		}
		whole := strings.TrimRightFunc(s.text[start:end], unicode.IsSpace)
		errs = append(errs, s.place(cut).errorf("YAML cuts this value at the %s; put it in quotes: %q", cause, whole))
		for i := start; i < end; i++ {
			if strings.IndexByte(",[]", s.masked[i]) >= 0 {
				s.masked[i] = '$'
			}
		}
	}
	if errs != nil {
		s.tokenize()
	}
	return errors.Join(errs...)
}

// expressionEnd finds where an expression in a flow collection ends, and whether its brackets match.
func (s *scan) expressionEnd(at int) (end int, matched bool) {
	depth := 0
	for ; at < len(s.masked); at++ {
		switch c := s.masked[at]; {
		case strings.IndexByte("{}:#\n", c) >= 0, depth == 0 && (c == ',' || c == ']'):
			return at, depth == 0
		case c == '(' || c == '[':
			depth++
		case c == ')' || c == ']':
			depth--
		}
	}
	return at, depth == 0
}

// crampedKey matches a name whose value follows the colon with no space.
var crampedKey = regexp.MustCompile(`^\w+:[\w"'\[{.-]`)

// syntaxError words a complaint of the parser's, with the likeliest fix.
func (s *scan) syntaxError(t *token.Token, message string) error {
	p := s.placeOf(t)
	rest, _, _ := strings.Cut(s.text[p.at:], "\n")
	has := func(part string) bool { return strings.Contains(message, part) }
	switch {
	case strings.Contains(rest, "```"):
		return p.errorf("this line is Markdown, not YAML; remove the lines of ``` round the text")
	case has("block sequence entries") && strings.TrimSpace(strings.Split(rest, " #")[0]) == "-":
		return p.errorf(`a bare - starts a list in YAML; write "-" in quotes`)
	case has("block sequence entries"):
		return p.errorf(`"- " starts a list in YAML; put a list on a new line, or this value in quotes`)
	case has("mapping value is not allowed") && !strings.Contains(rest, ":"):
		return p.errorf("the next line reads as more of this value; check its indentation, and for a missing colon or space here")
	case has("mapping value is not allowed"):
		return p.errorf(`a value cannot hold ": "; put it in quotes, or give each option a line of its own`)
	case strings.HasPrefix(rest, `"`) && strings.Contains(rest, `\`):
		return p.errorf(`%s; between double quotes \ starts an escape, so put a Windows path in single quotes`, message)
	case has("must be specified"):
		return p.errorf("expected a comma or a closing bracket; between brackets, a value that runs over lines needs quotes")
	case has("not allowed in this context"), has("non-map value"), has("unexpected key name"):
		if name := crampedKey.FindString(rest); name != "" {
			return p.errorf("put a space after the colon, as in %q", name[:len(name)-1]+" ...")
		}
		return p.errorf(`YAML does not expect this here; check the indentation, and that each option reads "name: value"`)
	}
	return p.errorf("this is not valid YAML: %s", message)
}
