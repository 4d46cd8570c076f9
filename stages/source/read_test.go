package source_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/poissonpipe/poissonpipe/pipeline"
	"github.com/poissonpipe/poissonpipe/stages/source"
)

// readProbe is a sink that uses some columns, and notes what it is given.
type readProbe struct {
	uses map[string]pipeline.Use
	*readNotes
}

type readNotes struct {
	schema pipeline.Schema
	rows   []string // each as t and its cells
	saw    func()
}

func (readProbe) Describe() pipeline.Description {
	return pipeline.Description{Kind: "probe", Sink: true}
}

func (r readProbe) Plan(p *pipeline.Planner) (pipeline.Plan, error) {
	r.schema = p.Input()
	for name, use := range r.uses {
		if _, err := p.Use(0, name, use); err != nil {
			return nil, err
		}
	}
	return pipeline.Stream{Open: func(context.Context, *pipeline.Link) (pipeline.Processor, error) { return r.readNotes, nil }}, nil
}

func (n *readNotes) Process(_ int, b *pipeline.Batch) error {
	for row := range b.Len() {
		text := fmt.Sprint(b.T(row))
		for _, c := range b.Columns() {
			text += "|" + c.Text(row)
		}
		n.rows = append(n.rows, text)
	}
	if n.saw != nil {
		n.saw()
	}
	return nil
}
func (*readNotes) End(int) error    { return nil }
func (*readNotes) Close(bool) error { return nil }

func readPipeline(dir string, read source.Read, uses map[string]pipeline.Use) (*pipeline.Pipeline, *readNotes) {
	notes := &readNotes{}
	return &pipeline.Pipeline{Dir: dir, Steps: []pipeline.Step{{Stage: read}, {Stage: readProbe{uses, notes}}}}, notes
}

func readText(t *testing.T, text string, read source.Read, uses map[string]pipeline.Use) (*readNotes, error) {
	t.Helper()
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "a.csv"), []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	if read.Path == "" {
		read.Path = "a.csv"
	}
	p, notes := readPipeline(dir, read, uses)
	_, err := p.Run(t.Context(), pipeline.Options{Stdin: strings.NewReader(text)})
	return notes, err
}

func TestReadTimes(t *testing.T) {
	for _, c := range []struct {
		text string
		read source.Read
		want string
	}{
		{"x,T\na,0.5\nb, 2", source.Read{}, "0.5|0.5 2|2"},
		{"t\n", source.Read{}, ""},
		{"t\n", source.Read{Unit: "day"}, ""},
		{"t\n1700000000000000001\n", source.Read{}, "1.7e+18|1700000000000000001"},
		{"m\n1969-12\n1971-02\n", source.Read{Time: "m"}, "0|1969-12 14|1971-02"},
		{"m\n1970-07\n", source.Read{Time: "m", Unit: "year", Origin: "1970"}, "0.5|1970-07"},
		{"Date,k\n2024-02-28,007\n2024-03-01,7\n", source.Read{Key: "k"}, "0|2024-02-28|007 2|2024-03-01|7"},
		{"time\n2024-01-01 00:00:00\n2024-01-01T00:00:00.000000001\n", source.Read{}, "0|2024-01-01T00:00:00 1e-09|2024-01-01T00:00:00.000000001"},
		{"time\n2024-03-31T01:00+01:00\n2024-03-31T03:00+02:00\n", source.Read{Unit: "hour", Origin: "2024-03-31"}, "1|2024-03-31T01:00:00+01:00 2|2024-03-31T02:00:00+01:00"},
	} {
		notes, err := readText(t, c.text, c.read, nil)
		if got := strings.Join(notes.rows, " "); err != nil || got != c.want {
			t.Errorf("%q gave %q, %v; want %q", c.text, got, err, c.want)
		}
	}
}

func TestReadTypesFollowUse(t *testing.T) {
	const typed, number = pipeline.AsTyped, pipeline.AsNumber
	for _, c := range []struct {
		cells, path string
		use         pipeline.Use
		kind        pipeline.Type
		last        string
	}{
		{"1.50", "", pipeline.AsIs, pipeline.Text, "1.50"},
		{"1.50", "", pipeline.AsIs | number, pipeline.Float, "1.5"},
		{"1;NA", "", number, pipeline.Float, ""},
		{"007", "", typed | number, pipeline.Float, "7"},
		{"1;;-2", "", typed, pipeline.Int, "-2"},
		{strings.Repeat("1;", 10_000) + "2.5", "", typed, pipeline.Float, "2.5"},
		{strings.Repeat(";", 10_000) + "x", "", typed, pipeline.Text, "x"},
		{"1;007", "", typed, pipeline.Text, "007"},
		{"0.5;9007199254740993", "", typed, pipeline.Text, "9007199254740993"},
		{"123456789012345678901", "", typed, pipeline.Text, "123456789012345678901"},
		{"2024-01-01;2024-01-02", "", typed, pipeline.Time, "2024-01-02"},
		{"2024-01-01;3", "", typed, pipeline.Text, "3"},
		{"1;2", "-", typed, pipeline.Text, "2"},
	} {
		text := "t,unused,x\n1,?," + strings.ReplaceAll(c.cells, ";", "\n1,?,") + "\n"
		notes, err := readText(t, text, source.Read{Path: c.path}, map[string]pipeline.Use{"x": c.use})
		if err != nil {
			t.Fatal(err)
		}
		if fields, last := notes.schema.Fields, notes.rows[len(notes.rows)-1]; len(fields) != 2 || fields[1].Type != c.kind || last != "1|1|"+c.last {
			t.Errorf("%.30q gave %v and %q; want %s and %q", c.cells, fields, last, c.kind, c.last)
		}
	}
}

