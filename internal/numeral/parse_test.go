package numeral

import (
	"math"
	"math/big"
	"math/rand/v2"
	"strconv"
	"testing"
)

func TestShortNumbersAreReadAsStrconvDoes(t *testing.T) {
	check := func(whole uint64, places int) {
		digits := Decimal(new(big.Int).SetUint64(whole), places)
		for _, text := range [...]string{digits, "-" + digits} {
			want, _ := strconv.ParseFloat(text, 64)
			if got, ok := ParseShort(text); ok != (whole < 1e19 && places <= 22) || ok && math.Float64bits(got) != math.Float64bits(want) {
				t.Fatalf("%s is read as %v, %v", text, got, ok)
			}
		}
	}
	rng := rand.New(rand.NewPCG(1, 2))
	for range 100_000 {
		check(rng.Uint64()>>rng.IntN(65), rng.IntN(25))
		check(rng.Uint64()>>rng.IntN(12), rng.IntN(25))
		places := rng.IntN(4)
		tie := (1<<53 | rng.Uint64()>>11 | 1) * powersOfFive[places] << rng.IntN(3)
		check(tie-1+rng.Uint64N(3), places)
	}
	for _, text := range []string{"", "-", ".", "-.", "--1", "+1", "1.2.3", "1e3", "1,5", " 1"} {
		if x, ok := ParseShort(text); ok {
			t.Errorf("%q is read as %v", text, x)
		}
	}
}
