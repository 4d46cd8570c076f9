package pipeline

import "testing"

// CheckpointAlways makes runs take one checkpoint straight after another, for one test.
func CheckpointAlways(t *testing.T) {
	usual := cadence
	t.Cleanup(func() { cadence = usual })
	cadence.first, cadence.longest, cadence.restFactor = 0, 0, 0
}
