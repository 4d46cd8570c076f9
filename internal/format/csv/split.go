package csv

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode"
	"unsafe"
)

const (
	bufferBytes = 256 << 10
	recordBytes = 16 << 20 // the longest record
)

// errStarved says that the next record has not all arrived.
var errStarved = errors.New("no whole record is buffered")

// dialect says how records are cut.
type dialect struct {
	separator byte // a space stands for any run of spaces and tabs
	stamps    bool // a space between a date and a time of day does not separate
	sheet     bool // records are counted, as a sheet's rows, in place of lines
}

// unit names what records are numbered by.
func (d dialect) unit() string {
	if d.sheet {
		return "row"
	}
	return "line"
}

// splitter cuts text into records of cells as RFC 4180 describes, skips empty lines, and drops
// the padding outside quotes.
// Unlike encoding/csv it allocates nothing for a record, keeps the line ends inside quotes
// as they are, and can tell whether the next record would have to be waited for.
type splitter struct {
	name string
	in   io.Reader
	dialect

	buffer []byte
	rest   string // a view of the part of buffer that is still to be split
	err    error  // from in, once there is one
	filled int64  // bytes taken from in
	lines  int64  // line ends passed
	loneCR bool   // some line in the buffer ends with a carriage return alone
	halfCR bool   // the last line ended with one, which a line feed may yet follow

	comment  bool     // the current record starts with a bare #, and not with an error such as #N/A
	flaw     string   // what is wrong with its quotes, which matters only if it is data
	line     int64    // where the current record starts
	spaced   string   // its first line, if spaces separate; a view like cells
	cells    []string // views of buffer or unquoted, good until the next record
	unquoted []byte
}

func view(b []byte) string { return unsafe.String(unsafe.SliceData(b), len(b)) }

// offset counts the bytes that have been split.
func (s *splitter) offset() int64 { return s.filled - int64(len(s.rest)) }

// next moves to the next record. Unless told to wait, it returns errStarved rather than read.
func (s *splitter) next(wait bool) error {
	for {
		switch err := s.split(); {
		case err == nil:
			return nil
		case !errors.Is(err, errStarved):
			return err
		case errors.Is(s.err, io.EOF):
			return io.EOF
		case s.err != nil:
			return fmt.Errorf("cannot read %s: %w", s.name, s.err)
		case !wait:
			return errStarved
		case len(s.rest) >= recordBytes:
			return s.tooLong()
		}
		s.fill()
	}
}

func (s *splitter) fault(format string, args ...any) error {
	return fmt.Errorf("%s %s %d: %s", s.name, s.unit(), s.lines+1, fmt.Sprintf(format, args...))
}

// fill reads until there is another line end, or no more room or input.
func (s *splitter) fill() {
	if len(s.rest) >= len(s.buffer)/2 {
		s.buffer = make([]byte, max(bufferBytes, 2*len(s.rest)))
	}
	end := copy(s.buffer, s.rest)
	for whole := false; !whole && end < len(s.buffer) && s.err == nil; {
		var n int
		n, s.err = s.in.Read(s.buffer[end:])
		whole = bytes.ContainsAny(s.buffer[end:end+n], "\r\n")
		end += n
		s.filled += int64(n)
	}
	s.rest = view(s.buffer[:end])
	returns := strings.Count(s.rest, "\r")
	s.loneCR = returns > 0 && returns > strings.Count(s.rest, "\r\n")
}

const byteOrderMark = "\uFEFF"

// firstLine returns the first line of text without its end, and its length with it.
func (s *splitter) firstLine(text string) (line string, length int, whole bool) {
	var end int
	if !s.loneCR {
		end = strings.IndexByte(text, '\n')
	} else if end = strings.IndexAny(text, "\r\n"); end >= 0 && strings.HasPrefix(text[end:], "\r\n") {
		end++
	}
	if end < 0 {
		return text, len(text), s.err == io.EOF //nolint:errorlint // as io.Reader promises
	}
	return strings.TrimSuffix(text[:end], "\r"), end + 1, true
}

// split takes one record from what is buffered.
func (s *splitter) split() error {
	for s.rest != "" {
		if s.halfCR {
			s.rest, s.halfCR = strings.TrimPrefix(s.rest, "\n"), false
			continue
		}
		line, length, whole := s.firstLine(s.rest)
		if !whole {
			break
		} else if len(line) > recordBytes {
			return s.tooLong()
		}
		s.flaw, s.comment = "", line != "" && line[0] == '#' && !sheetError.MatchString(line)
		if s.separator == ' ' {
			s.spaced = line
		}
		if strings.IndexByte(line, '"') >= 0 && (!s.comment || strings.Count(line, `"`)%2 == 0) {
			return s.splitQuoted()
		}
		s.pass(length, 1)
		if line == "" {
			continue
		}
		if s.separator == ' ' {
			s.splitSpaced(line)
			return nil
		}
		cells := s.cells[:0]
		for end := strings.IndexByte(line, s.separator); end >= 0; end = strings.IndexByte(line, s.separator) {
			cells, line = append(cells, trim(line[:end])), line[end+1:]
		}
		cells = append(cells, trim(line))
		s.cells = cells
		return nil
	}
	return errStarved
}

