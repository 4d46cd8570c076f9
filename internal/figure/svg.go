package figure

import (
	"bytes"
	"io"

	"gonum.org/v1/plot/vg/vgsvg"
)

// svg adds, for systems that lack our font, others with the same widths.
type svg struct{ *vgsvg.Canvas }

func (s svg) WriteTo(w io.Writer) (int64, error) {
	const font = `style="font-family:Liberation Sans` // users' text cannot match, since its quotes are escaped
	var page bytes.Buffer
	if _, err := s.Canvas.WriteTo(&page); err != nil {
		return 0, err
	}
	n, err := w.Write(bytes.ReplaceAll(page.Bytes(), []byte(font), []byte(font+",Arial,Helvetica,sans-serif")))
	return int64(n), err
}
