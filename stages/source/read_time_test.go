package source_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/parquet-go/parquet-go"

	"github.com/poissonpipe/poissonpipe/pipeline"
	"github.com/poissonpipe/poissonpipe/stages/source"
)

func TestTheTimeColumnIsFound(t *testing.T) {
	for _, c := range []struct{ text, time, format, want string }{
		{"Date,T\n2024-03-01,9.5", "", "", "time Date 2024-03-01"},
		{"when,T\n2024-03-01,9.5\n2024-03-02,3", "", "", "time when 2024-03-01 2024-03-02"},
		{"made,T\n2024-03-01,1\n2024-03-01,2", "", "", "float T 1 2"},
		{"T,time\n2024-03-01,5", "", "", "time T 2024-03-01"},
		{"date,t\n2024-03-01,9.5", "", "", "float t 9.5"},
		{"t,date,time\n1,20240301,09:30:00", "", "", "float t 1"},
		{"T,Date\n1,2024-03-01\n2,2024-03-01", "", "", "float T 1 2"},
		{"T,saved\n1,2024-03-01\n2,2024-03-01\n3,2024-03-02", "", "", "float T 1 2 3"},
		{"T,date\n9,2024-03-01\n7,2024-03-01\n8,2024-03-02", "", "", "time date *"},
		{"T,time,date\n9,1,2024-03-01\n7,2,2024-03-01", "", "", "float time 1 2"},
		{"date,time,t\n2024-03-01,08:00,1\n2024-03-01,08:00,2", "", "", "float t 1 2"},
		{"date,time,t\n2024-03-01,08:00,1\n2024-03-01,09:00,2", "", "", "time time *"},
		{"Time (s),made\n1,2024-03-01\n2,2024-03-01", "", "", "float Time (s) 1 2"},
		{"timestamp,birth,time\n2024-03-01 08:00,1950-01-15,00:00:12", "", "", "time timestamp 2024-03-01T08:00:00"},
		{"T,Time (s)\n20,1", "", "", "float Time (s) 1"},
		{"Time (s),Time (ms)\n1,1000", "", "", `error: *set "time"`},
		{"T (K),n\n280,1", "", "", `error: *set "time"`},

		{"date,time\n20240301,09:30:00", "", "", "time time 2024-03-01T09:30:00"},
		{"date,time\n20240301,09:30:00", "", "%Y%m%d %H:%M:%S", "time time 2024-03-01T09:30:00"},
		{"Date,Time\n3/13/2024 0:00,09:30:00", "", "", "time Time 2024-03-13T09:30:00"},
		{"date,k,time,made\n2024-03-13,a,09:30:00,2020-01-01", "", "", "time time 2024-03-13T09:30:00"},
		{"date,made,time\n2024-03-13,2020-01-01,09:30:00", "", "", "time time 2024-03-13T09:30:00"},
		{"date,time\n2024-03-01,0930\n2024-03-01,1030", "", "", "time time 2024-03-01T09:30:00 2024-03-01T10:30:00"},
		{"Date;Time\n13. 3. 2024;09:30:00", "", "", "time Time 2024-03-13T09:30:00"},
		{"Date,Time\n2024-03-01T10:00:00+01:00,10:00", "", "", "time Date 2024-03-01T10:00:00+01:00"},
		{"date,time\n2024-03-01,930\n2024-03-02,5", "", "", "error: *not joined to the dates in column date"},
		{"date,time\n2024-03-01,930\n2024-03-02,5", "date", "%Y-%m-%d %H%M", "time date 2024-03-01T09:30:00 2024-03-02T00:05:00"},
		{"date;time\n13.3.2024;13.05", "date", "%d.%m.%Y %H.%M", "time date 2024-03-13T13:05:00"},
		{"date,hour\n2024-03-01,7", "", "%Y-%m-%d %H", "time date 2024-03-01T07:00:00"},
		{"date,time\n1-Mar,00:01:00", "", "", "error: *not joined"},
		{"date,time\n1-Mar,00:01:00", "time", "", "float time 60"},
		{"time,a,b\n09:30:00,2024-03-01,2020-01-01\n09:30:00,2024-03-02,2020-01-01", "", "", "error: *dates in column a"},
		{"time,a,b\n09:30:00,2024-03-01,2020-01-01", "a", "", "time a 2024-03-01T09:30:00"},
		{"date,time\n2024-03-01,100\n2024-03-02,86500", "", "", "float time 100 86500"},
		{"date,time\n2024-03-01,0\n2024-03-02,24\n2024-03-06,120", "", "", "float time 0 24 120"},
		{"date,t\n2024-03-01,0:00:01\n2024-03-01,0:00:02", "", "", "float t 1 2"},
		{"date,time spent\n2024-03-01,01:30", "", "", "time date 2024-03-01"},
		{"date,time zone\n2024-03-01,01:00", "", "", "time date 2024-03-01"},
		{"date,Time of day\n2024-03-01,01:30", "", "", "time date 2024-03-01T01:30:00"},
		{"date,Time (hh:mm)\n2024-03-01,01:30", "", "", "time date 2024-03-01T01:30:00"},
		{"date,time\n2024-03-01,01:30", "date", "%Y-%m-%d", "time date 2024-03-01"},
		{"date,time\n2024-03-01,01:30", "", "%Y-%m-%d", "time date 2024-03-01 *has no hour"},
		{"date,time\n2024-03-01,01:30", "time", "%Y-%m-%d", "time time 2024-03-01T01:30:00"},
		{"date,elapsed\n2024-03-01,0:01:00", "elapsed", "", "float elapsed 60"},
	} {
		read := source.Read{Path: "a.csv", Time: c.time, TextOptions: source.TextOptions{TimeFormat: c.format}}
		if got := spell(t, folderOf(t, fileSet{"a.csv": c.text}), "", read, useSet{}); !matches(got, c.want) {
			t.Errorf("%q gave %s\nwant %s", c.text, got, c.want)
		}
	}
}

