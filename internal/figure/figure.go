// Package figure draws curves and bands as SVG, PNG or PDF. The same figure gives the same bytes.
package figure

import (
	"image/color"
	"io"
	"math"
	"slices"
	"strings"
	"time"
	"unicode"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"

	"github.com/poissonpipe/poissonpipe/internal/thin"
)

// Largest is the greatest size of a coordinate: beyond it the arithmetic of axes overflows.
const Largest = 1e150

// Figure is a stack of panels that share an x axis and a legend.
type Figure struct {
	Title, Note, XLabel string
	// Calendar, if it is set, makes x seconds since 1970, shown as dates in this zone.
	Calendar *time.Location
	// Log makes y logarithmic. Lines must then be positive; bands are cut off.
	Log bool
	// Equal gives a unit the same length on both axes.
	Equal bool
	// YRange is empty, or the bottom and top of the y axes.
	YRange []float64
	Panels []Panel
}

// Panel is one pair of axes.
type Panel struct {
	YLabel string
	Curves []Curve
}

// Curve is a line, and perhaps a band round it.
type Curve struct {
	Label string // curves with the same label share an entry in the legend
	// Colour counts from 0 through the palette, or is [Ink].
	Colour int
	Dashed bool
	Line   [][]thin.Point
	// Lower and Upper are the band's edges, with the same number of runs.
	Lower, Upper [][]thin.Point
}

// Ink is the colour of text.
const Ink = -1

// Extensions lists the formats that [Figure.Write] takes.
func Extensions() []string { return []string{".svg", ".png", ".pdf"} }

const (
	width      vg.Length = 520
	margin     vg.Length = 12
	lineHeight vg.Length = 14
)

// Write draws the figure in the format that one of the [Extensions] names.
func (f *Figure) Write(w io.Writer, extension string) error {
	legend, legendRows := f.legend()
	title, note := wrap(f.Title, textStyle(13)), wrap(f.Note, textStyle(9))
	head := 18*vg.Length(len(title)) + lineHeight*vg.Length(len(note)+legendRows)
	height := 2*margin + head + max(270, 40+110*vg.Length(len(f.Panels)))
	if f.Equal {
		height += 70
	}
	var page vg.CanvasWriterTo
	switch extension {
	case ".png":
		page = newRaster(width, height)
	case ".pdf":
		page = newPDF(width, height)
	default:
		page = svg{vgsvg.New(width, height)}
	}
	c := draw.New(page)
	c.SetColor(color.White)
	c.Fill(c.Path())

	at := vg.Point{X: margin, Y: height - margin}
	for _, line := range title {
		c.FillText(textStyle(13), at, line)
		at.Y -= 18
	}
	for _, line := range note {
		style := textStyle(9)
		style.Color = color.Gray{Y: 100}
		c.FillText(style, at, line)
		at.Y -= lineHeight
	}
	for _, e := range legend {
		e.draw(c, at)
	}
	f.drawPanels(draw.Crop(c, margin, -2*margin, margin, -margin-head-6))
	_, err := page.WriteTo(w)
	return err
}

func (f *Figure) drawPanels(c draw.Canvas) {
	var across span
	for _, panel := range f.Panels {
		for _, curve := range panel.Curves {
			for _, p := range slices.Concat(curve.Line...) {
				across.include(p.X)
			}
		}
	}
	if across.low > 0 && across.low < across.high/50 {
		across.low = 0 // rows that begin one step after 0 still get its tick
	}
	plots := make([][]*plot.Plot, len(f.Panels))
	for i, panel := range f.Panels {
		p := plot.New()
		p.BackgroundColor = nil
		styleAxis(&p.X)
		styleAxis(&p.Y)
		p.Add(curves{panel.Curves, f.Log})
		p.X.Min, p.X.Max = across.padded(0)
		if f.Calendar != nil {
			p.X.Tick.Marker = calendarTicks{f.Calendar}
			if across.low == across.high {
				p.X.Min, p.X.Max = across.low-day, across.high+day
			}
		}
		if i == len(f.Panels)-1 {
			p.X.Label.Text = fit(f.XLabel, p.X.Label.TextStyle, width-100)
		}
		p.Y.Label.Text = fit(panel.YLabel, p.Y.Label.TextStyle, c.Size().Y/vg.Length(len(f.Panels))-10)
		p.Y.Min, p.Y.Max = f.heightOf(panel)
		if f.Log {
			p.Y.Scale, p.Y.Tick.Marker = plot.LogScale{}, plot.TickerFunc(logTicks)
		}
		plots[i] = []*plot.Plot{p}
	}
	tiles := plot.Align(plots, draw.Tiles{Rows: len(plots), Cols: 1, PadY: 10}, c)
	for i, row := range plots {
		if f.Equal {
			equalise(row[0], tiles[i][0])
		}
		row[0].Draw(tiles[i][0])
	}
}

