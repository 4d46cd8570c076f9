package mistake

import (
	"fmt"
	"strings"
)

// Unknown words a name that is not among the known ones, with the likeliest fix:
//
//	unknown column "cuont"; did you mean "count"?
func Unknown(noun, name string, known []string) string {
	return fmt.Sprintf("unknown %s %q%s", noun, name, Hint(name, known))
}

// Hint is the end of such a message: the nearest known name, else a list of them.
func Hint(name string, known []string) string {
	const listed = 16
	if near, ok := Nearest(name, known); ok {
		return fmt.Sprintf("; did you mean %q?", near)
	}
	switch {
	case len(known) == 0:
		return ""
	case len(known) > listed:
		return "; choose from " + strings.Join(known[:listed], ", ") + ", …"
	}
	return "; choose from " + strings.Join(known, ", ")
}

// Nearest returns the known name that name is most likely a slip for.
func Nearest(name string, known []string) (string, bool) {
	typed := []rune(strings.ToLower(name))
	best, least := "", min(len(typed), (len(typed)+1)/3+1)
	for _, candidate := range known {
		if d := distance(typed, []rune(strings.ToLower(candidate))); d < least {
			best, least = candidate, d
		}
	}
	return best, best != ""
}

// distance counts the insertions, deletions, changes and swaps of neighbours that turn a into b.
func distance(a, b []rune) int {
	older, old, row := make([]int, len(b)+1), make([]int, len(b)+1), make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range a {
		older, old, row = old, row, older
		row[0] = i + 1
		for j := range b {
			change := old[j]
			if a[i] != b[j] {
				change++
			}
			row[j+1] = min(change, old[j+1]+1, row[j]+1)
			if i > 0 && j > 0 && a[i] == b[j-1] && a[i-1] == b[j] {
				row[j+1] = min(row[j+1], older[j-1]+1)
			}
		}
	}
	return row[len(b)]
}
