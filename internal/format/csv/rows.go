package csv

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
)

// mostWarnings bounds the rows that are warned of one by one.
const mostWarnings = 5

// rows gives a table's rows of data, each with a cell for every column.
type rows struct {
	splitter
	table   *table
	time    int // the column that tells data from other rows
	needed  int // how many columns a row must have
	warn    func(string)
	begun   bool
	skipped int
	warned  [2]bool // of short rows, and of long ones
}

func (t *table) rows(text io.Reader, warn func(string)) *rows {
	return &rows{splitter: splitter{name: t.in.Name, in: text, dialect: t.dialect}, table: t, time: t.anchor, warn: warn}
}

// next moves to the next row. Unless told to wait, it returns errStarved rather than read.
func (r *rows) next(wait bool) error {
	for {
		if err := r.splitter.next(wait); err != nil {
			if r.skipped > mostWarnings && errors.Is(err, io.EOF) {
				r.warn(fmt.Sprintf("%s: skipped %d rows in all that are not data", r.name, r.skipped))
			}
			return err
		}
		if r.begun && !r.comment && r.flaw == "" && len(r.cells) == len(r.table.names) {
			if cell := r.cells[r.time]; cell != "" && cell[0]-'0' <= 9 {
				return nil
			}
		}
		if r.line >= r.table.start && r.isData() {
			r.begun = true
			return r.fit()
		}
	}
}

var summaryLabel = regexp.MustCompile(`^(?i:(grand |sub-?)?(totals?|totale|totaal)|sum|summe|somme|suma|gesamt|mean|average|avg|median|min(imum)?|max(imum)?|count|std ?dev)\b`)

// isData tells a row of data, even a faulty one, from the other things that files hold.
func (r *rows) isData() bool {
	t := r.table
	first := slices.IndexFunc(r.cells, func(cell string) bool { return cell != "" })
	timed := r.time < len(r.cells) && isValue(r.cells[r.time])
	switch {
	case first < 0:
		return false
	case r.comment:
		labelled := timed && len(r.cells) == len(t.names) && isLabel(r.cells[0])
		if labelled && t.kinds[0] > textKind {
			r.skip("a row that was commented out")
			return false
		}
		return labelled
	case timed, r.cells[first][0]-'0' <= 9:
		return true
	}
	var what string
	switch values := slices.ContainsFunc(r.cells, isValue); {
	case strings.Join(r.cells, " ") == strings.Join(t.header.cells, " "):
		what = "a repeat of the header"
	case summaryLabel.MatchString(r.cells[first]) && (first == r.time || t.kinds[min(first, len(t.kinds)-1)] != textKind || r.time >= len(r.cells) || r.cells[r.time] == ""):
		what = "a summary"
	case !values && (!r.begun && len(t.data) > 0 && len(t.names) > 1 || strings.HasPrefix(r.cells[0], "```")):
		what = "a note or units"
	case !values && len(t.names) > 1 && !slices.ContainsFunc(r.cells[first+1:], func(cell string) bool { return cell != "" }) && t.in.TimeFormat == "":
		what = "a note"
	default:
		return true
	}
	r.skip(what)
	return false
}

func (r *rows) skip(what string) {
	if r.skipped++; r.skipped <= mostWarnings {
		r.warn(fmt.Sprintf("%s: skipped %s, which looks like %s", r.table.place(r.line), r.table.show(r.cells), what))
	}
}

// fit gives the row the header's width, where that cannot put a value in the wrong column.
func (r *rows) fit() error {
	t, got, want := r.table, len(r.cells), len(r.table.names)
	if r.flaw != "" {
		return fmt.Errorf("%s: %s", t.place(r.line), r.flaw)
	}
	if got < want && r.hasGap() {
		return fmt.Errorf(`%s: the header has %d columns, but this row has %d and a gap; write NA in an empty cell, or set "names" if a name has a space in it`,
			t.place(r.line), want, got)
	}
	harmless := got == want || got < want && (t.ragged || got >= r.needed)
	if got > want {
		extra := slices.IndexFunc(r.cells[want:], func(cell string) bool { return cell != "" })
		last := kindOf(r.cells[want-1])
		aligned := last == emptyKind || last == t.kinds[want-1]
		harmless = t.sheet || extra < 0 && (aligned || got <= t.width) ||
			extra >= 0 && aligned && last != textKind && !isValue(r.cells[want+extra])
		if harmless && extra >= 0 && !r.warned[1] {
			r.warned[1] = true
			r.warn(fmt.Sprintf("%s: cells beyond the last named column, such as %s, are left out", t.place(r.line), quote(r.cells[want+extra])))
		}
	}
	if !harmless {
		return fmt.Errorf("%s: the header has %d columns, but this row has %d; give it a cell for each, with quotes round text that holds the separator",
			t.place(r.line), want, got)
	}
	if got < want && !t.sheet && !r.warned[0] {
		r.warned[0] = true
		r.warn(t.place(r.line) + ": rows that end early, as this does, are read as if their last cells were empty")
	}
	for len(r.cells) < want {
		r.cells = append(r.cells, "")
	}
	r.cells = r.cells[:want]
	return nil
}

// hasGap reports whether a short row of columns that are lined up with spaces lacks a cell before its last.
// That cell then starts to the right of where the header, or a whole row, has the one it would be taken for.
func (r *rows) hasGap() bool {
	t, line := r.table, strings.TrimRight(r.spaced, " \t")
	if !strings.Contains(line, "   ") && !strings.Contains(line, "\t\t") {
		return false
	}
	start, wholes := strings.LastIndex(line, r.cells[len(r.cells)-1]), 0
	even := strings.Repeat(" ", max(len(line)-len(strings.Join(r.cells, "")), 0)/max(len(r.cells)-1, 1)) // as between cells that are not lined up
	for _, whole := range append([]record{t.header}, t.data[:min(len(t.data), 20)]...) {
		if len(whole.cells) != len(t.names) {
			continue
		}
		_, rest, _ := strings.Cut(whole.text, whole.cells[0])
		second := len(whole.text) - len(strings.TrimLeft(rest, " \t"))
		if whole.line == t.header.line && strings.Index(line, r.cells[0])+len(r.cells[0]) > second {
			continue // the first cell runs under the second name, so the header is not lined up with the rows
		}
		end := 0
		for _, cell := range whole.cells[:len(r.cells)] {
			end += max(strings.Index(whole.text[end:], cell), 0)
			end = min(end+len(cell), len(whole.text))
		}
		if wholes++; start < end || whole.text == strings.Join(whole.cells, even) {
			return false
		}
	}
	return wholes > 0
}
