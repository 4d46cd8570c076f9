package csv

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/unicode/norm"

	"github.com/poissonpipe/poissonpipe/internal/format"
	"github.com/poissonpipe/poissonpipe/internal/mistake"
)

// table is what the start of an input tells of it.
type table struct {
	layout
	in       format.Input
	encoding encoding.Encoding
	names    []string
	kinds    []kind
	twins    map[int]bool // columns whose name a later one also had
	ragged   bool         // rows habitually leave out their last cells
	mended   bool         // the user has been told of a code page
}

// openTable finds the table, and returns the whole text again.
func openTable(in format.Input, given dialect) (*table, io.Reader, error) {
	t := &table{in: in}
	var err error
	if t.encoding, err = findEncoding(in.Encoding); err != nil {
		return nil, nil, err
	}
	if given.separator, err = findSeparator(in.Separator); err != nil {
		return nil, nil, err
	}
	text, err := t.sample(decode(in.Stream, t.encoding), given)
	if err == nil {
		err = t.nameColumns()
	}
	return t, text, err
}

func findSeparator(name string) (byte, error) {
	if spelt, ok := map[string]byte{"": 0, "tab": '\t', `\t`: '\t', "space": ' ', "comma": ',', "semicolon": ';'}[name]; ok {
		return spelt, nil
	}
	if len(name) != 1 || strings.ContainsAny(name, "\"\r\n") {
		return 0, mistake.At("separator", "%q cannot separate cells; give one ASCII character, or tab or space", name)
	}
	return name[0], nil
}

// sample reads enough to settle the layout. From a live input it waits for no more than one row of data.
func (t *table) sample(text io.Reader, given dialect) (io.Reader, error) {
	var head []byte
	for chunk := make([]byte, bufferBytes); ; {
		n, err := text.Read(chunk)
		head = append(head, chunk[:n]...)
		if err != nil && !errors.Is(err, io.EOF) {
			if !bytes.ContainsAny(head, "\r\n") {
				return nil, fmt.Errorf("cannot read %s: %w", t.in.Name, err)
			}
		} else if err == nil && len(head) <= recordBytes && (t.in.Reopen != nil && len(head) < bufferBytes || !bytes.ContainsAny(chunk[:n], "\r\n")) {
			continue
		}
		whole := head
		if !errors.Is(err, io.EOF) {
			whole = head[:bytes.LastIndexAny(head, "\r\n")+1]
		}
		t.layout = findLayout(view(whole), given, t.in.Options)
		switch {
		case err != nil:
			return io.MultiReader(bytes.NewReader(head), failed{err}), nil //nolint:nilerr // the error follows the rows before it
		case len(head) > recordBytes && len(t.data) == 0:
			return nil, fmt.Errorf("%s has no whole row in its first %d MB, which is the longest that a row may be; check that it is a table", t.in.Name, recordBytes>>20)
		case t.settled(bytes.Count(whole, []byte("\n"))):
			return io.MultiReader(bytes.NewReader(head), text), nil
		}
	}
}

// settled reports whether a sample of that many lines has reached the data. A line such as
// "Serial,1234" with no header above it may yet turn out to be a title.
func (t *table) settled(lines int) bool {
	if len(t.data) == 0 {
		return lines >= sampleRecords
	}
	return t.header.cells != nil || isValue(t.data[0].cell(0)) || len(t.in.Names) > 0 || len(t.data) >= 20
}

func (t *table) nameColumns() error {
	names := slices.Clone(t.header.cells)
	switch {
	case len(t.in.Names) > 0:
		names = slices.Clone(t.in.Names)
	case names == nil && len(t.data) == 0:
		return fmt.Errorf("%s is empty; it needs at least a line that names the columns", t.in.Name)
	case names == nil:
		names = make([]string, t.width)
	}
	for len(names) > 1 && names[len(names)-1] == "" && t.kindOfColumn(len(names)-1) == emptyKind {
		names = names[:len(names)-1]
	}
	t.twins = map[int]bool{}
	seen := map[string]int{}
	for i, name := range names {
		name, ok := t.text(name)
		if strings.ContainsRune(name, 0) {
			return fmt.Errorf(`%s is not text; save it as CSV, or set "format" if it is something else`, t.in.Name)
		} else if !ok {
			return fmt.Errorf("%s: %s %s", t.place(t.header.line), quote(names[i]), notUnicode)
		}
		if name = norm.NFC.String(strings.TrimSpace(name)); name == "" {
			name = "column" + strconv.Itoa(i+1)
		}
		for twin, taken := seen[name]; taken; twin, taken = seen[name] {
			t.twins[twin], name = true, name+"_"+strconv.Itoa(i+1)
		}
		seen[name], t.names, t.kinds = i, append(t.names, name), append(t.kinds, t.kindOfColumn(i))
	}
	short := 0
	for _, r := range t.data {
		if len(r.cells) < len(names) && isValue(r.cell(t.anchor)) {
			short++
		}
	}
	t.ragged, t.anchor = t.sheet || short > 1, min(t.anchor, len(names)-1)
	if len(t.titles) > 0 {
		t.in.Warn(fmt.Sprintf("%s: skipped %d %s(s) above the table, starting with %s",
			t.place(t.titles[0].line), len(t.titles), t.unit(), t.show(t.titles[0].cells)))
	}
	return nil
}

// text returns what a cell of text stands for, unless its encoding is unknown.
func (t *table) text(cell string) (string, bool) {
	if cell = unguard(cell); utf8.ValidString(cell) {
		return cell, true
	}
	cell, ok := mend(cell)
	if ok && !t.mended {
		t.mended = true
		t.in.Warn(fmt.Sprintf(`%s is not UTF-8, so it is read as windows-1252; if %s looks wrong, set "encoding"`, t.in.Name, quote(cell)))
	}
	return cell, ok
}

func (t *table) place(line int64) string { return fmt.Sprintf("%s %s %d", t.in.Name, t.unit(), line) }

func (t *table) show(cells []string) string {
	return quote(strings.Trim(strings.Join(cells, string(t.separator)), string(t.separator)))
}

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
	case slices.Equal(r.cells, t.header.cells):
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
