package calendar

import (
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/poissonpipe/poissonpipe/internal/seeded"
)

func TestStampsAgreeWithStandardLibrary(t *testing.T) {
	layouts := map[Order][]string{
		0: {
			"2006-01", time.DateOnly, time.DateTime, "2006-01-02T15:04", time.RFC3339Nano, "2006-01-02T15:04:05.000-0700",
			"2006-01-02 15:04:05,000-07", "2006/1/2 15:04", "20060102T150405Z0700", "2 Jan 2006", "2. 1. 2006 15:04", "200601021504", "02-Jan-06 3:04 PM",
			"Monday, January 2, 2006 3:04:05 pm", "Jan 2006", time.RFC1123Z,
		},
		DayFirst:   {"02/01/2006", "2.1.06 15:04"},
		MonthFirst: {"1/2/2006 3:04:05 PM", "01-02-06"},
		YearFirst:  {"06/01/02"},
	}
	seeded.Check(t, func(t *rapid.T) {
		zone := time.FixedZone("", 900*rapid.IntRange(-48, 56).Draw(t, "zone"))
		at := time.Unix(rapid.Int64Range(0, 3e9).Draw(t, "time"), rapid.Int64Range(0, 1e9).Draw(t, "nanoseconds")).In(zone)
		for order, layouts := range layouts {
			for _, layout := range layouts {
				want, _ := time.Parse(layout, at.Format(layout))
				if got, ok := ParseStamp(at.Format(layout), order); !ok || !got.At.Equal(want) {
					t.Fatalf("%s gave %v, %v", at.Format(layout), got.At, ok)
				}
			}
		}
	})
	for _, text := range []string{"2023-02-29", "2024-13", "2024-01-01T", "2024-01-01T25:00", "2024-01-01T10:00:00.", "2024", "2024.05", "01/02/2024", "20240101", "157203121130", "1. 2. 30", "2024-01-01 10:00 CST"} {
		if _, ok := ParseStamp(text, 0); ok {
			t.Errorf("%q was taken for a time", text)
		}
	}
}

func TestLayouts(t *testing.T) {
	for _, c := range [][3]string{
		{"%d/%m/%Y", "1/2/2024 10:30", "2024-02-01T10:30:00Z"},
		{"%Y%m%d%H%M", "202411021030", "2024-11-02T10:30:00Z"},
		{"%Y-%j %H.%M.%S.%f", "2024-060 01.02.03.25", "2024-02-29T01:02:03.25Z"},
		{"unix_ms", "1700000000123", "2023-11-14T22:13:20.123Z"},
		{"%s", "-1.5", "1969-12-31T23:59:58.5Z"},
		{"unix", "1.7092512e+09", "2024-03-01T00:00:00Z"},
		{"unix", "1709251200,5", "2024-03-01T00:00:00.5Z"},
		{"excel", "45352.25", "2024-03-01T06:00:00Z"},
	} {
		layout, err := NewLayout(c[0])
		if err != nil {
			t.Fatal(err)
		}
		if s, ok := layout.Parse(c[1]); !ok || s.At.Format(time.RFC3339Nano) != c[2] {
			t.Errorf("%q gave %v, %v", c, s.At, ok)
		}
	}
}

func TestMistakenLayouts(t *testing.T) {
	for format, want := range map[string]string{
		"%Y-%m-%d %H:%m": "%m twice", "%Y-%M-%d %H:%M": "%M twice", "%F %y": "%y twice", "%d %b %m %Y": "%m twice", "%Y-%M-%d": "no month",
	} {
		if _, err := NewLayout(format); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gave %v; want %s", format, err, want)
		}
	}
}

func FuzzParseStamp(f *testing.F) {
	for _, seed := range []string{"2024-03-01T10:00:00.5+02:00", "1/2/24 3:04 PM", "Fri, 1st March 2024", "20240301T1000Z"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		got, ok := ParseStamp(text, AnyOrder)
		if want, err := time.Parse(time.RFC3339Nano, text); ok && err == nil && !got.At.Equal(want) {
			t.Fatalf("%q gave %v, want %v", text, got.At, want)
		}
	})
}
