package csv

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	"github.com/poissonpipe/poissonpipe/internal/calendar"
	"github.com/poissonpipe/poissonpipe/internal/format"
)

// sampleRecords is how many records at the start of a file show its layout.
const sampleRecords = 1000

// kind is what a cell looks like.
type kind uint8

const (
	emptyKind kind = iota
	textKind
	numberKind // this and those below are values
	clockKind
	dateKind
	stampKind
)

func kindOf(cell string) kind {
	switch {
	case missing(cell):
		return emptyKind
	case parseNumber(cell).fits != 0:
		return numberKind
	case calendar.IsClock(cell):
		return clockKind
	}
	s, ok := calendar.ParseStamp(cell, calendar.AnyOrder)
	switch {
	case !ok:
		return textKind
	case s.Precision == calendar.ToClock:
		return stampKind
	}
	return dateKind
}

func isValue(cell string) bool { return kindOf(cell) >= numberKind }

// record is a row of the sample.
type record struct {
	cells          []string
	text           string // as it was written, if spaces separate
	line           int64
	comment        bool
	filled, values int // counts of cells
}

func (r record) cell(i int) string {
	if i >= len(r.cells) {
		return ""
	}
	return r.cells[i]
}

// layout is where the table lies in a file.
type layout struct {
	dialect
	titles []record // what stands above the table, comments aside
	header record   // with no cells if there is none
	data   []record // the rows of the sample that have values
	start  int64    // the first line that may be data
	width  int      // of most rows
	anchor int      // a column in which every row should have a value
}

var timeNames = []string{"t", "time", "timestamp", "date"}

func isTimeName(name string, options format.Options) bool {
	name = strings.TrimSpace(name)
	return slices.Contains(timeNames, strings.ToLower(name)) || strings.Trim(name, "0123456789") != "" && strings.EqualFold(name, strings.TrimSpace(options.Time))
}

func sampleOf(text string, d dialect) (records []record) {
	s := splitter{in: strings.NewReader(text), dialect: d}
	for len(records) < sampleRecords && s.next(true) == nil {
		r := record{text: strings.Clone(s.spaced), line: s.line, comment: s.comment}
		for _, cell := range s.cells {
			r.cells = append(r.cells, strings.Clone(cell))
			if cell != "" {
				r.filled++
			}
			if s.flaw == "" && isValue(cell) {
				r.values++
			}
		}
		if r.filled > 0 && !separatorLine.MatchString(strings.Join(r.cells, string(d.separator))) {
			records = append(records, r)
		}
	}
	return records
}

var separatorLine = regexp.MustCompile(`^"?(?i:sep)=([^"\r\n])"?(?:[\r\n]|$)`)

// timeHeading tells the header of one column with decimal commas from a title above two columns.
var timeHeading = regexp.MustCompile(`^(?i:(\pL+[ _])?(t|times?|\pL*zeit|temps|tempo|tiempo|tijd|tid|czas)(_\pL+| ?[(\[][^()\[\]]*[)\]])?)$`)

// findLayout tries each separator. Among those that cut values out of many rows, it takes the
// first that also finds a header to fit them.
func findLayout(text string, given dialect, options format.Options) layout {
	if stated := separatorLine.FindStringSubmatch(text); stated != nil && given.separator == 0 {
		given.separator = stated[1][0]
	}
	if given.separator != 0 && given.separator != ' ' {
		return layOut(sampleOf(text, given), given, options)
	}
	var tried []layout
	most := 0
	for _, d := range []dialect{{separator: '\t'}, {separator: ';'}, {separator: '|'}, {separator: ','}, {separator: ' '}, {separator: ' ', stamps: true}} {
		if given.separator == d.separator || given.separator == 0 && strings.IndexByte(text, d.separator) >= 0 {
			tried = append(tried, layOut(sampleOf(text, d), d, options))
			most = max(most, tried[len(tried)-1].cutRows())
		}
	}
	headed := slices.ContainsFunc(tried, func(l layout) bool { return l.separator != ' ' && len(l.header.cells) > 1 && l.header.names(options) })
	if given.separator == 0 && !headed {
		whole := layOut(sampleOf(text, dialect{separator: '\n'}), dialect{separator: '\n'}, options)
		named := len(options.Names) == 1 ||
			len(whole.header.cells) == 1 && (whole.header.names(options) || len(options.Names) == 0 && timeHeading.MatchString(whole.header.cells[0]))
		if len(tried) == 0 || len(whole.data) > 0 && len(whole.data) >= most && (named || !strings.Contains(whole.data[0].cell(0), ",")) {
			return whole
		}
	}
	rank := func(l layout) (rank int) {
		many, names := l.cutRows() > 0 && 2*l.cutRows() > most, max(len(l.header.cells), len(options.Names))
		for _, holds := range []bool{many, names > 1 && l.mentionsTime(options), names == l.width || l.separator != ' ' && names > 1, names > 1 && len(l.data) == 0} {
			if rank *= 2; holds {
				rank++
			}
		}
		return rank
	}
	return slices.MaxFunc(tried, func(a, b layout) int { return cmp.Compare(rank(a), rank(b)) })
}