func (s *splitter) tooLong() error {
	return s.fault("the row is longer than %d MB; look for a quote that is never closed", recordBytes>>20)
}

// pass moves beyond a record of that many bytes and lines.
func (s *splitter) pass(length, lines int) {
	s.halfCR = s.rest[length-1] == '\r'
	s.rest, s.line, s.lines = s.rest[length:], s.lines+1, s.lines+int64(lines)
}

// trim drops the spaces round a cell, and the NULs and end-of-file marks that pad some logs.
func trim(cell string) string {
	if cell == "" || cell[0]-'!' < 0x7f-'!' && cell[len(cell)-1]-'!' < 0x7f-'!' {
		return cell
	}
	return strings.TrimFunc(cell, isPadding)
}

func isPadding(r rune) bool { return unicode.IsSpace(r) || r == 0 || r == 0x1a || r == 0xfeff }

// cellEnd finds the separator that ends a line's first cell, or returns -1.
func (s *splitter) cellEnd(line string) int {
	if s.separator != ' ' {
		return strings.IndexByte(line, s.separator)
	}
	end := strings.IndexAny(line, " \t")
	if end < 0 || trim(line[end:]) == "" {
		return -1
	}
	if s.stamps {
		if more := strings.IndexAny(line[end+1:], " \t"); more > 0 && kindOf(line[:end+1+more]) == stampKind {
			return end + 1 + more
		} else if more < 0 && kindOf(line) == stampKind {
			return -1
		}
	}
	return end
}

func (s *splitter) splitSpaced(line string) {
	s.cells, line = s.cells[:0], trim(line)
	for end := s.cellEnd(line); end >= 0; end = s.cellEnd(line) {
		s.cells, line = append(s.cells, line[:end]), trim(line[end:])
	}
	s.cells = append(s.cells, line)
}

// splitQuoted takes a record that has quotes. One inside an unquoted cell is just a character.
func (s *splitter) splitQuoted() error {
	s.cells, s.unquoted = s.cells[:0], s.unquoted[:0]
	text := s.rest
	line, length, _ := s.firstLine(text)
	for {
		for line != "" && (line[0] == ' ' || line[0] == '\t' && s.separator != '\t') {
			text, line, length = text[1:], line[1:], length-1
		}
		cell, quoted := "", strings.HasPrefix(text, `"`)
		if quoted {
			var whole bool
			before := len(text)
			if cell, text, whole = s.unquote(text[1:]); !whole && errors.Is(s.err, io.EOF) {
				return s.fault("a quote is never closed; close it, or write a quote inside quoted text twice")
			} else if used := before - len(text); whole && used <= len(line) {
				line, length = line[used:], length-used
			} else if whole {
				line, length, whole = s.firstLine(text)
			}
			if !whole {
				return errStarved
			}
		}
		end, bare := s.cellEnd(line), line
		if end >= 0 {
			bare = line[:end]
		}
		if bare = trim(bare); !quoted {
			cell = bare
		} else if bare != "" {
			s.flaw = quote(bare) + " follows a closing quote; write a quote inside quoted text twice"
		}
		if s.cells = append(s.cells, cell); end < 0 {
			length += len(s.rest) - len(text)
			s.pass(length, s.countLines(s.rest[:length]))
			return nil
		}
		text, line, length = text[end+1:], line[end+1:], length-end-1
	}
}

func (s *splitter) countLines(record string) int {
	if s.sheet {
		return 1
	}
	lines := strings.Count(record, "\n")
	if s.loneCR {
		lines += strings.Count(record, "\r") - strings.Count(record, "\r\n")
	}
	return lines
}

// unquote reads from just after an opening quote to just after the closing one.
func (s *splitter) unquote(text string) (cell, rest string, closed bool) {
	start := len(s.unquoted)
	for {
		end := strings.IndexByte(text, '"')
		if end < 0 {
			return "", "", false
		}
		s.unquoted, text = append(s.unquoted, text[:end]...), text[end+1:]
		if !strings.HasPrefix(text, `"`) {
			return view(s.unquoted[start:]), text, true
		}
		s.unquoted, text = append(s.unquoted, '"'), text[1:]
	}
}

// quote shows a cell in a message.
func quote(cell string) string {
	const most = 60
	if len(cell) > most {
		return fmt.Sprintf("%q…", strings.ToValidUTF8(cell[:most], ""))
	}
	return fmt.Sprintf("%q", cell)
}
