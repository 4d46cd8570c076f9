package csv

import (
	"math"
	"regexp"
	"strconv"
	"strings"

	"golang.org/x/text/width"

	"github.com/poissonpipe/poissonpipe/internal/numeral"
)

// parseFloat reads a decimal number that is not empty, rounded correctly.
func parseFloat(cell string) (float64, bool) {
	if x, ok := numeral.ParseShort(cell); ok {
		return x, true
	}
	x, err := strconv.ParseFloat(cell, 64)
	// ParseFloat also takes Go's own spellings, which in data are more likely labels.
	foreign := strings.IndexByte(cell, '_') >= 0 || len(cell) > 2 && (cell[1]|0x20 == 'x' || cell[2]|0x20 == 'x')
	return x, err == nil && !foreign && !math.IsNaN(x)
}

// isDecimal reports whether text is only digits, with perhaps a minus before them and one point among them.
func isDecimal(text string) bool {
	text = strings.TrimPrefix(text, "-")
	rest := skipDigits(text)
	return len(rest) < len(text) && skipDigits(strings.TrimPrefix(rest, ".")) == ""
}

func skipDigits(text string) string {
	for i := range len(text) {
		if text[i]-'0' > 9 {
			return text[i:]
		}
	}
	return ""
}

// marks is a set of decimal marks.
type marks uint8

const (
	point marks = 1 << iota
	comma
	eitherMark = point | comma
)

func (m marks) single() bool { return m == point || m == comma }

// number is a cell's value under each decimal mark that can read it.
type number struct {
	fits             marks // none if it is no number
	byPoint, byComma float64
}

// ambiguous reports whether the value depends on the mark, as that of 1.887 does.
func (n number) ambiguous() bool { return n.fits == eitherMark && n.byPoint != n.byComma }

// shows returns the mark that the cell proves, if any.
func (n number) shows() marks {
	if n.fits.single() {
		return n.fits
	}
	return 0
}

func (n number) by(mark marks) float64 {
	if mark&n.fits == comma || n.fits == comma {
		return n.byComma
	}
	return n.byPoint
}

var numberSigns = strings.NewReplacer("−", "-", "–", "-", "\u00a0", " ", "\u202f", " ", "\u2009", " ", "’", "'", "∞", "Inf", "\xa0", " ")

// parseNumber reads a number as people write it, with any decimal and thousands marks.
func parseNumber(cell string) (n number) {
	if !isASCII(cell) {
		cell = numberSigns.Replace(width.Narrow.String(cell))
	}
	if cell == "" {
		return n
	}
	sign := 1.0
	if last := len(cell) - 1; last > 1 && cell[0] == '(' && cell[last] == ')' && cell[1]-'0' <= 9 {
		sign, cell = -1, cell[1:last]
	} else if cell[last] == '-' && cell[0]-'0' <= 9 {
		sign, cell = -1, cell[:last]
	}
	if x, ok := parseMarked(cell, '.', ','); ok {
		n.fits, n.byPoint = point, sign*x
	}
	if x, ok := parseMarked(cell, ',', '.'); ok {
		n.fits, n.byComma = n.fits|comma, sign*x
	}
	return n
}

// IsNumber reports whether a cell is a number, in any spelling that is read as one.
func IsNumber(cell string) bool { return parseNumber(trim(cell)).fits != 0 }

// parseMarked reads a number whose thousands, if marked, are in threes, or in India's twos.
func parseMarked(cell string, decimal, thousands byte) (float64, bool) {
	var room [40]byte
	plain, run, groups, whole := room[:0], 0, 0, true
	var groupMark byte
	for i := range len(cell) {
		b := cell[i]
		switch {
		case b-'0' <= 9:
			run++
		case b == thousands || b == ' ' || b == '\'':
			leading := groups == 0 && run >= 1 && run <= 3 && cell[i-run] != '0'
			inner := groups > 0 && b == groupMark && (run == 3 || run == 2 && b == ',')
			if !whole || !leading && !inner {
				return 0, false
			}
			run, groups, groupMark = 0, groups+1, b
			continue
		case i == 0 && (b == '-' || b == '+'):
		case whole && groups > 0 && run != 3, b == ':', b == '/', b == '-' && whole:
			return 0, false
		default:
			if whole = false; b == decimal {
				b = '.'
			}
		}
		plain = append(plain, b)
	}
	if whole && groups > 0 && run != 3 || len(plain) == 0 || plain[0] > '9' && plain[0]|0x20 != 'i' {
		return 0, false
	}
	if string(plain) == cell {
		return parseFloat(cell)
	} else if x, ok := numeral.ParseShort(view(plain)); ok {
		return x, true
	}
	return parseFloat(string(plain))
}

func isASCII(text string) bool {
	for i := range len(text) {
		if text[i] >= 0x80 {
			return false
		}
	}
	return true
}

const sheetErrors = `#(n/a|div/0!|value!|ref!|num!|name\?|null!|nv\b)`

var sheetError = regexp.MustCompile(`^(?i:` + sheetErrors + `)`)

var missingWords = regexp.MustCompile(`^(?i:n/?a|n\.a\.?|[-+]?nan|nat|null|nil|none|missing|<na>|\\N|-{1,3}|[–—.?]|` + sheetErrors + `)$`)

// missing reports whether a cell is a usual spelling of no number or time.
func missing(cell string) bool {
	return cell == "" || cell == "NA" || cell[len(cell)-1]-'0' > 9 && len(cell) <= len("#DIV/0!") && missingWords.MatchString(cell)
}