// names reports whether a record names a time column.
func (r record) names(options format.Options) bool {
	return slices.ContainsFunc(r.cells, func(cell string) bool { return isTimeName(cell, options) })
}

// mentionsTime reports whether the header names a time column. A word of a longer name counts, or
// spaces would win by cutting that name up, unless the rows too have values with spaces between them.
func (l layout) mentionsTime(options format.Options) bool {
	if l.header.names(options) {
		return true
	}
	words := record{cells: strings.Fields(strings.Join(l.header.cells, " "))}
	return words.names(options) && (len(l.data) == 0 || !slices.ContainsFunc(l.data[0].cells, holdsSeveral))
}

// holdsSeveral reports whether a cell is several values with spaces between them.
func holdsSeveral(cell string) bool {
	words := strings.Fields(cell)
	return len(words) > 1 && !isValue(cell) && !slices.ContainsFunc(words, func(word string) bool { return !isValue(word) })
}

// cutRows counts the rows that the separator cuts values out of.
func (l layout) cutRows() (rows int) {
	for _, r := range l.data {
		stray := l.separator == ' ' && slices.ContainsFunc(r.cells, func(cell string) bool { return strings.ContainsAny(cell, ",;|") && !isValue(cell) })
		if len(r.cells) > 1 && !stray {
			rows++
		}
	}
	return rows
}

func layOut(all []record, d dialect, options format.Options) layout {
	l := layout{dialect: d, start: 1}
	records := slices.DeleteFunc(slices.Clone(all), func(r record) bool { return r.comment })
	if !slices.ContainsFunc(records, func(r record) bool { return r.values > 0 }) {
		// Every row may start with a label such as #1.
		records = slices.DeleteFunc(slices.Clone(all), func(r record) bool { return r.comment && !isLabel(r.cells[0]) })
	}
	if len(records) == 0 {
		return l
	}
	l.measure(records)
	for i := range records {
		if records[i].values == 0 {
			records[i].cells = l.asNames(records[i].cells, options)
		}
	}
	header, first := l.headerByName(records, options), 0
	if header < 0 {
		header, first = l.headerByShape(records)
	}
	if header >= 0 {
		l.header, l.titles, l.start, first = records[header], records[:header], records[header].line+1, header+1
	} else {
		l.titles, l.start = records[:first], records[first].line
		l.headerInComment(all, options)
	}
	l.data = slices.DeleteFunc(slices.Clone(records[first:]), func(r record) bool { return r.values == 0 })
	return l
}

// asNames takes a comment mark off what may be the header, and where spaces have cut a unit from
// its name, joins them again. It does so only if that gives the rows' width.
func (l *layout) asNames(cells []string, options format.Options) []string {
	names := slices.Clone(cells)
	if bare := strings.TrimLeft(names[0], "%!;/* "); bare == "" && l.separator == ' ' {
		names = names[1:]
	} else if isTimeName(bare, options) {
		names[0] = bare
	}
	for i := len(names) - 1; i > 0 && l.separator == ' '; i-- {
		if bracketed.MatchString(names[i]) {
			names = slices.Replace(names, i-1, i+1, names[i-1]+" "+names[i])
		}
	}
	if len(names) != l.width || len(names) == 0 {
		return cells
	}
	return names
}

