package numeral

import (
	"math"
	"math/big"
	"testing"
)

func TestHalf(t *testing.T) {
	for bits, want := range map[uint16]float64{0: 0, 1: 0x1p-24, 0x3ff: 0x1p-14 - 0x1p-24, 0x400: 0x1p-14, 0x3c00: 1, 0xfbff: -65504, 0x7c00: math.Inf(1)} {
		if got := Half(bits); got != want {
			t.Errorf("%#x is %v, want %v", bits, got, want)
		}
	}
	if !math.IsNaN(Half(0x7e00)) {
		t.Error("NaN became a number")
	}
}

func TestDecimal(t *testing.T) {
	for want, c := range map[string][2]int{"-0.007": {-7, 3}, "1.50": {150, 2}, "0.0": {0, 1}, "-1200": {-12, -2}, "0": {0, -2}, "5": {5, 0}} {
		if got := Decimal(big.NewInt(int64(c[0])), c[1]); got != want {
			t.Errorf("%v is %s, want %s", c, got, want)
		}
	}
}
