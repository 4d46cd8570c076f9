package report

import (
	"math/rand/v2"
	"testing"
)

func TestOnlyMissesThatRepeatHaveAPeriod(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	period := func(rows int, pattern ...float64) int {
		var e evidence
		var r recent
		for i := range rows {
			e.correlate(&r, pattern[i%len(pattern)]+random.NormFloat64())
		}
		return e.calibration("").period(1)
	}
	for _, pattern := range [][]float64{{1, -1}, {0, 0, 0, 0, 0, 2, 2}, {0, 1, 2, 3, 2, 1, 0, -1, -2, -3, -2, -1}} {
		if got := period(1000, pattern...); got != len(pattern) {
			t.Errorf("%v has the period %d", pattern, got)
		}
	}
	// At one in 10,000, three or more of 1,000 come once in 6,000 tries.
	alarms := 0
	for range 1000 {
		if period(300, 0) > 0 {
			alarms++
		}
	}
	if alarms > 2 {
		t.Errorf("%d false alarms", alarms)
	}
}
