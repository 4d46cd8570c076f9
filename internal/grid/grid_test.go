package grid

import (
	"fmt"
	"math"
	"strconv"
	"testing"

	"pgregory.net/rapid"

	"github.com/poissonpipe/poissonpipe/internal/seeded"
)

func TestPointsAreTheDecimalsThatAPersonWouldWrite(t *testing.T) {
	thousandths := func(n int64) float64 {
		x, _ := strconv.ParseFloat(fmt.Sprintf("%de-3", n), 64)
		return x
	}
	seeded.Check(t, func(t *rapid.T) {
		start, step := rapid.Int64Range(-1e9, 1e9).Draw(t, "start"), rapid.Int64Range(1, 1e5).Draw(t, "step")
		k := rapid.Int64Range(-1e6, 1e6).Draw(t, "k")
		g, want := New(thousandths(start), thousandths(step)), thousandths(start+k*step)
		on, _ := g.Ceil(want)
		after, _ := g.Ceil(math.Nextafter(want, math.Inf(1)))
		last, _ := g.Last(math.Nextafter(want, math.Inf(-1)))
		if g.At(k) != want || on != k || after != k+1 || last != k {
			t.Fatalf("point %d is %v, want %v; Ceil gives %d and %d, Last %d", k, g.At(k), want, on, after, last)
		}
	})
}
