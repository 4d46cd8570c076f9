package random

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"
)

// The top layer is what the others leave, so its area is right only if tailStart is.
func TestLayersHaveEqualAreas(t *testing.T) {
	const published = 4.92867323399e-3
	for i, l := range ziggurat[:layers] {
		if area := l.x * (ziggurat[i+1].y - l.y); math.Abs(area/published-1) > 1e-10 {
			t.Errorf("layer %d has the area %v, want %v", i, area, published)
		}
	}
}

func TestNormalTail(t *testing.T) {
	s := New(1)
	checkDistribution(t, sample(sampleSize, s.normalTail), func(x float64) float64 {
		return 1 - distuv.UnitNormal.Survival(x)/distuv.UnitNormal.Survival(tailStart)
	})
}

func TestNormalInNarrowBins(t *testing.T) {
	const draws, bins, width = 20_000_000, 180, 0.05 // the outer bins are open
	s, counts, expected := New(1), make([]float64, bins), make([]float64, bins)
	for range draws {
		counts[min(max(int(s.Normal()/width+bins/2), 0), bins-1)]++
	}
	below := 0.0
	for i := range bins - 1 {
		upTo := draws * distuv.UnitNormal.CDF(float64(i+1-bins/2)*width)
		expected[i], below = upTo-below, upTo
	}
	expected[bins-1] = draws - below
	checkCounts(t, counts, expected)
}
