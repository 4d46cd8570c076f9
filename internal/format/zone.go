package format

import (
	"fmt"
	"time"

	"github.com/poissonpipe/poissonpipe/internal/calendar"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// Instant returns when a zone's clocks first showed a reading, and how much later they showed
// it again, if they did. The error ends a sentence about the reading.
func Instant(reading time.Time, zone *time.Location) (first time.Time, shift time.Duration, err error) {
	first, last, ok := calendar.Instants(reading, zone)
	if !ok {
		return first, 0, fmt.Errorf(`never came in %s, where the clocks went forward; correct it, or set "zone" to the offset that the clock kept`, zone)
	}
	return first, last.Sub(first), nil
}

// Repeats lists the rows whose time came twice, each with its shift from [Instant]. A reader gives
// such a row the first time: only its series, which may run through several files, tells which is meant.
type Repeats map[pipeline.Place]time.Duration

// Note adds a row, unless r is nil or the shift is 0.
func (r Repeats) Note(place pipeline.Place, shift time.Duration) {
	if r != nil && shift != 0 {
		r[place] = shift
	}
}