func TestDailyFilesAreReadDayFirstWithOneWarning(t *testing.T) {
	files := fileSet{"a.csv": "time\n13/03/24 10:00\n", "b.csv": "time\n14/03/24 10:00\n", "c.csv": "time\n15/03/24 10:00\n"}
	got := spell(t, folderOf(t, files), "", source.Read{Path: "*"}, useSet{})
	if !matches(got, "time time 2024-03-13T10:00:00 2024-03-14T10:00:00 2024-03-15T10:00:00*") || strings.Count(got, "time_format") != 1 {
		t.Errorf("got %s", got)
	}
}

func TestAStoredNumberCalledTimestampStaysANumber(t *testing.T) {
	files := fileSet{"a.jsonl": `{"timestamp":20010101}` + "\n" + `{"timestamp":20012101}`}
	for unit, want := range map[string]string{"": "float timestamp 20010101 20012101", "day": "error: *not a valid date"} {
		if got := spell(t, folderOf(t, files), "", source.Read{Path: "*", Unit: unit}, useSet{}); !matches(got, want) {
			t.Errorf("unit %q gave %s", unit, got)
		}
	}
}

func TestFormatsAgree(t *testing.T) {
	for name, data := range (fileSet{
		"a.csv": "x\n20240229\n", "a.jsonl": `{"x":20240229}`, "b.jsonl": `{"x":"20240229"}`,
		"a.parquet": parquetOf(t, parquet.Int(64), &parquet.Snappy, parquet.Int64Value(20240229)),
	}) {
		if got := spell(t, folderOf(t, fileSet{name: data}), "", source.Read{Path: name, Time: "x", Unit: "day"}, useSet{}); !matches(got, "time x 2024-02-29") {
			t.Errorf("%s gave %s", name, got)
		}
	}
	const apart = "e\u0301"
	for name, data := range (fileSet{
		"a.csv": "t,x\n1," + apart, "a.jsonl": `{"t":1,"x":"` + apart + `"}`, "a.parquet": parquetOf(t, parquet.String(), &parquet.Snappy, parquet.ValueOf(apart)),
	}) {
		if got := spell(t, folderOf(t, fileSet{name: data}), "", source.Read{Path: name, Key: "x"}, nil); !matches(got, "*t,x 1,\u00e9") {
			t.Errorf("%s gave %+q", name, got)
		}
	}
	names := fileSet{"a.jsonl": `{"t":1,"` + apart + `":5}` + "\n" + `{"t":2,"\u00e9":6}`}
	if got := spell(t, folderOf(t, names), "", source.Read{Path: "*"}, nil); !matches(got, "float,integer t,\u00e9 1,5 2,6") {
		t.Errorf("names gave %+q", got)
	}
}

