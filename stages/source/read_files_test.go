package source_test

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/poissonpipe/poissonpipe/internal/stagetest"
	"github.com/poissonpipe/poissonpipe/internal/table"
	"github.com/poissonpipe/poissonpipe/pipeline"
	"github.com/poissonpipe/poissonpipe/stages/sink"
	"github.com/poissonpipe/poissonpipe/stages/source"
)

type (
	fileSet = map[string]string
	useSet  = map[string]pipeline.Use
)

func gzipped(text string) string {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, _ = io.WriteString(w, text)
	_ = w.Close()
	return out.String()
}

// folderOf writes files, in a folder whose own name would be a pattern.
func folderOf(t *testing.T, files fileSet) string {
	t.Helper()
	dir := filepath.Join(t.TempDir(), "runs [1]")
	for name, text := range files {
		path := filepath.Join(dir, name)
		if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, []byte(text), 0o600)); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

// spell reads a table, and gives its types, rows and warnings, or else the error.
func spell(t *testing.T, dir, stdin string, read source.Read, uses useSet) string {
	t.Helper()
	var r stagetest.Result
	var err error
	p := &pipeline.Pipeline{Dir: dir, Steps: []pipeline.Step{{Stage: read}, {Stage: table.Collect{Into: &r.Table, Uses: uses}}}}
	if r.Summary, err = p.Run(t.Context(), pipeline.Options{Stdin: strings.NewReader(stdin)}); err != nil {
		return "error: " + err.Error()
	}
	if r.Schema.Live != (read.Path == "-") || r.Schema.Ordered != read.Sort {
		t.Errorf("%s is described as %+v", read.Path, r.Schema)
	}
	var types []string
	for _, field := range r.Schema.Fields {
		types = append(types, field.Type.String())
	}
	return strings.Join(types, ",") + " " + strings.ReplaceAll(r.CSV(), "\n", " ") + r.Warnings()
}

// matches compares a whole result, or the pieces of one between stars.
func matches(got, want string) bool {
	if !strings.Contains(want, "*") {
		return strings.TrimSpace(got) == want
	}
	for i, piece := range strings.Split(want, "*") {
		before, after, found := strings.Cut(got, piece)
		if got = after; !found || i == 0 && before != "" {
			return false
		}
	}
	return true
}

