// Package machine tells how much memory there is, so that hopeless work is refused at once.
package machine

import (
	"fmt"
	"sync"
)

// assumed stands in where the system does not say.
const assumed = 64 << 30

// Memory returns the bytes that this process could ever have.
var Memory = sync.OnceValue(memory)

// Size words a number of bytes.
func Size(bytes float64) string {
	units := []string{"bytes", "kB", "MB", "GB", "TB", "PB"}
	for len(units) > 1 && bytes >= 999.5 {
		bytes, units = bytes/1000, units[1:]
	}
	return fmt.Sprintf("%.3g %s", bytes, units[0])
}