var bracketed = regexp.MustCompile(`^[(\[].*[)\]]$`)

// isLabel reports whether a cell that starts with # could be a label, as #12 is.
func isLabel(cell string) bool { return len(cell) > 1 && cell[1] != ' ' && cell[1] != '#' }

// measure finds the usual width, and the column that most often has a value.
func (l *layout) measure(records []record) {
	widths, values := map[int]int{}, map[int]int{}
	for _, r := range records {
		if r.values == 0 {
			continue
		}
		if widths[len(r.cells)]++; widths[len(r.cells)] >= widths[l.width] {
			l.width = len(r.cells)
		}
		for i, cell := range r.cells {
			if k := kindOf(cell); k >= dateKind {
				values[i] += 3
			} else if k >= numberKind {
				values[i] += 2
			}
		}
	}
	for i := range l.width {
		// One value more may be just a name such as 2020.
		if values[i] > values[l.anchor]+2 || values[l.anchor] == 0 && values[i] > 0 {
			l.anchor = i
		}
	}
}

// headerByName finds a record with a time column's name shortly above a value, or returns -1.
func (l *layout) headerByName(records []record, options format.Options) int {
	for i, r := range records {
		for above := i - 1; r.values > 0 && above >= max(i-3, 0); above-- {
			for j, name := range records[above].cells {
				if isTimeName(name, options) && isValue(r.cell(j)) && (above == i-1 || records[above].values == 0) {
					l.anchor = j
					return above
				}
			}
		}
	}
	if records[0].names(options) && records[0].values == 0 {
		return 0
	}
	return -1
}

var unitCell = regexp.MustCompile(`^(?i:[(\[].*[)\]]|s|ms|sec|min|h|cps|cpm|hz|°.|%|(yy|dd|hh|mm)[-/:. dhmsy]+)$`)

// headerByShape finds the first row of data, and the header above it or else -1.
func (l *layout) headerByShape(records []record) (header, first int) {
	first = slices.IndexFunc(records, func(r record) bool { return isValue(r.cell(l.anchor)) && 2*len(r.cells) > l.width })
	if first < 0 {
		return max(slices.IndexFunc(records, func(r record) bool { return r.filled > 1 }), 0), 0
	}
	for first > 0 && records[first-1].values > 0 && kindOf(records[first-1].cell(l.anchor)) == emptyKind {
		first--
	}
	header = -1
	for above := first - 1; above >= max(first-3, 0); above-- {
		r := records[above]
		if 2*r.filled < records[first].filled || len(r.cells) == 1 && l.width > 1 {
			continue
		}
		if header < 0 || r.values == 0 && r.filled >= records[header].filled &&
			(records[header].values > 0 || slices.ContainsFunc(records[header].cells, unitCell.MatchString) && len(r.cells) == len(records[header].cells)) {
			header = above
		}
	}
	return header, first
}

// headerInComment takes the comment just above the data for the header, if it names a time column.
func (l *layout) headerInComment(all []record, options format.Options) {
	i := slices.IndexFunc(all, func(r record) bool { return r.line == l.start }) - 1
	if i < 0 || !all[i].comment || all[i].values > 0 {
		return
	}
	r := all[i]
	if r.cells[0] != "#" {
		r.cells[0] = strings.TrimLeft(r.cells[0], "# ")
	} else if len(r.cells) > l.width {
		r.cells = r.cells[1:]
	}
	if len(r.cells) == l.width && (r.cells[0] == "#" || r.names(options)) {
		l.header = r
	}
}

// kindOfColumn returns what most of a column's cells in the sample are, empty ones aside.
// A row that is too long has no say, since its cells may have moved.
func (l *layout) kindOfColumn(i, width int) kind {
	var counts [stampKind + 1]int
	most := emptyKind
	for _, r := range l.data {
		if k := kindOf(r.cell(i)); k != emptyKind && len(r.cells) <= max(width, l.width) {
			if counts[k]++; counts[k] > counts[most] {
				most = k
			}
		}
	}
	return most
}
