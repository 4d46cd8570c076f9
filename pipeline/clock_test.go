package pipeline

import (
	"math"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/poissonpipe/poissonpipe/internal/seeded"
)

func TestMonthsAndYearsGoByTheCalendar(t *testing.T) {
	for _, c := range []struct {
		unit, origin, when string
		want               float64
	}{
		{"month", "1969-12-01", "1970-01", 1},
		{"month", "2024-01-15", "2024-03-15", 2},
		{"month", "2023-04-30", "2024-02-29", 10},
		{"month", "2023-02-01", "2023-02-15", 0.5},
		{"year", "1871-01-01", "1500", -371},
		{"week", "2024-01-01", "2024-01-04 12:00", 0.5},
		{"hour", "2024-01-01", "2024-01-01T03:00:00+02:00", 1},
		{"day", "2024-01-01", "1/4", 0.25},
	} {
		origin, _ := time.Parse(time.DateOnly, c.origin)
		if got, err := (Clock{c.unit, origin}).Parse(c.when); err != nil || got != c.want {
			t.Errorf("%+v: got %v, %v", c, got, err)
		}
	}
	for clock, when := range map[Clock]string{{}: "2024-01-05", {Unit: "day"}: "2024-13-01", {Unit: "week"}: "01/02/2024"} {
		if got, err := clock.Parse(when); err == nil {
			t.Errorf("%s was taken for %v", when, got)
		}
	}
}

func TestTimeUndoesT(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		seconds := rapid.Int64Range(-2e9, 4e9)
		clock := Clock{rapid.SampledFrom([]string{"second", "day", "month", "year"}).Draw(t, "unit"), time.Unix(seconds.Draw(t, "origin"), 0).UTC()}
		at := time.Unix(seconds.Draw(t, "at"), 0)
		if got := clock.Time(clock.T(at)); math.Abs(got.Sub(at).Seconds()) > 2e-6 { // a float64 holds 6e9 s to a microsecond
			t.Fatalf("got %v, want %v", got, at)
		}
	})
}
