package starter_test

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/parquet-go/parquet-go"

	"github.com/poissonpipe/poissonpipe/internal/stagetest"
	"github.com/poissonpipe/poissonpipe/internal/starter"
	"github.com/poissonpipe/poissonpipe/pipeline"
	"github.com/poissonpipe/poissonpipe/stages"
	"github.com/poissonpipe/poissonpipe/stages/source"
)

func TestTimesAndCellsThatNeedCare(t *testing.T) {
	start := time.Date(2024, 10, 27, 0, 0, 0, 0, time.UTC) // the night that Europe's clocks went back
	every := func(step time.Duration, layout string) func(int) string {
		return func(i int) string { return start.Add(time.Duration(i) * step).Format(layout) }
	}
	monthly := func(layout string) func(int) string {
		return func(i int) string { return start.AddDate(0, i, 0).Format(layout) }
	}
	local := func(step time.Duration) func(int) string {
		return func(i int) string {
			since := time.Duration(i) * step
			if since >= 3*time.Hour {
				since -= time.Hour
			}
			return start.Add(since).Format(time.DateTime)
		}
	}
	const day = 24 * time.Hour
	censored := func(i int) string { return every(day, "2006-01-02,")(i) + []string{"7", "12", "<5", "9"}[i%4] }
	for name, c := range map[string]struct {
		header string // of what row spells; a column of counts follows
		row    func(i int) string
		rows   int
		given  source.Read
		want   string // in the error, a warning or the pipeline
		stops  bool
		lacks  string
	}{
		"year, month, day":  {header: "year,month,day", row: every(day, "2006,1,2"), want: "several columns (year, month, day)", stops: true},
		"month names":       {header: "Year,Month", row: monthly("2006,Jan"), want: "several columns (Year, Month)", stops: true},
		"over new year":     {header: "month,year", row: monthly("1,2006"), rows: 5, want: "several columns (month, year)", stops: true},
		"year, week":        {header: "year,week", row: func(i int) string { return fmt.Sprint(2020+i/52, ",", 1+i%52) }, want: "several columns", stops: true},
		"date, hour":        {header: "date,hour_of_day", row: every(time.Hour, "2006-01-02,15"), want: "several columns (date, hour_of_day)", stops: true},
		"chosen part":       {header: "year,month", row: monthly("2006,1"), given: source.Read{Time: "year"}, want: `counts in "n"`, lacks: "key:"},
		"chosen key":        {header: "year,month", row: monthly("2006,1"), given: source.Read{Key: "month"}, want: "time: year"},
		"spare parts":       {header: "date,year,weekday", row: every(day, "2006-01-02,2006,Mon"), want: `the time is taken from column "date"`, lacks: "year"},
		"compact days":      {header: "day", row: every(day, "20060102"), want: `time_format: "%Y%m%d" `},
		"compact months":    {header: "month", row: monthly("200601"), want: "moves in one month"},
		"compact minutes":   {header: "when", row: every(time.Hour, "200601021504"), want: "unit: hour"},
		"compact weeks":     {header: "week", row: func(i int) string { return fmt.Sprint(202001 + i/52*100 + i%52) }, want: "a year and a week", stops: true},
		"large numbers":     {header: "t", row: func(i int) string { return fmt.Sprint(200001 + i) }, want: "one unit of time", lacks: "time_format"},
		"clocks back":       {header: "time", row: local(10 * time.Minute), want: `line 20, column time: the hour of 2024-10-27 02:00 comes twice`, stops: true},
		"hour struck again": {header: "time", row: local(time.Hour), want: `set "zone"`},
		"zone given":        {header: "time", row: local(10 * time.Minute), given: source.Read{TextOptions: source.TextOptions{Zone: "Europe/Rome"}}, want: "spacing: 10 ", lacks: "sort"},
		"newest first":      {header: "time", row: every(-10*time.Minute, time.DateTime), want: "sort: true", lacks: "comes twice"},
		"censored counts":   {header: "date,cases", row: censored, want: `line 4, column cases: "<5" is not a number; correct it, or add it to "missing"`, stops: true},
		"censored aside":    {header: "date,dose", row: censored, want: `column dose: "<5"`},
		"mixed ids":         {header: "date,account", row: censored, want: `column account: "<5"`},
		"case numbers":      {header: "date,case_number", row: censored, want: `column case_number: "<5"`},
		"days as trials":    {header: "day,time", row: func(i int) string { return fmt.Sprint(1+i/20, ",", 1+i%20) }, want: "key: day"},
		"missing given":     {header: "date,cases", row: censored, given: source.Read{TextOptions: source.TextOptions{Missing: []string{"<5"}}}, want: `counts in "cases"`},
	} {
		t.Run(name, func(t *testing.T) {
			data, rows := c.header+",n\n", cmp.Or(c.rows, 120)
			for i := range rows {
				data += fmt.Sprintln(c.row(i)+",", 4+i*i%11)
			}
			c.given.Path = filepath.Join(t.TempDir(), "a.csv")
			if err := os.WriteFile(c.given.Path, []byte(data), 0o600); err != nil {
				t.Fatal(err)
			}
			d, err := starter.New(t.Context(), c.given, "")
			got := fmt.Sprint(err)
			if err == nil {
				got = fmt.Sprint(d.Warnings, d)
				p, err := pipeline.Parse(c.given.Path+".yaml", []byte(d.String()), stages.Builtin())
				if err != nil || stagetest.Run(t, p).Len() != rows {
					t.Errorf("the pipeline does not give every row (%v)", err)
				}
			}
			if got = strings.ReplaceAll(got, filepath.Dir(c.given.Path), ""); (err != nil) != c.stops || !strings.Contains(got, c.want) || c.lacks != "" && strings.Contains(got, c.lacks) {
				t.Errorf("want %q and no %q in\n%s", c.want, c.lacks, got)
			}
		})
	}
}

