package report

import (
	"encoding/binary"
	"math"
)

// mostCells keeps a chart quick to draw.
const mostCells = 6000

// curves holds all the lines of one key, the time first. Successive rows are merged into cells that
// keep each line's least and greatest value, so no peak is lost. Unlike with package thin, the lines
// share their cells, so that a place under the pointer stands for the same rows in each.
type curves struct {
	key         string
	width       int       // lines
	least, most []float64 // cell by cell
	stride      int64     // rows in a cell: a power of two
	rows        int64
	t, x        float64 // of the last row
	lastSeen    float64 // the x of the last row with a reading, or else of the first row
	unseen      int64   // rows since the last reading
	recent      []recent
}

func newCurves(key string, width, channels int) *curves {
	return &curves{key: key, width: width, stride: 1, t: math.Inf(-1), x: math.Inf(-1), recent: make([]recent, channels)}
}

// add takes a row, and keeps the curves within a share of the [budget].
func (c *curves) add(values []float64, seen bool, share int) {
	c.x = max(c.x, values[0]) // a wall clock goes back when summer time ends
	values[0] = c.x
	if seen || c.rows == 0 {
		c.lastSeen = c.x
	}
	if c.unseen++; seen {
		c.unseen = 0
	}
	if c.rows++; (c.rows-1)&(c.stride-1) != 0 {
		c.widen(len(c.least)-c.width, values, values)
		return
	}
	c.least, c.most = append(c.least, values...), append(c.most, values...)
	c.fit(share)
}

func (c *curves) widen(at int, least, most []float64) {
	for i := range least {
		if least[i] < c.least[at+i] || math.IsNaN(c.least[at+i]) {
			c.least[at+i] = least[i]
		}
		if most[i] > c.most[at+i] || math.IsNaN(c.most[at+i]) {
			c.most[at+i] = most[i]
		}
	}
}

// fit merges cells in pairs until there are few enough.
func (c *curves) fit(share int) {
	w := c.width
	for len(c.least) > w*mostCells || len(c.least)*int(min(c.stride, 2)) > share {
		kept := 0
		for at := 0; at < len(c.least); at, kept = at+2*w, kept+w {
			copy(c.least[kept:kept+w], c.least[at:])
			copy(c.most[kept:kept+w], c.most[at:])
			if next := at + w; next < len(c.least) {
				c.widen(kept, c.least[next:next+w], c.most[next:next+w])
			}
		}
		c.least, c.most, c.stride = c.least[:kept], c.most[:kept], 2*c.stride
	}
}

// pack spells numbers for the page's script, exactly and at a known size.
func pack(values []float64) []byte {
	packed := make([]byte, 0, 8*len(values))
	for _, v := range values {
		if math.IsNaN(v) {
			v = math.NaN() // of the many, always the same one
		}
		packed = binary.LittleEndian.AppendUint64(packed, math.Float64bits(v))
	}
	return packed
}