func TestTheHourThatCameTwice(t *testing.T) {
	for _, c := range []struct {
		clocks  string // of the rows, each with its key if that is not a; a bar starts another file
		offsets string // in hours
		warned  bool
	}{
		{"01:30 02:00 02:30 02:00 02:30 03:00", "222111", false},
		{"03:00 02:30 02:00 02:30 02:00 01:30", "111222", false},
		{"02:00 02:30 | 02:00 02:30 03:00", "22111", false},
		{"02:00 02:00 03:00", "211", false},
		{"01:30 02:30 02:30 03:30", "2211", false},
		{"03:30 02:30 02:30 01:30", "1122", false},
		{"01:59 02:00 02:00 02:01 02:00 03:00", "222211", false},
		{"02:30 b02:10 02:00 b02:20 b02:10", "22121", false},
		{"02:00 02:00 02:01", "211", true},
		{"01:10 02:20 03:40", "221", true},
		{"02:10 02:09 02:50 02:05 03:00", "21111", true},
	} {
		for _, kind := range []string{"csv", "jsonl", "parquet"} {
			files := fileSet{}
			for i, part := range strings.Split(c.clocks, "|") {
				files[fmt.Sprint(i, ".", kind)] = clockFile(t, kind, strings.Fields(part))
			}
			for _, rows := range []int{1, 100} {
				p, notes := readPipeline(folderOf(t, files), source.Read{Path: "*", Key: "k", Sort: true, TextOptions: source.TextOptions{Zone: "Europe/Rome"}},
					useSet{"row": pipeline.AsNumber})
				summary, err := p.Run(t.Context(), pipeline.Options{BatchRows: rows})
				if err != nil {
					t.Fatal(err)
				}
				got := strings.Join(notes.rows, " ") + " "
				n := 0
				for _, part := range strings.Split(c.clocks, "|") {
					for row, clock := range strings.Fields(part) {
						key, clock := splitKey(clock)
						if want := fmt.Sprintf("T%s:00+0%c:00|%s|%d ", clock, c.offsets[n], key, row); !strings.Contains(got, want) {
							t.Errorf("%s in %s gave %s\nwithout %s", c.clocks, kind, got, want)
						}
						n++
					}
				}
				if warnings := summary.Stages[0].Warnings; (len(warnings) > 0) != c.warned {
					t.Errorf("%s in %s warned %q", c.clocks, kind, warnings)
				}
			}
		}
	}
}

func splitKey(text string) (key, clock string) {
	if text[0] == 'b' {
		return "b", text[1:]
	}
	return "a", text
}

// clockFile spells rows of the day on which Rome's clocks went back in 2024.
func clockFile(t *testing.T, kind string, clocks []string) string {
	t.Helper()
	type row struct {
		Time string `parquet:"time"`
		K    string `parquet:"k"`
		Row  int64  `parquet:"row"`
	}
	var out strings.Builder
	var rows []row
	for i, text := range clocks {
		key, clock := splitKey(text)
		rows = append(rows, row{"2024-10-27 " + clock, key, int64(i)})
	}
	if kind == "parquet" {
		if err := parquet.Write(&out, rows); err != nil {
			t.Fatal(err)
		}
		return out.String()
	}
	spelling := `{"time":%q,"k":%q,"row":%d}` + "\n"
	if kind == "csv" {
		spelling = "%s,%s,%d\n"
		out.WriteString("time,k,row\n")
	}
	for _, r := range rows {
		fmt.Fprintf(&out, spelling, r.Time, r.K, r.Row)
	}
	return out.String()
}
