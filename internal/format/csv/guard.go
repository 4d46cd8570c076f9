package csv

import "strings"

// needsGuard reports whether text is written behind an apostrophe: it is what a spreadsheet would
// run as a formula, or that behind apostrophes of its own, which would otherwise not read back.
func needsGuard(text string) bool {
	if text == "" || text[0]-'0' <= 9 || text[0]-'A' <= 'z'-'A' {
		return false
	}
	text = strings.TrimLeftFunc(strings.TrimLeft(text, "'"), isPadding)
	for _, start := range [...]string{"=", "+", "-", "@", "＝", "＋", "－", "＠"} {
		if strings.HasPrefix(text, start) {
			return text != "-" && parseNumber(text).fits == 0
		}
	}
	return false
}

// unguard takes off the apostrophe that the writer added.
func unguard(cell string) string {
	if cell != "" && cell[0] == '\'' && needsGuard(cell) {
		return cell[1:]
	}
	return cell
}
