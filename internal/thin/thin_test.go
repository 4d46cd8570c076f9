package thin_test

import (
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/poissonpipe/poissonpipe/internal/seeded"
	"github.com/poissonpipe/poissonpipe/internal/thin"
)

func TestShortLineIsKeptWithItsGaps(t *testing.T) {
	line := thin.New(10)
	for x, y := range []float64{math.NaN(), 5, 6, math.Inf(1), math.NaN(), 7} {
		line.Add(float64(x), y)
	}
	if got, want := line.Runs(), [][]thin.Point{{{1, 5}, {2, 6}}, {{5, 7}}}; !slices.EqualFunc(got, want, slices.Equal) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestMillionsOfRowsKeepEveryPeak(t *testing.T) {
	const rows, limit, apart = 2_000_000, 2000, 9973
	line := thin.New(limit)
	var peaks []thin.Point
	for i := range rows {
		p := thin.Point{X: float64(i), Y: float64(i%7) / 7}
		if i%apart == 0 {
			p.Y = float64(10 - 20*(len(peaks)%2))
			peaks = append(peaks, p)
		}
		line.Add(p.X, p.Y)
	}
	kept := slices.Concat(line.Runs()...)
	if len(kept) > 4*limit {
		t.Errorf("kept %d points, want at most %d", len(kept), 4*limit)
	}
	for _, peak := range peaks {
		if !slices.Contains(kept, peak) {
			t.Errorf("lost the peak %v", peak)
		}
	}
}

func TestAnyTrackKeepsItsOrderEndsAndExtremes(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		point := rapid.Custom(func(t *rapid.T) thin.Point {
			return thin.Point{X: rapid.Float64().Draw(t, "x"), Y: rapid.Float64().Draw(t, "y")}
		})
		points, limit := rapid.SliceOfN(point, 1, 200).Draw(t, "points"), rapid.IntRange(4, 20).Draw(t, "limit")
		line := thin.New(limit)
		for _, p := range points {
			line.Add(p.X, p.Y)
		}
		kept := slices.Concat(line.Runs()...)
		if len(kept) > 6*limit || outline(kept) != outline(points) {
			t.Fatalf("kept %v", kept)
		}
		for _, p := range kept {
			at := slices.Index(points, p)
			if at < 0 {
				t.Fatalf("%v is out of order", p)
			}
			points = points[at+1:]
		}
	})
}

// outline gives the ends of a track and the corners of its bounding box.
func outline(points []thin.Point) [4]thin.Point {
	low, high := points[0], points[0]
	for _, p := range points {
		low, high = thin.Point{X: min(low.X, p.X), Y: min(low.Y, p.Y)}, thin.Point{X: max(high.X, p.X), Y: max(high.Y, p.Y)}
	}
	return [4]thin.Point{points[0], points[len(points)-1], low, high}
}

func TestFloorAndCeilingHoldEveryPoint(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		ys, line := rapid.SliceOfN(rapid.Float64Range(-9, 9), 1, 200).Draw(t, "ys"), thin.New(8)
		for x, y := range ys {
			line.Add(float64(x), y)
		}
		floor, ceiling := line.Floor()[0], line.Ceiling()[0]
		for x, y := range ys {
			at := slices.IndexFunc(floor, func(p thin.Point) bool { return p.X >= float64(x) })
			if y < floor[at].Y || y > ceiling[at].Y {
				t.Fatalf("%v at %d is outside %v to %v", y, x, floor[at], ceiling[at])
			}
		}
	})
}
