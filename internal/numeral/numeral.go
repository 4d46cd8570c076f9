// Package numeral decodes the kinds of number that Arrow and Parquet have and Go does not, and reads and spells decimals quickly.
package numeral

import (
	"math"
	"math/big"
	"strconv"
	"strings"
)

// Half returns the value of an IEEE 754 half-precision float. Arrow's library gets the subnormal ones wrong.
func Half(bits uint16) float64 {
	power, fraction := int(bits>>10&0x1f), float64(bits&0x3ff)
	x := math.Ldexp(1024+fraction, power-25)
	switch {
	case power == 0:
		x = math.Ldexp(fraction, -24)
	case power == 0x1f && fraction == 0:
		x = math.Inf(1)
	case power == 0x1f:
		return math.NaN()
	}
	if bits>>15 != 0 {
		return -x
	}
	return x
}

// MaxScale bounds the size of a decimal's scale.
const MaxScale = 100

// Decimal spells whole × 10^−scale exactly.
func Decimal(whole *big.Int, scale int) string {
	var text string
	if whole.IsInt64() {
		text = strconv.FormatInt(whole.Int64(), 10)
	} else {
		text = whole.String()
	}
	if scale <= 0 {
		return text + strings.Repeat("0", -scale*whole.Sign()*whole.Sign())
	}
	digits := strings.TrimPrefix(text, "-")
	sign := text[:len(text)-len(digits)]
	digits = strings.Repeat("0", max(scale+1-len(digits), 0)) + digits
	return sign + digits[:len(digits)-scale] + "." + digits[len(digits)-scale:]
}