// heightOf returns the range of a panel's y axis.
func (f *Figure) heightOf(panel Panel) (low, high float64) {
	if len(f.YRange) == 2 {
		return f.YRange[0], f.YRange[1]
	}
	var s span
	for _, curve := range panel.Curves {
		for _, p := range slices.Concat(slices.Concat(curve.Line, curve.Lower, curve.Upper)...) {
			if !f.Log {
				s.include(p.Y)
			} else if p.Y > 0 {
				s.include(math.Log10(max(p.Y, 1/Largest)))
			}
		}
	}
	low, high = s.padded(0.04)
	if f.Log {
		return math.Pow(10, low), math.Pow(10, high)
	}
	return low, high
}

// equalise widens one axis. It goes round twice, since new ticks change the room for the data.
func equalise(p *plot.Plot, c draw.Canvas) {
	for range 2 {
		size := p.DataCanvas(c).Size()
		w, h := float64(size.X), float64(size.Y)
		scale := max((p.X.Max-p.X.Min)/w, (p.Y.Max-p.Y.Min)/h) / 2
		x, y := (p.X.Min+p.X.Max)/2, (p.Y.Min+p.Y.Max)/2
		p.X.Min, p.X.Max, p.Y.Min, p.Y.Max = x-scale*w, x+scale*w, y-scale*h, y+scale*h
	}
}

// span is the range of some numbers.
type span struct {
	low, high float64
	started   bool
}

func (s *span) include(v float64) {
	if !s.started {
		*s = span{v, v, true}
	}
	s.low, s.high = min(s.low, v), max(s.high, v)
}

// padded widens the span by a part of itself, and gives a width to one that has next to none.
func (s *span) padded(part float64) (low, high float64) {
	size, pad := max(math.Abs(s.low), math.Abs(s.high)), part*(s.high-s.low)
	switch {
	case !s.started:
		return 0, 1
	case size < 1/Largest:
		pad = 1
	case s.high-s.low < 1e-14*size:
		pad = size / 10
	}
	return s.low - pad, s.high + pad
}

func styleAxis(a *plot.Axis) {
	a.Label.TextStyle.Font, a.Label.TextStyle.Color = textStyle(10).Font, colour(Ink)
	a.Tick.Label.Font, a.Tick.Label.Color = textStyle(9).Font, color.Gray{Y: 70}
	a.Label.Padding, a.Padding = 4, 0
	a.Color, a.Tick.Color, a.Tick.Length = color.Gray{Y: 140}, color.Gray{Y: 140}, 3
	a.Tick.Marker = plot.TickerFunc(linearTicks)
}

func textStyle(size vg.Length) text.Style {
	return text.Style{
		Color: colour(Ink), Font: font.Font{Typeface: "Liberation", Variant: "Sans", Size: size},
		YAlign: text.YTop, Handler: text.Plain{Fonts: font.DefaultCache},
	}
}

// fit makes one line of at most the given length, of characters that every format can hold.
func fit(s string, style text.Style, room vg.Length) string {
	const longest = 300 // more than any line has room for
	runes := []rune(s)
	runes = runes[:min(len(runes), longest)]
	for i, r := range runes {
		if unicode.IsControl(r) || r == 0xFFFE || r == 0xFFFF {
			runes[i] = ' '
		}
	}
	for s = string(runes); len(runes) > 0 && style.Width(s) > room; s = string(runes) + "…" {
		runes = runes[:len(runes)-1]
	}
	return s
}

// wrap breaks text into at most three lines of the page's width.
func wrap(s string, style text.Style) []string {
	const room, most = width - 2*margin, 3
	var lines []string
	for word := range strings.FieldsSeq(s) {
		if n := len(lines); n == most || n > 0 && style.Width(lines[n-1]+" "+word) <= room {
			lines[n-1] += " " + word
		} else {
			lines = append(lines, word)
		}
	}
	for i := range lines {
		lines[i] = fit(lines[i], style, room)
	}
	return lines
}
