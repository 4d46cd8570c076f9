package csv

import (
	"bufio"
	"bytes"
	"io"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/poissonpipe/poissonpipe/internal/mistake"
)

// findEncoding returns the encoding with that name, or nil for no name.
func findEncoding(name string) (found encoding.Encoding, err error) {
	if name == "" {
		return found, nil
	}
	if usual, ok := map[string]string{"cp932": "shift_jis", "cp936": "gbk", "cp949": "euc-kr", "cp950": "big5", "latin-1": "latin1"}[strings.ToLower(name)]; ok {
		name = usual
	}
	if found, err = htmlindex.Get(name); err != nil {
		found, err = ianaindex.IANA.Encoding(name)
	}
	if err != nil || found == nil {
		return nil, mistake.At("encoding", "unknown encoding %q; use a name such as windows-1250, windows-1251, macintosh, gbk or shift_jis", name)
	}
	return found, nil
}

// decode turns text into UTF-8 if its first bytes tell its encoding, or one was named.
// Other text passes as it is, and its cells are mended as they are read.
func decode(raw io.Reader, named encoding.Encoding) io.Reader {
	in := bufio.NewReader(raw)
	start, err := in.Peek(4)
	if err != nil {
		return io.MultiReader(bytes.NewReader(start), failed{err})
	}
	switch {
	case bytes.HasPrefix(start, []byte(byteOrderMark)):
		_, _ = in.Discard(len(byteOrderMark)) // they are buffered
		return in
	case string(start) == "\xff\xfe\x00\x00", string(start) == "\x00\x00\xfe\xff":
		named = utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case string(start[:2]) == "\xff\xfe", string(start[:2]) == "\xfe\xff", start[0] != 0 && start[1] == 0 && start[3] == 0:
		named = unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case start[0] == 0 && start[1] != 0 && start[2] == 0:
		named = unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	case named == nil:
		return in
	}
	return named.NewDecoder().Reader(in)
}

// failed is an input that has come to an error, or to its end.
type failed struct{ err error }

func (f failed) Read([]byte) (int, error) { return 0, f.err }

// mend reads the bytes that are not UTF-8 as Windows-1252. It gives up on a run of them, or on
// many that are not small letters, which Western languages hardly have and other scripts always do.
func mend(text string) (mended string, western bool) {
	var out strings.Builder
	odd, length := 0, len(text)
	for run := 0; text != ""; {
		r, size := utf8.DecodeRuneInString(text)
		if run++; r < utf8.RuneSelf {
			run = 0
		} else if size == 1 {
			r = charmap.Windows1252.DecodeByte(text[0])
			if text[0] < 0xe0 {
				odd++
			}
		}
		if size == 1 && (run > 3 || r == utf8.RuneError) {
			return "", false
		}
		out.WriteRune(r)
		text = text[size:]
	}
	return out.String(), odd < 4 || 3*odd < length
}

const notUnicode = `is not Unicode or Western text; set "encoding" to the file's code page, such as windows-1251, gbk, shift_jis or euc-kr`
