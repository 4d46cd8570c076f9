package numeral

import (
	"math"
	"math/rand/v2"
	"strconv"
	"testing"
)

func TestFractionsAreSpeltAsStrconvDoes(t *testing.T) {
	checked := 0
	check := func(middle float64) {
		for _, x := range [...]float64{middle, -middle, math.Nextafter(middle, 0), math.Nextafter(middle, math.Inf(1))} {
			if !Fractional(x) {
				continue
			}
			checked++
			if got, want := string(AppendFraction(nil, x)), strconv.FormatFloat(x, 'f', -1, 64); got != want {
				t.Fatalf("%b is spelt %s, want %s", x, got, want)
			}
		}
	}
	rng := rand.New(rand.NewPCG(1, 2))
	for power := -21; power <= 53; power++ {
		check(math.Ldexp(1, power))
		check(math.Pow10(power))
		for range 2000 {
			check(math.Ldexp(1+rng.Float64(), power))
			check(math.Ldexp(1+math.Ldexp(float64(rng.Uint64()>>12>>rng.IntN(52)<<rng.IntN(52)%(1<<52)), -52), power)) // ties
			check(float64(rng.Uint64()>>rng.IntN(64)) / math.Pow10(rng.IntN(22)))
		}
	}
	if checked < 1e6 {
		t.Errorf("only %d numbers were fractional", checked)
	}
	for _, x := range []float64{0, 1, -3, 9e-7, 1 << 52, 1e300, math.Inf(-1), math.NaN()} {
		if Fractional(x) {
			t.Errorf("%v is called fractional", x)
		}
	}
}
