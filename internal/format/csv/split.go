package csv

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"unsafe"
)

const (
	bufferBytes = 256 << 10
	recordBytes = 16 << 20 // the longest record
)

// errStarved says that the next record has not all arrived.
var errStarved = errors.New("no whole record is buffered")

// splitter cuts text into records of cells as RFC 4180 describes, and skips empty lines.
// Unlike encoding/csv it allocates nothing for a record, keeps the line ends inside quotes
// as they are, and can tell whether the next record would have to be waited for.
type splitter struct {
	name      string
	in        io.Reader
	separator byte

	buffer []byte
	rest   string // a view of the part of buffer that is still to be split
	err    error  // from in, once there is one
	filled int64  // bytes taken from in
	lines  int64  // line ends passed

	line     int64    // where the current record starts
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
			return s.fault("the row is longer than %d MB; look for a quote that is never closed", recordBytes>>20)
		}
		s.fill()
	}
}

func (s *splitter) fault(format string, args ...any) error {
	return fmt.Errorf("%s line %d: %s", s.name, s.lines+1, fmt.Sprintf(format, args...))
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
		whole = bytes.IndexByte(s.buffer[end:end+n], '\n') >= 0
		end += n
		s.filled += int64(n)
	}
	s.rest = view(s.buffer[:end])
	if s.offset() == 0 {
		s.rest = strings.TrimPrefix(s.rest, byteOrderMark)
	}
}

const byteOrderMark = "\uFEFF"

// firstLine returns the first line of text without its end, and its length with it.
func (s *splitter) firstLine(text string) (line string, length int, whole bool) {
	end := strings.IndexByte(text, '\n')
	if end < 0 {
		return strings.TrimSuffix(text, "\r"), len(text), s.err == io.EOF //nolint:errorlint // as io.Reader promises
	}
	return strings.TrimSuffix(text[:end], "\r"), end + 1, true
}

// split takes one record from what is buffered.
func (s *splitter) split() error {
	for s.rest != "" {
		line, length, whole := s.firstLine(s.rest)
		if !whole {
			break
		}
		if strings.IndexByte(line, '"') >= 0 {
			return s.splitQuoted()
		}
		s.rest = s.rest[length:]
		s.lines++
		if line == "" {
			continue
		}
		cells := s.cells[:0]
		for end := strings.IndexByte(line, s.separator); end >= 0; end = strings.IndexByte(line, s.separator) {
			cells, line = append(cells, line[:end]), line[end+1:]
		}
		cells = append(cells, line)
		s.line, s.cells = s.lines, cells
		return nil
	}
	return errStarved
}

// splitQuoted takes a record that has quotes. One inside an unquoted cell is just a character.
func (s *splitter) splitQuoted() error {
	s.cells, s.unquoted = s.cells[:0], s.unquoted[:0]
	text := s.rest
	for {
		cell, quoted := "", strings.HasPrefix(text, `"`)
		if quoted {
			var closed bool
			if cell, text, closed = s.unquote(text[1:]); !closed && errors.Is(s.err, io.EOF) {
				return s.fault("a quote is never closed; close it, or write a quote inside quoted text twice")
			} else if !closed {
				return errStarved
			}
		}
		line, length, whole := s.firstLine(text)
		if !whole {
			return errStarved
		}
		end := strings.IndexByte(line, s.separator)
		if end >= 0 {
			line, length = line[:end], end+1
		}
		if !quoted {
			cell = line
		} else if line != "" {
			return s.fault("%s follows a closing quote; write a quote inside quoted text twice", quote(line))
		}
		s.cells, text = append(s.cells, cell), text[length:]
		if end < 0 {
			s.line = s.lines + 1
			s.lines += int64(strings.Count(s.rest[:len(s.rest)-len(text)], "\n"))
			s.rest = text
			return nil
		}
	}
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
