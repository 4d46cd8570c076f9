package figure

import (
	"image/color"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/poissonpipe/poissonpipe/internal/thin"
)

// colour starts with the hues of Okabe and Ito, which colour-blind readers can tell apart.
func colour(index int) color.NRGBA {
	palette := [...]uint32{0x0072B2, 0xD55E00, 0x009E73, 0xCC79A7, 0xE69F00, 0x56B4E9, 0x6A3D9A, 0x8C6D31, 0x999999, 0xA6B727}
	rgb := uint32(0x222222)
	if index != Ink {
		rgb = palette[index%len(palette)]
	}
	return color.NRGBA{R: uint8(rgb >> 16), G: uint8(rgb >> 8), B: uint8(rgb), A: 255}
}

func (c *Curve) lineStyle() draw.LineStyle {
	if c.Dashed {
		return draw.LineStyle{Color: colour(c.Colour), Width: 0.9, Dashes: []vg.Length{4, 2.5}}
	}
	return draw.LineStyle{Color: colour(c.Colour), Width: 1.1}
}

func (c *Curve) bandColour() color.Color {
	pale := colour(c.Colour)
	pale.A = 50
	return pale
}

// curves is the plotter of a panel: the grid, then every band, then every line.
type curves struct {
	all []Curve
	log bool
}

func (cs curves) Plot(c draw.Canvas, p *plot.Plot) {
	toX, toY := p.Transforms(&c)
	grid := draw.LineStyle{Color: color.Gray{Y: 232}, Width: 0.5}
	for _, tick := range p.X.Tick.Marker.Ticks(p.X.Min, p.X.Max) {
		c.StrokeLine2(grid, toX(tick.Value), c.Min.Y, toX(tick.Value), c.Max.Y)
	}
	for _, tick := range p.Y.Tick.Marker.Ticks(p.Y.Min, p.Y.Max) {
		if !tick.IsMinor() {
			c.StrokeLine2(grid, c.Min.X, toY(tick.Value), c.Max.X, toY(tick.Value))
		}
	}
	place := func(run []thin.Point) []vg.Point {
		points := make([]vg.Point, len(run))
		for i, point := range run {
			if cs.log && point.Y <= 0 {
				point.Y = p.Y.Min
			}
			points[i] = vg.Point{X: toX(point.X), Y: toY(point.Y)}
		}
		return points
	}
	for _, curve := range cs.all {
		for i := range curve.Upper {
			lower, upper := place(curve.Lower[i]), place(curve.Upper[i])
			slices.Reverse(lower)
			if outline := slices.Concat(upper, lower); len(outline) == 2 {
				c.StrokeLines(draw.LineStyle{Color: curve.bandColour(), Width: 3}, c.ClipLinesY(outline)...)
			} else {
				c.FillPolygon(curve.bandColour(), c.ClipPolygonY(outline))
			}
		}
	}
	empty := true
	for _, curve := range cs.all {
		for _, run := range curve.Line {
			empty = false
			if points := slices.Compact(place(run)); len(points) > 1 {
				c.StrokeLines(curve.lineStyle(), c.ClipLinesY(points)...)
			} else if at := points[0]; c.ContainsY(at.Y) {
				const r = 1.6
				c.FillPolygon(colour(curve.Colour), []vg.Point{{X: at.X - r, Y: at.Y}, {X: at.X, Y: at.Y + r}, {X: at.X + r, Y: at.Y}, {X: at.X, Y: at.Y - r}})
			}
		}
	}
	if empty {
		style := textStyle(10)
		style.XAlign = draw.XCenter
		c.FillText(style, c.Center(), "no values")
	}
}

// entry is an item of the legend, placed from the legend's top left corner.
type entry struct {
	Curve
	offset vg.Point
}

const swatch vg.Length = 18

// legend lays the labels out in rows above the panels, where they hide no data.
func (f *Figure) legend() (entries []entry, rows int) {
	var at vg.Point
	for _, panel := range f.Panels {
		for _, curve := range panel.Curves {
			curve.Label = fit(curve.Label, textStyle(9), width/2)
			if curve.Label == "" || slices.ContainsFunc(entries, func(e entry) bool { return e.Label == curve.Label && e.Colour == curve.Colour }) {
				continue
			}
			length := swatch + 4 + textStyle(9).Width(curve.Label)
			if rows == 0 || at.X+length > width-2*margin {
				at = vg.Point{Y: -lineHeight * vg.Length(rows)}
				rows++
			}
			entries = append(entries, entry{curve, at})
			at.X += length + 14
		}
	}
	return entries, rows
}

func (e *entry) draw(c draw.Canvas, corner vg.Point) {
	at := corner.Add(e.offset)
	y := at.Y - 6
	if len(e.Upper) > 0 {
		c.StrokeLine2(draw.LineStyle{Color: e.bandColour(), Width: 8}, at.X, y, at.X+swatch, y)
	}
	c.StrokeLine2(e.lineStyle(), at.X, y, at.X+swatch, y)
	c.FillText(textStyle(9), vg.Point{X: at.X + swatch + 4, Y: at.Y - 1}, e.Label)
}
