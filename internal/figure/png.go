package figure

import (
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/vgimg"
)

// raster strokes a long solid line in pieces, because the rasteriser's time grows with the
// square of how often one path crosses a row of pixels.
type raster struct {
	vgimg.PngCanvas
	dashed bool
}

func newRaster(width, height vg.Length) *raster {
	return &raster{PngCanvas: vgimg.PngCanvas{Canvas: vgimg.NewWith(vgimg.UseWH(width, height), vgimg.UseDPI(144))}}
}

func (r *raster) SetLineDash(pattern []vg.Length, offset vg.Length) {
	r.dashed = len(pattern) > 0
	r.PngCanvas.SetLineDash(pattern, offset)
}

// Stroke takes an open path of straight lines. Pieces share a segment, so that every corner is joined.
func (r *raster) Stroke(path vg.Path) {
	const piece = 200
	for !r.dashed && len(path) > piece {
		r.PngCanvas.Stroke(path[:piece])
		path = append(vg.Path{{Type: vg.MoveComp, Pos: path[piece-2].Pos}}, path[piece-1:]...)
	}
	r.PngCanvas.Stroke(path)
}
