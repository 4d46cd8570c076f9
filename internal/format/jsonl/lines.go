package jsonl

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/poissonpipe/poissonpipe/pipeline"
)

const (
	bufferBytes = 256 << 10
	maxLine     = 16 << 20
)

// errWait says that the next line has not arrived.
var errWait = errors.New("no whole line yet")

// lines cuts an input at LF, CRLF or CR, none of which a JSON string can hold.
type lines struct {
	in      io.Reader
	name    string
	place   pipeline.Place // of the latest line
	buffer  []byte
	rest    []byte // the unread part of buffer
	clean   int    // bytes at its start that hold no line end
	afterCR bool
	begun   bool
	read    int64
	err     error // of in
}

func newLines(name string, in io.Reader) *lines {
	return &lines{in: in, name: name, place: pipeline.Place{Source: name + " line"}}
}

// next returns the next line that is not blank, which lasts until the next call.
func (l *lines) next(wait bool) ([]byte, error) {
	for {
		end := l.end()
		switch {
		case end > maxLine || end < 0 && len(l.rest) > maxLine:
			return nil, fmt.Errorf("%s %d is longer than %d MB; each line must hold one object", l.place.Source, l.place.Number+1, maxLine>>20)
		case end >= 0:
		case l.err == nil && !wait:
			return nil, errWait
		case l.err == nil:
			l.fill()
			continue
		case l.err != io.EOF: //nolint:errorlint // a wrapped EOF is a file that was cut short
			return nil, fmt.Errorf("cannot read %s: %w", l.name, l.err)
		case len(l.rest) == 0:
			return nil, io.EOF
		default:
			l.rest = append(l.rest, '\n')
			continue
		}
		line, mark := l.rest[:end], l.rest[end]
		if !l.afterCR || end > 0 || mark != '\n' {
			l.place.Number++
		}
		l.rest, l.clean, l.afterCR = l.rest[end+1:], 0, mark == '\r'
		// Files that were joined have a byte-order mark each, and DOS ends one with Ctrl-Z.
		if line = bytes.Trim(bytes.TrimPrefix(line, []byte("\ufeff")), " \t\x1a"); len(line) > 0 {
			return line, nil
		}
	}
}

// end finds the first line end in rest, or returns -1.
func (l *lines) end() int {
	for l.clean < len(l.rest) {
		part := l.rest[l.clean:min(len(l.rest), l.clean+1024)] // short, or a file of CRs would be searched whole for each
		end := bytes.IndexByte(part, '\n')
		if end >= 0 {
			part = part[:end]
		}
		if cr := bytes.IndexByte(part, '\r'); cr >= 0 {
			end = cr
		}
		if end >= 0 {
			return l.clean + end
		}
		l.clean += len(part)
	}
	return -1
}

func (l *lines) fill() {
	if !l.begun {
		l.begin()
	}
	if cap(l.rest)-len(l.rest) < bufferBytes/4 {
		l.buffer = slices.Grow(append(l.buffer[:0], l.rest...), bufferBytes)
		l.rest = l.buffer
	}
	n, err := l.in.Read(l.rest[len(l.rest):cap(l.rest)])
	l.rest, l.err, l.read = l.rest[:len(l.rest)+n], err, l.read+int64(n)
}

// begin decodes UTF-16, which PowerShell writes. JSON starts with ASCII, so a zero byte tells too.
func (l *lines) begin() {
	head := make([]byte, 2)
	n, err := io.ReadFull(l.in, head)
	if l.begun = true; err != nil && err != io.ErrUnexpectedEOF {
		l.in = failed{err}
	}
	l.in = io.MultiReader(bytes.NewReader(head[:n]), l.in)
	switch {
	case n < 2:
	case string(head) == "\xff\xfe" || head[1] == 0:
		l.in = transform.NewReader(l.in, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewDecoder())
	case string(head) == "\xfe\xff" || head[0] == 0:
		l.in = transform.NewReader(l.in, unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewDecoder())
	}
}

type failed struct{ err error }

func (f failed) Read([]byte) (int, error) { return 0, f.err }
