// Package virtual is the agreement between the stage that makes virtual counts and the filter that reads them.
package virtual

import (
	"math"
	"strconv"
)

// Suffix turns a reading's name into its virtual count's.
const Suffix = "_count"

// Scale says that a count has mean Gain × |reading + Offset| × exposure.
type Scale struct {
	Gain, Offset float64
	// Spacing is the exposure of a series' first row, or 0 if that is its first gap.
	Spacing float64
}

// Meta returns the scale as a column's metadata.
func (s Scale) Meta() map[string]string {
	spell := func(x float64) string { return strconv.FormatFloat(x, 'g', -1, 64) }
	meta := map[string]string{"gain": spell(s.Gain), "offset": spell(s.Offset)}
	if s.Spacing > 0 {
		meta["spacing"] = spell(s.Spacing)
	}
	return meta
}

// FromMeta reads what Meta gave, and reports whether it was all there.
func FromMeta(meta map[string]string) (Scale, bool) {
	gain, gainErr := strconv.ParseFloat(meta["gain"], 64)
	offset, offsetErr := strconv.ParseFloat(meta["offset"], 64)
	spacing, _ := strconv.ParseFloat(meta["spacing"], 64) // 0 if it is absent
	finite := math.Abs(gain)+math.Abs(offset)+math.Abs(spacing) <= math.MaxFloat64
	return Scale{gain, offset, spacing}, gainErr == nil && offsetErr == nil && finite && gain > 0 && spacing >= 0
}
