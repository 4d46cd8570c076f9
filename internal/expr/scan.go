package expr

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/poissonpipe/poissonpipe/internal/mistake"
)

type tokenKind uint8

const (
	tokenEnd tokenKind = iota
	tokenNumber
	tokenName
	tokenString
	tokenSymbol // punctuation, and the words and, or, not
)

type token struct {
	kind     tokenKind
	text     string // a string's is without its quotes
	number   float64
	pos, end int
}

func (t token) String() string {
	if t.kind == tokenEnd {
		return "the end of the expression"
	}
	return strconv.Quote(t.text)
}

// symbols lists the punctuation, longest first. One with advice belongs to another language.
var symbols = []struct{ text, advice string }{
	{"**", `write "^" for a power`}, {"&&", `write "and"`}, {"||", `write "or"`}, {"<>", `write "!="`},
	{"<=", ""}, {">=", ""}, {"==", ""}, {"!=", ""},
	{"+", ""}, {"-", ""}, {"*", ""}, {"/", ""}, {"^", ""}, {"<", ""}, {">", ""},
	{"(", ""}, {")", ""}, {"[", ""}, {"]", ""}, {",", ""},
	{"&", `write "and"`}, {"|", `write "or", or abs(x) for a modulus`}, {"!", `write "not"`},
	{"=", `write "==" to compare`}, {"%", "write mod(a, b)"}, {"?", "write where(condition, a, b)"},
	{"−", `write "-"`}, {"×", `write "*"`}, {"·", `write "*"`}, {"²", `write "^2"`},
	{"≤", `write "<="`}, {"≥", `write ">="`},
	{".", `write a name alone, such as exp(x), or col("a.b") for a column`},
}

var date = regexp.MustCompile(`^\d{4}-[01]\d-[0-3]\d\b`)

const dateAdvice = `%s is a date, and expressions know time only as the number t; make the date read's "origin", and compare t with 0`

func errorAt(offset int, format string, args ...any) error {
	return &mistake.Error{Offset: offset, Message: fmt.Sprintf(format, args...)}
}

// scan returns the first token at or after pos.
func scan(src string, pos int) (token, error) {
	rest := strings.TrimLeftFunc(src[pos:], unicode.IsSpace)
	pos = len(src) - len(rest)
	first, _ := utf8.DecodeRuneInString(rest)
	switch {
	case rest == "":
		return token{pos: pos, end: pos}, nil
	case digitAt(rest, 0) && date.MatchString(rest):
		return token{}, errorAt(pos, dateAdvice, date.FindString(rest))
	case digitAt(rest, 0), first == '.' && digitAt(rest, 1):
		return scanNumber(rest, pos)
	case first == '"', first == '\'':
		return scanString(rest, pos)
	case startsName(first):
		word := rest[:len(rest)-len(strings.TrimLeftFunc(rest, continuesName))]
		kind := tokenName
		if isKeyword(word) {
			kind = tokenSymbol
		}
		return token{kind: kind, text: word, pos: pos, end: pos + len(word)}, nil
	}
	for _, s := range symbols {
		if !strings.HasPrefix(rest, s.text) {
			continue
		}
		if s.advice != "" {
			return token{}, errorAt(pos, "%q is not an operator; %s", s.text, s.advice)
		}
		return token{kind: tokenSymbol, text: s.text, pos: pos, end: pos + len(s.text)}, nil
	}
	return token{}, errorAt(pos, "unexpected character %q", first)
}

func scanNumber(rest string, pos int) (token, error) {
	digits := func(n int) int {
		for digitAt(rest, n) {
			n++
		}
		return n
	}
	n := digits(0)
	if strings.HasPrefix(rest[n:], ".") {
		n = digits(n + 1)
	}
	if n+1 < len(rest) && (rest[n] == 'e' || rest[n] == 'E') {
		exponent := n + 1
		if rest[exponent] == '+' || rest[exponent] == '-' {
			exponent++
		}
		if digitAt(rest, exponent) {
			n = digits(exponent)
		}
	}
	number, err := strconv.ParseFloat(rest[:n], 64)
	if err != nil {
		return token{}, errorAt(pos, "%s is too large; numbers go up to about 1.8e308", rest[:n])
	}
	return token{kind: tokenNumber, text: rest[:n], number: number, pos: pos, end: pos + n}, nil
}

func scanString(rest string, pos int) (token, error) {
	var text []byte
	for n := 1; n < len(rest); n++ {
		if rest[n] == rest[0] {
			return token{kind: tokenString, text: string(text), pos: pos, end: pos + n + 1}, nil
		}
		if rest[n] == '\\' && n+1 < len(rest) {
			n++
		}
		text = append(text, rest[n])
	}
	return token{}, errorAt(pos, "this quote is never closed")
}

func digitAt(s string, i int) bool { return i < len(s) && '0' <= s[i] && s[i] <= '9' }
func startsName(r rune) bool       { return r == '_' || unicode.IsLetter(r) }
func continuesName(r rune) bool    { return startsName(r) || unicode.IsDigit(r) || unicode.IsMark(r) }
func isKeyword(word string) bool   { return word == "and" || word == "or" || word == "not" }

// IsName reports whether an expression can spell s without col("…").
func IsName(s string) bool {
	t, err := scan(s, 0)
	return err == nil && t.kind == tokenName && t.text == s
}
