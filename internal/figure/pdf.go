package figure

import (
	"image"
	"image/color"
	"io"
	"math"
	"strings"
	"time"

	"codeberg.org/go-fonts/liberation/liberationsansregular"
	"codeberg.org/go-pdf/fpdf"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/vg"
)

// pdf is a canvas for straight lines and text in one font. It stands in for gonum's vgpdf,
// which stamps the time into the file and garbles all text but ASCII.
type pdf struct {
	doc           *fpdf.Fpdf
	width, height vg.Length
}

func newPDF(width, height vg.Length) pdf {
	doc := fpdf.NewCustom(&fpdf.InitType{UnitStr: "pt", Size: fpdf.SizeType{Wd: width.Points(), Ht: height.Points()}})
	doc.SetCreationDate(time.Unix(0, 0).UTC())
	doc.SetModificationDate(time.Unix(0, 0).UTC())
	doc.SetCatalogSort(true)
	// The library writes into the font's bytes as it makes a subset.
	doc.AddUTF8FontFromBytes("sans", "", append([]byte(nil), liberationsansregular.TTF...))
	doc.AddPage()
	doc.SetLineJoinStyle("round")
	return pdf{doc, width, height}
}

func (p pdf) Size() (w, h vg.Length)   { return p.width, p.height }
func (p pdf) SetLineWidth(w vg.Length) { p.doc.SetLineWidth(w.Points()) }
func (p pdf) Push()                    { p.doc.TransformBegin() }
func (p pdf) Pop()                     { p.doc.TransformEnd() }
func (p pdf) Translate(by vg.Point)    { p.doc.TransformTranslate(by.X.Points(), -by.Y.Points()) }
func (p pdf) Rotate(angle float64)     { p.doc.TransformRotate(angle*180/math.Pi, 0, p.height.Points()) }
func (p pdf) Scale(x, y float64)       { p.doc.TransformScale(100*x, 100*y, 0, p.height.Points()) }
func (p pdf) Stroke(path vg.Path)      { p.trace(path, "D") }
func (p pdf) Fill(path vg.Path)        { p.trace(path, "F") }

func (p pdf) DrawImage(vg.Rectangle, image.Image) { p.doc.SetErrorf("a figure cannot hold an image") }

func (p pdf) SetLineDash(pattern []vg.Length, offset vg.Length) {
	dashes := make([]float64, len(pattern))
	for i, dash := range pattern {
		dashes[i] = dash.Points()
	}
	p.doc.SetDashPattern(dashes, offset.Points())
}

func (p pdf) SetColor(c color.Color) {
	plain, _ := color.NRGBAModel.Convert(c).(color.NRGBA)
	r, g, b := int(plain.R), int(plain.G), int(plain.B)
	p.doc.SetDrawColor(r, g, b)
	p.doc.SetFillColor(r, g, b)
	p.doc.SetTextColor(r, g, b)
	p.doc.SetAlpha(float64(plain.A)/255, "Normal")
}

func (p pdf) trace(path vg.Path, style string) {
	for _, part := range path {
		x, y := part.Pos.X.Points(), (p.height - part.Pos.Y).Points()
		switch part.Type {
		case vg.MoveComp:
			p.doc.MoveTo(x, y)
		case vg.CloseComp:
			p.doc.ClosePath()
		default:
			p.doc.LineTo(x, y)
		}
	}
	p.doc.DrawPath(style)
}

func (p pdf) FillString(face font.Face, at vg.Point, s string) {
	p.doc.SetFont("sans", "", face.Font.Size.Points())
	p.doc.Text(at.X.Points(), (p.height - at.Y).Points(), strings.Map(func(r rune) rune {
		if !hasGlyph(face, r) {
			return '?'
		}
		return r
	}, s))
}

// WriteTo does not count the bytes.
func (p pdf) WriteTo(w io.Writer) (int64, error) { return 0, p.doc.Output(w) }