func TestEventLogsGetAWarningAtMost(t *testing.T) {
	for data, want := range map[string]string{
		"timestamp,room\n2024-03-01 08:00,101\n2024-03-01 08:17,12B\n2024-03-01 09:40,102\n":          `column room: "12B"`,
		"date,time_of_call\n2024-03-01,08:00\n2024-03-01,09:00\n2024-03-02,08:30\n2024-03-02,11:00\n": "several columns",
	} {
		path := filepath.Join(t.TempDir(), "a.csv")
		if err := os.WriteFile(path, []byte(data), 0o600); err != nil {
			t.Fatal(err)
		}
		d, err := starter.New(t.Context(), source.Read{Path: path}, "")
		if err != nil || !strings.Contains(fmt.Sprint(d.Warnings), want) {
			t.Fatalf("%q gave %+v, %v", data, d, err)
		}
		text, p := draft(t, path)
		events := 0.0
		for _, count := range stagetest.Run(t, p).Floats("count") {
			events += count
		}
		if int(events) != strings.Count(data, "\n")-1 {
			t.Errorf("got %v events from\n%s", events, text)
		}
	}
}

func TestAColumnThatCannotBeReadIsLeftOut(t *testing.T) {
	type row struct {
		T    int64   `parquet:"t"`
		List []int64 `parquet:"tags,list"`
		N    int64   `parquet:"n"`
	}
	path := filepath.Join(t.TempDir(), "a.parquet")
	if err := parquet.WriteFile(path, []row{{1, []int64{1, 2}, 4}, {2, nil, 7}, {3, nil, 2}}); err != nil {
		t.Fatal(err)
	}
	d, err := starter.New(t.Context(), source.Read{Path: path}, "")
	if err != nil || fmt.Sprint(d.Warnings) != "[column tags is a list or group, which cannot be read, so it is left out]" {
		t.Fatalf("got %+v, %v", d, err)
	}
	text, p := draft(t, path)
	if got := stagetest.Run(t, p).Floats("n"); fmt.Sprint(got) != "[4 7 2]" {
		t.Errorf("got %v from\n%s", got, text)
	}
}
