package config

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/poissonpipe/poissonpipe/internal/mistake"
)

// Limits, far above real use, that keep a stray file from taking all time or memory.
const (
	maxBytes      = 1 << 20
	maxTableBytes = 64 << 20
	maxDepth      = 64
	maxKeys       = 10_000
	maxKeyBytes   = 1024
	maxNodes      = 1_000_000
)

// source is a text that mistakes can point into: a file, or a flag with its value.
type source struct {
	name, text string
	// dir is the folder that the text's paths are relative to.
	dir  string
	flag bool
	// secrets are the ranges of the text that are never shown.
	secrets [][2]int
}

// place is a byte of a source.
type place struct {
	source *source
	at     int
}

// Read returns the content of a YAML file, or enough of it for [Parse] to refuse it.
func Read(path string) ([]byte, error) {
	return readAtMost(path, maxBytes+1)
}

func readAtMost(path string, limit int64) (data []byte, err error) {
	file, err := os.Open(path)
	if err == nil {
		data, err = io.ReadAll(io.LimitReader(file, limit))
		err = errors.Join(err, file.Close())
	}
	if failed, ok := errors.AsType[*fs.PathError](err); ok {
		err = fmt.Errorf("cannot read %s: %w", path, failed.Err)
	}
	if errors.Is(err, fs.ErrNotExist) {
		entries, _ := os.ReadDir(filepath.Dir(path)) // with no list there is no hint
		var names []string
		for _, entry := range entries {
			names = append(names, entry.Name())
		}
		if near, ok := mistake.Nearest(filepath.Base(path), names); ok && near != filepath.Base(path) {
			err = fmt.Errorf("%w; did you mean %q?", err, filepath.Join(filepath.Dir(path), near))
		}
	}
	return data, err
}

// decodeText returns data as UTF-8 with "\n" at the ends of lines.
func decodeText(data []byte) (string, error) {
	from := unicode.UTF8
	starts := func(prefix string) bool { return bytes.HasPrefix(data, []byte(prefix)) }
	switch {
	case starts("\xff\xfe\x00\x00"), starts("\x00\x00\xfe\xff"):
		from = utf32.UTF32(utf32.BigEndian, utf32.UseBOM)
	case starts("\xff\xfe"), len(data) > 1 && data[0] != 0 && data[1] == 0:
		from = unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case starts("\xfe\xff"), starts("\x00"):
		from = unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	case !utf8.Valid(data) && !starts("\ufeff"):
		from = charmap.Windows1252
	}
	data, err := from.NewDecoder().Bytes(data)
	if err != nil || bytes.ContainsFunc(data, func(r rune) bool { return r < ' ' && r != '\t' && r != '\n' && r != '\r' }) {
		return "", errors.New("this is not a text file")
	}
	return strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(strings.TrimPrefix(string(data), "\ufeff")), nil
}

// Flag is a command-line flag with its value, from whose parts nodes can be made.
type Flag struct{ source *source }

// NewFlag returns the flag that was written as name, a space and value.
func NewFlag(name, value string) Flag {
	return Flag{&source{name: name, text: name + " " + strings.ToValidUTF8(value, "\ufffd"), flag: true}}
}

// Text returns a scalar that holds text, placed at a byte of the flag's value.
func (f Flag) Text(text string, at int) *Node {
	return &Node{Kind: Scalar, Text: text, place: place{f.source, len(f.source.name) + 1 + at}, quoted: true}
}

// Parse reads the flag's value as YAML, from a byte of it to its end.
func (f Flag) Parse(from int) (*Node, error) {
	start := min(len(f.source.name)+1+from, len(f.source.text))
	if f.source.text[start:] == "-" {
		return f.Text("-", from), nil
	}
	return parse(f.source, start)
}
