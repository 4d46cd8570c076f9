package csv

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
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
	if err == nil && t.hasRowNames() {
		err = fmt.Errorf(`%s: the header has %d columns, but every row has %d, as if the first or last had no name; set "names" to a name for each, or put quotes round cells that hold the separator`,
			t.place(t.header.line), len(t.names), t.width)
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
	width := len(names)
	if t.sheet {
		width = math.MaxInt // a sheet's cells cannot move
	}
	for len(names) > 1 && names[len(names)-1] == "" && t.kindOfColumn(len(names)-1, width) == emptyKind {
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
		seen[name], t.names, t.kinds = i, append(t.names, name), append(t.kinds, t.kindOfColumn(i, width))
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

// hasRowNames reports whether rows may start with a number that the header leaves out, as R writes them.
// Either the first cells count the rows, or the time would rise if it were one cell further on.
// Text in the last cell is as likely a note, so then it takes both, unless spaces separate, as is R's habit.
func (t *table) hasRowNames() bool {
	if t.sheet || len(t.in.Names) > 0 || t.header.cells == nil || t.width != len(t.names)+1 || len(t.data) < 2 {
		return false
	}
	counts, rising, filled, last := true, true, 0, math.Inf(-1)
	for i, r := range t.data {
		n, err := strconv.Atoi(r.cells[0])
		if err != nil || n < 1 || len(r.cells) != t.width {
			return false
		}
		if r.cells[t.width-1] != "" {
			filled++
		}
		next := parseNumber(r.cells[t.anchor+1])
		counts, rising, last = counts && n == i+1, rising && next.fits != 0 && next.by(point) > last, next.by(point)
	}
	noted := t.separator != ' ' && t.kindOfColumn(t.width-1, t.width) == textKind
	return 2*filled > len(t.data) && (counts && rising || !noted && (counts || rising))
}
