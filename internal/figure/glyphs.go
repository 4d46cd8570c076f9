package figure

import (
	"math"
	"strings"
	"unicode"

	"gonum.org/v1/plot/font"
)

func hasGlyph(face font.Face, r rune) bool {
	glyph, _ := face.Face.GlyphIndex(nil, r) // it is 0 on an error too
	return glyph != 0 && r <= math.MaxUint16
}

// LostText returns the first of the figure's texts that has a character which the format cannot draw, if there is one.
// SVG loses none, since its viewer brings the fonts.
func (f *Figure) LostText(extension string) string {
	if extension == ".svg" {
		return ""
	}
	texts := []string{f.Title, f.XLabel}
	for _, panel := range f.Panels {
		texts = append(texts, panel.YLabel)
		for _, curve := range panel.Curves {
			texts = append(texts, curve.Label)
		}
	}
	face := font.DefaultCache.Lookup(textStyle(10).Font, 10)
	for _, text := range append(texts, f.Note) {
		if strings.ContainsFunc(text, func(r rune) bool { return unicode.IsPrint(r) && !hasGlyph(face, r) }) {
			return text
		}
	}
	return ""
}
