// Package thin reduces a curve of any length to one that looks the same when drawn.
package thin

import (
	"cmp"
	"math"
	"slices"
)

// Point is a place on a curve.
type Point struct{ X, Y float64 }

// Line takes a curve a point at a time, in bounded memory. Up to its limit it keeps every point.
// Beyond that it cuts the distance travelled along x into equal cells, at most limit of them and
// about a quarter as many at least, and keeps each cell's ends and extremes: the M4 aggregation of
// Jugel et al. (2014), with the extremes of x as well, so that a track may double back.
// The result depends on the sequence of points alone.
type Line struct {
	limit    int
	cells    []cell
	width    float64 // of a cell: a power of two, or 0 while every point is kept
	distance float64
	count    int64
	broken   bool // a point is missing since the last one
}

type sample struct {
	Point
	order int64
}

type cell struct {
	distance                            float64 // at its first point
	first, last, low, high, left, right sample
	afterGap                            bool
}

// New returns an empty line of at most limit cells. Twice the width in pixels is plenty.
func New(limit int) *Line { return &Line{limit: max(limit, 4)} }

// Add appends a point. One that is NaN or infinite leaves a gap, which is closed only if it
// comes to lie within a cell.
func (l *Line) Add(x, y float64) {
	if !(math.Abs(x) <= math.MaxFloat64 && math.Abs(y) <= math.MaxFloat64) {
		l.broken = true
		return
	}
	if n := len(l.cells); n > 0 {
		const shrink = 0x1p-64 // so that no sum of distances overflows
		l.distance += math.Abs(x*shrink - l.cells[n-1].last.X*shrink)
	}
	s := sample{Point{x, y}, l.count}
	l.push(&cell{l.distance, s, s, s, s, s, s, l.broken})
	l.count, l.broken = l.count+1, false
	for len(l.cells) > l.limit {
		l.coarsen()
	}
}

func (l *Line) coarsen() {
	_, exponent := math.Frexp(max(l.distance/float64(l.limit), math.SmallestNonzeroFloat64))
	l.width = max(2*l.width, math.Ldexp(1, exponent))
	old := l.cells
	l.cells = l.cells[:0]
	for i := range old {
		l.push(&old[i])
	}
}

func (l *Line) push(c *cell) {
	n := len(l.cells)
	if n == 0 || l.width == 0 || math.Floor(l.cells[n-1].distance/l.width) != math.Floor(c.distance/l.width) {
		l.cells = append(l.cells, *c)
		return
	}
	into := &l.cells[n-1]
	into.last = c.last
	if c.low.Y < into.low.Y {
		into.low = c.low
	}
	if c.high.Y > into.high.Y {
		into.high = c.high
	}
	if c.left.X < into.left.X {
		into.left = c.left
	}
	if c.right.X > into.right.X {
		into.right = c.right
	}
}

// Runs returns the kept points in their order, cut at the gaps.
func (l *Line) Runs() [][]Point {
	return l.runs(func(run []Point, c *cell) []Point {
		kept := []sample{c.first, c.low, c.high, c.left, c.right, c.last}
		slices.SortFunc(kept, func(a, b sample) int { return cmp.Compare(a.order, b.order) })
		for _, s := range slices.Compact(kept) {
			run = append(run, s.Point)
		}
		return run
	})
}

// Ceiling returns runs that no point lies above, for the upper edge of a band. Two lines that
// were given the same x and the same gaps are cut into the same runs.
func (l *Line) Ceiling() [][]Point {
	return l.runs(func(run []Point, c *cell) []Point { return c.level(run, c.high.Y) })
}

// Floor is the counterpart of [Line.Ceiling].
func (l *Line) Floor() [][]Point {
	return l.runs(func(run []Point, c *cell) []Point { return c.level(run, c.low.Y) })
}

func (c *cell) level(run []Point, y float64) []Point {
	run = append(run, Point{c.first.X, y})
	if c.last.X != c.first.X {
		run = append(run, Point{c.last.X, y})
	}
	return run
}

func (l *Line) runs(extend func([]Point, *cell) []Point) [][]Point {
	var runs [][]Point
	for i := range l.cells {
		if i == 0 || l.cells[i].afterGap {
			runs = append(runs, nil)
		}
		runs[len(runs)-1] = extend(runs[len(runs)-1], &l.cells[i])
	}
	return runs
}