func TestReadFiles(t *testing.T) {
	typed, number := useSet{"x": pipeline.AsTyped}, useSet{"x": pipeline.AsNumber}
	all, packed := source.Read{Path: "*"}, gzipped("t,x\n1,2\n")
	late := strings.Repeat(`{"t":1}`+"\n", 20_000)
	for i, c := range []struct {
		files fileSet
		read  source.Read
		uses  useSet
		want  string
	}{
		{fileSet{"b.csv": "X,t\n2.5,2\n", "a.csv": "t,x\n1,1\n", ".a.csv": "?", "c/d.csv": "?"}, all, typed, "float,float t,x 1,1 2,2.5"},
		{fileSet{"a.csv": "t,x\n1,1.50\n", "b.csv": "t,x\n2,007\n"}, all, typed, "float,text t,x 1,1.50 2,007"},
		{fileSet{"a.csv": "t,x\n1,\n", "b.csv.gz": packed, "c.jsonl": `{"t":3}`, "d.jsonl": `{"x":4,"t":4}`}, all, typed, "float,integer t,x 1, 1,2 3, 4,4"},
		{fileSet{"a.csv": "t,x\n", "b.csv": "", "c.csv": "t,x\n2024-01-01,1\n", "d.csv": "t,x\n2024-01-01 06:00,2\n"}, all, typed, "time,integer t,x 2024-01-01T00:00:00,1 2024-01-01T06:00:00,2 b.csv is empty*"},
		{fileSet{"2/a.csv": "t\n1\n", "1/b.csv": "t,x\n2,k\n"}, source.Read{Path: "*/?.csv"}, nil, "float,text t,x 2,k 1,"},
		{fileSet{"a[1].csv": "t\n5\n", "a1.csv": "t\n6\n"}, source.Read{Path: "a[1].csv"}, nil, "float t 5"},
		{fileSet{"a.csv": "t,x\n1,1\n", "b.csv": "t,y\n2,2\n"}, all, number, `error: *b.csv has no column "x"`},
		{fileSet{"a.csv": "t,x\n1,1\n", "b.csv": "t,x\n2,2\n3,abc\n"}, all, number, "error: *b.csv line 3, column x"},
		{fileSet{"a.csv": "t\n1\n", "b.csv": "t\n2024-01-01\n"}, all, nil, "error: *b.csv: the time column t holds times*plain numbers"},
		{fileSet{"a.csv": "t\n1\n"}, source.Read{Path: "*.tsv"}, nil, "error: *a matching file does not exist"},
		{fileSet{"a.csv": "t\n1\n"}, source.Read{Path: "[a"}, nil, "error: *valid pattern"},
		{fileSet{"a.csv": "t,x\n3,a\n1,b\n", "b.csv": "t,x\n1,c\n-2,d\n"}, source.Read{Path: "*", Sort: true}, nil, "float,text t,x -2,d 1,b 1,c 3,a"},
		{fileSet{"-": "t\n2024-03-31T03:00+02:00\n2024-03-31T00:30Z\n"}, source.Read{Path: "-", Sort: true}, nil, "time t 2024-03-31T02:30:00+02:00 2024-03-31T03:00:00+02:00"},

		{fileSet{"a.csv.gz": packed + gzipped("2,3\n")}, all, typed, "float,integer t,x 1,2 2,3"},
		{fileSet{"a.csv.gz": "t,x\n1,2\n"}, all, typed, "float,integer t,x 1,2"},
		{fileSet{"-": packed}, source.Read{Path: "-"}, number, "float,float t,x 1,2"},
		{fileSet{"a.csv.gz": packed[:len(packed)-3]}, all, number, "error: *a.csv.gz*gzip is damaged or cut short"},
		{fileSet{"a.jsonl.gz": gzipped(late)[:90]}, all, nil, "error: *a.jsonl.gz*gzip is damaged or cut short"},

		{fileSet{"a.jsonl": late + `{"x":1,"t":2}`}, all, typed, "float,integer t,x 1, *1, 2,1"},
		{fileSet{"a.jsonl": `{"t":1,"x":1}` + "\n" + late + `{"t":2,"x":0.5}`}, all, typed, "float,float t,x 1,1 *2,0.5"},
		{fileSet{"a.jsonl": `{"t":1,"x":1.50}` + "\n\n" + `{"t":2,"x":{"a": [1]}}`}, all, typed, `float,text t,x 1,1.50 2,{"a": [1]}`},
		{fileSet{"a.jsonl": `{"t":1700000000000000001,"x":18446744073709551615}`}, all, typed, "integer,text t,x 1700000000000000001,18446744073709551615"},
		{fileSet{"a.jsonl": `{"t":1,"x":9007199254740993}` + "\n" + `{"t":2,"x":0.5}`}, all, typed, "float,text t,x 1,9007199254740993 2,0.5"},
		{fileSet{"a.jsonl": "\ufeff" + `{"time":"2024-01-01T00:00:00.000000001Z","x":"3"}`}, all, number, "time,float time,x 2024-01-01T00:00:00.000000001Z,3"},
		{fileSet{"a.jsonl": `{"t":1700000000,"x":-999.0}`}, source.Read{Path: "*", TextOptions: source.TextOptions{TimeFormat: "unix", Missing: []string{"-999"}}}, number, "time,float t,x 2023-11-14T22:13:20Z,"},
		{fileSet{"a.jsonl": `{"t":"2024-07-01 12:00"}`}, source.Read{Path: "*", TextOptions: source.TextOptions{Zone: "Europe/Rome"}}, nil, "time t 2024-07-01T12:00:00+02:00"},
		{fileSet{"a.jsonl": `{"t":"01/02/2024"}`}, all, nil, `error: *a.jsonl line 1, column t*"time_format"`},
		{fileSet{"a.jsonl": `{"t":1,"x":1}` + "\n\n" + `{"t":2,"x":"many"}` + "\n{"}, all, number, `error: *a.jsonl line 3, column x: "many" is not a number`},
		{fileSet{"a.jsonl": `{"t":1}` + "\n" + `{"t":2`}, all, nil, "error: *a.jsonl line 2: the line ends"},
		{fileSet{"a.jsonl": "\n"}, all, nil, "error: *a.jsonl is empty"},
		{fileSet{"-": `{"t":1}` + "\n" + `{"t":2,"x":3,"y":4}`}, source.Read{Path: "-", Format: "jsonl"}, number, `float,float t,x 1, 2,3 *no key "x"*line 2 brings the key "y"`},
		{fileSet{"-": `{"t":1,"x":1}` + "\n" + `{"t":2,"x":9007199254740993}`}, source.Read{Path: "-", Format: "jsonl"}, typed, "error: *line 2, column x*would be rounded"},
	} {
		if got := spell(t, folderOf(t, c.files), c.files["-"], c.read, c.uses); !matches(got, c.want) {
			t.Errorf("case %d gave %.300s\nwant %s", i, got, c.want)
		}
	}
}

func TestGlobHoldsFewFilesOpen(t *testing.T) {
	files := fileSet{}
	for i := range 100 {
		files[fmt.Sprintf("%03d.csv", i)] = fmt.Sprintf("t\n%d\n", i)
	}
	before, err := os.ReadDir("/dev/fd")
	if err != nil {
		t.Skip("this system does not list open files")
	}
	p, notes := readPipeline(folderOf(t, files), source.Read{Path: "*.csv"}, nil)
	notes.saw = func() {
		if now, _ := os.ReadDir("/dev/fd"); len(now) > len(before)+4 {
			t.Errorf("%d files are open, after %d", len(now), len(before))
		}
	}
	if _, err := p.Run(t.Context(), pipeline.Options{}); err != nil || len(notes.rows) != 100 {
		t.Errorf("got %d rows, %v", len(notes.rows), err)
	}
	p.Steps[1].Stage = sink.Write{Path: "042.csv"}
	err = p.Check(t.Context())
	if err == nil || !strings.Contains(err.Error(), "write over the input") {
		t.Errorf("writing to one of the files gave %v", err)
	}
}

func TestJSONLinesArriveAtOnce(t *testing.T) {
	in, feed := io.Pipe()
	defer func() { _ = feed.Close() }()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	p, notes := readPipeline("", source.Read{Path: "-", Format: "jsonl"}, useSet{"n": pipeline.AsNumber})
	// Each row is sent only once the last has come out, and the input never ends.
	notes.saw = func() {
		if len(notes.rows) == 1 {
			_, _ = io.WriteString(feed, "6}\n")
		} else {
			cancel()
		}
	}
	go func() { _, _ = io.WriteString(feed, `{"t":1,"n":5}`+"\n"+`{"t":2,"n":`) }()
	_, err := p.Run(ctx, pipeline.Options{Stdin: in})
	if got := strings.Join(notes.rows, " "); !errors.Is(err, context.Canceled) || got != "1|1|5 2|2|6" {
		t.Errorf("got %q, %v", got, err)
	}
}