func TestReadErrors(t *testing.T) {
	const invalid = -1 // in place of the rows that come before the error
	for _, c := range []struct {
		text string
		read source.Read
		rows int
		want string
	}{
		{"t,n\n1,2\n\n2,abc\n3,x\n", source.Read{}, 1, `a.csv line 4, column n: "abc" is not a number; `},
		{"t,n\n1,2\n2,abc\n", source.Read{Path: "-"}, 1, `standard input line 3, column n: "abc"`},
		{"t,n\n1,2\n2\n", source.Read{}, 1, "a.csv line 3: the header has 2 columns, but this row has 1"},
		{"t,n\n1,2,3\n", source.Read{}, 0, "a.csv line 2: the header has 2 columns, but this row has 3"},
		{"t,n\n1,2\n2,\"3\n", source.Read{}, 1, "a.csv line 3: a quote is never closed"},
		{"t,n\n1,\"2\"3\n", source.Read{}, 0, `a.csv line 2: "3" follows a closing quote`},
		{"t,n\n1,2\n,3\n", source.Read{}, 1, "a.csv line 3, column t: the time is missing"},
		{"t,n\nnoon,2\n", source.Read{}, 0, `line 2, column t: "noon" is not a time`},
		{"t,n\n2023-02-28,1\n2023-02-29,2\n", source.Read{}, 1, `"2023-02-29" is not a valid date`},
		{"t,n\n2023-02,1\n2023-02-28T10:00,2\n", source.Read{}, 1, "write every time in the same way"},
		{"t,n\n2023-02-28T09:00Z,1\n2023-02-28T10:00,2\n", source.Read{}, 1, "give every time an offset, or none"},
		{"t,n\n1500-01-01T09:00,1\n", source.Read{}, 0, "outside the years 1678 to 2261"},
		{"", source.Read{}, 0, "a.csv is empty"},
		{"t,n,n\n", source.Read{}, 0, `two columns are called "n"`},
		{"t,\xff\xff\xff\xff\n", source.Read{}, 0, `set "encoding"`},
		{"", source.Read{Path: "b.csv"}, 0, "b.csv: file does not exist in "},
		{"", source.Read{Path: ".", Format: "csv"}, 0, "is a folder"},
		{"t,n\n1,2\n3,4\n", source.Read{Format: "arrow"}, 0, "a.csv is damaged, cut short or not Arrow"},
		{"t,n\n1,2\n3,4\n", source.Read{Format: "parquet"}, 0, "a.csv is damaged, cut short or not Parquet"},
		{"", source.Read{Path: "-", Format: "parquet"}, 0, "standard input is damaged, cut short or not Parquet"},
		{"ARROW1\x00\x00", source.Read{Path: "-", Format: "arrow"}, 0, "standard input is damaged, cut short"},
		{"", source.Read{Path: "a.xyz"}, invalid, `set "format" to one of csv, tsv, arrow, parquet`},
		{"year,n\n", source.Read{}, invalid, `set "time" to one of its columns: year, n`},
		{"year,n\n", source.Read{Time: "yeer"}, invalid, `a.csv has no column "yeer"; did you mean "year"?`},
		{"t,n,region\n", source.Read{Key: "regoin"}, invalid, `did you mean "region"?`},
		{"t,n\n", source.Read{Key: "t"}, invalid, "both the time and the key"},
		{"t,n\n1,2\n", source.Read{Unit: "day"}, invalid, `remove "unit"`},
		{"t,n\n1,2\n", source.Read{Origin: "2020"}, invalid, `remove "origin"`},
		{"t,n\n", source.Read{Path: "-", TextOptions: source.TextOptions{TimeFormat: "%F %H:%m"}}, invalid, "%m twice"},
		{"t,n\n2020-01,2\n", source.Read{Origin: "May"}, invalid, `"May" is not a valid date`},
	} {
		notes, err := readText(t, c.text, c.read, map[string]pipeline.Use{"n": pipeline.AsNumber})
		if err == nil || !strings.Contains(err.Error(), c.want) || errors.Is(err, pipeline.ErrInvalid) != (c.rows == invalid) || len(notes.rows) != max(c.rows, 0) {
			t.Errorf("%q gave %d rows and %v; want %d and %s", c.text, len(notes.rows), err, c.rows, c.want)
		}
	}
}

func TestReadStandardInputIsLive(t *testing.T) {
	in, feed := io.Pipe()
	defer func() { _ = feed.Close() }()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	p, notes := readPipeline("", source.Read{Path: "-"}, map[string]pipeline.Use{"n": pipeline.AsNumber})
	if err := p.Check(ctx); err != nil || !notes.schema.Open {
		t.Fatalf("checking gave %+v, %v", notes.schema, err)
	}
	// Each row is sent only once the last has come out, and the input never ends.
	notes.saw = func() {
		if len(notes.rows) == 1 {
			_, _ = io.WriteString(feed, "6\n")
		} else {
			cancel()
		}
	}
	go func() { _, _ = io.WriteString(feed, "t,n\n1,5\n2,") }()
	_, err := p.Run(ctx, pipeline.Options{Stdin: in})
	if got := strings.Join(notes.rows, " "); !errors.Is(err, context.Canceled) || got != "1|1|5 2|2|6" || !notes.schema.Live {
		t.Errorf("got %q, %v", got, err)
	}
}
