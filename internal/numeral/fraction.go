package numeral

import (
	"encoding/binary"
	"math"
	"math/bits"
)

// Fractional reports whether x is spelt with a point and no exponent.
func Fractional(x float64) bool {
	size := math.Abs(x)
	return size >= 1e-6 && size < 1<<52 && size != float64(int64(size))
}

// AppendFraction is strconv.AppendFloat(dst, x, 'f', -1, 64), but faster. x must be [Fractional].
func AppendFraction(dst []byte, x float64) []byte {
	whole, places := shortest(x)
	var digits [24]byte
	binary.LittleEndian.PutUint64(digits[0:], zeros+whole/1e16<<56)
	binary.LittleEndian.PutUint64(digits[8:], eightDigits(whole/1e8%1e8))
	binary.LittleEndian.PutUint64(digits[16:], eightDigits(whole%1e8))
	start, point, end := len(digits)-17, len(digits)-places, len(digits)
	if whole < 1e16 {
		start++
	}
	for digits[end-1] == '0' {
		end--
	}
	if x < 0 {
		dst = append(dst, '-')
	}
	dst = append(dst, digits[min(start, point-1):point]...)
	return append(append(dst, '.'), digits[point:end]...)
}

var powersOfFive = func() (powers [23]uint64) {
	powers[0] = 1
	for i := 1; i < len(powers); i++ {
		powers[i] = 5 * powers[i-1]
	}
	return powers
}()

// shortest returns the 16 or 17 digits, trailing zeros included, for which whole × 10^−places is the
// shortest decimal that reads back as |x|.
//
// As in Schubfach (Giulietti, 2020), places makes the gap between floats 1 to 10 units of the last digit.
// So either one multiple of ten lies within half a gap of x, or the nearest whole number is the answer.
// For a fractional x the arithmetic is exact in 128 bits. The gap is odd, so no decimal is on its edge;
// and a power of two, whose lower gap is narrower, is itself a multiple of ten.
func shortest(x float64) (whole uint64, places int) {
	word := math.Float64bits(x)
	mantissa, halvings := word&(1<<52-1)|1<<52, 1075-int(word>>52&0x7ff)
	places = halvings*1233>>12 + 1 // 1233/4096 is log₁₀ 2
	gap, shift := powersOfFive[places], uint(halvings-places)&63
	high, low := bits.Mul64(mantissa, gap)
	unit := uint64(1) << shift
	whole, rest := high<<(64-shift)|low>>shift, low&(unit-1)
	last := whole % 10
	switch past := last*unit + rest; {
	case 2*past < gap:
		return whole - last, places
	case 2*(10*unit-past) < gap:
		return whole - last + 10, places
	}
	if 2*rest+whole&1 > unit { // a tie goes to the even digit
		whole++
	}
	return whole, places
}

const zeros = 0x3030303030303030 // "00000000"

// eightDigits spells n < 1e8 with its first digit in the low byte. It halves the digits three times,
// dividing all parts at once by multiplication.
func eightDigits(n uint64) uint64 {
	fours := n/1e4 | n%1e4<<32
	hundreds := fours * 10486 >> 20 & 0x0000007f0000007f
	twos := hundreds | (fours-100*hundreds)<<16
	tens := twos * 103 >> 10 & 0x000f000f000f000f
	return zeros | tens | (twos-10*tens)<<8
}
