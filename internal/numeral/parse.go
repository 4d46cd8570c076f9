package numeral

import (
	"math"
	"math/bits"
	"strings"
)

// ParseShort reads digits, with perhaps a minus and a point, and rounds correctly. It declines
// anything else, over 19 significant digits, and over 22 places; those are for strconv.ParseFloat.
func ParseShort(text string) (x float64, ok bool) {
	text, negative := strings.CutPrefix(text, "-")
	if text == "" || text == "." {
		return 0, false
	}
	whole, places := uint64(0), -1
	for i := range len(text) {
		switch digit := text[i] - '0'; {
		case digit <= 9 && whole < 1e18:
			whole = whole*10 + uint64(digit)
		case text[i] == '.' && places < 0:
			places = len(text) - 1 - i
		default:
			return 0, false
		}
	}
	if places >= len(powersOfFive) {
		return 0, false
	}
	if x = float64(whole); places > 0 {
		x = quotient(whole, places)
	}
	if negative {
		x = -x
	}
	return x, true
}

// quotient is the float nearest to whole / 10^places.
func quotient(whole uint64, places int) float64 {
	fives := powersOfFive[places]
	if whole < 1<<53 { // both are exact as floats, so one division rounds correctly
		return float64(int64(whole)) / (float64(int64(fives)) * powerOfTwo(places))
	}
	up, down := bits.LeadingZeros64(whole), bits.LeadingZeros64(fives)
	whole <<= up
	q, remainder := bits.Div64(whole>>2, whole<<62, fives<<down)
	// q has at least 62 bits, so its last can stand for the remainder when it is rounded to 53.
	return float64(int64(q|min(remainder, 1))) * powerOfTwo(down-up-62-places)
}

func powerOfTwo(n int) float64 { return math.Float64frombits(uint64(1023+n) << 52) }
