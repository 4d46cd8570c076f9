package sink_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"pgregory.net/rapid"

	"github.com/poissonpipe/poissonpipe/internal/seeded"
	"github.com/poissonpipe/poissonpipe/internal/stagetest"
	"github.com/poissonpipe/poissonpipe/pipeline"
	"github.com/poissonpipe/poissonpipe/stages/sink"
	"github.com/poissonpipe/poissonpipe/stages/source"
)

var extensions = []string{".csv", ".arrow", ".arrows", ".parquet"}

// give is a source of a fixed table, which may then fail.
type give struct {
	schema pipeline.Schema
	rows   *pipeline.Batch
	err    error
}

func table(columns ...pipeline.Column) give {
	g := give{schema: pipeline.Schema{Time: columns[0].Name}}
	for _, c := range columns {
		g.schema.Fields = append(g.schema.Fields, c.Field)
	}
	g.rows, g.err = pipeline.NewBatch(columns...)
	return g
}

func (give) Describe() pipeline.Description {
	return pipeline.Description{Kind: "give", Inputs: pipeline.NoInput}
}

func (g give) Plan(*pipeline.Planner) (pipeline.Plan, error) {
	return pipeline.Source{Schema: g.schema, Run: func(_ context.Context, link *pipeline.Link) error {
		for from := 0; from < g.rows.Len(); from += link.BatchRows() {
			if err := link.Emit(g.rows.Slice(from, min(from+link.BatchRows(), g.rows.Len()))); err != nil {
				return err
			}
		}
		return g.err
	}}, nil
}

// taken is what a take stage saw.
type taken struct {
	schema  pipeline.Schema
	batches []*pipeline.Batch
}

type take struct {
	use pipeline.Use
	*taken
}

func (take) Describe() pipeline.Description { return pipeline.Description{Kind: "take", Sink: true} }

func (k take) Plan(p *pipeline.Planner) (pipeline.Plan, error) {
	k.schema = p.Input()
	for _, name := range k.schema.Names() {
		if _, err := p.Use(0, name, k.use); err != nil {
			return nil, err
		}
	}
	return pipeline.Stream{Open: func(context.Context, *pipeline.Link) (pipeline.Processor, error) { return k.taken, nil }}, nil
}

func (k *taken) Process(_ int, b *pipeline.Batch) error { k.batches = append(k.batches, b); return nil }
func (*taken) End(int) error                            { return nil }
func (*taken) Close(bool) error                         { return nil }

func run(dir string, options pipeline.Options, from, to pipeline.Stage) error {
	p := pipeline.Pipeline{Dir: dir, Steps: []pipeline.Step{{Stage: from}, {Stage: to}}}
	_, err := p.Run(context.Background(), options)
	return err
}

func must(t interface{ Fatal(...any) }, err error) {
	if err != nil {
		t.Fatal(err)
	}
}

// cells spells every cell; numbers are spelt so that their bits decide.
func cells(batches ...*pipeline.Batch) (all []string) {
	for _, b := range batches {
		for row := range b.Len() {
			for _, c := range b.Columns() {
				if c.Type == pipeline.Float && !c.Missing(row) {
					all = append(all, fmt.Sprintf("%x", c.Float(row)))
				} else {
					all = append(all, fmt.Sprint(c.Missing(row), c.Text(row)))
				}
			}
		}
	}
	return all
}

func drawColumn(t *rapid.T, field pipeline.Field, rows int, gaps bool) pipeline.Column {
	b := pipeline.NewBuilder(field, rows)
	for range rows {
		switch {
		case gaps && rapid.IntRange(0, 4).Draw(t, "gap") == 0:
			b.AppendMissing()
		case field.Type == pipeline.Float:
			b.AppendFloat(rapid.Float64().Draw(t, "float"))
		case field.Type == pipeline.Int:
			b.AppendInt(rapid.Int64().Draw(t, "int"))
		case field.Type == pipeline.Bool:
			b.AppendInt(rapid.Int64Range(0, 1).Draw(t, "bool"))
		case field.Type == pipeline.Text:
			b.AppendText(rapid.StringMatching("[a0 é,\"\r\n]{1,6}").Draw(t, "text"))
		default:
			b.AppendTime(time.Unix(0, rapid.Int64Range(-2e18, 4e18).Draw(t, "time")).UTC())
		}
	}
	return b.Column()
}

func TestTypedFormatsKeepEverything(t *testing.T) {
	dir := t.TempDir()
	seeded.Check(t, func(t *rapid.T) {
		rows := rapid.IntRange(0, 20).Draw(t, "rows")
		when := pipeline.Field{Name: "when", Type: pipeline.Time, Grain: pipeline.Grain(rapid.IntRange(0, 5).Draw(t, "grain"))}
		if when.Grain < pipeline.Day {
			when.Zone = rapid.SampledFrom([]string{"", "UTC", "+02:00"}).Draw(t, "zone")
		}
		columns := []pipeline.Column{drawColumn(t, when, rows, false)}
		for kind := range pipeline.Time {
			field := pipeline.Field{Name: kind.String(), Type: kind, Meta: map[string]string{"gain": "2", "of": kind.String()}}
			columns = append(columns, drawColumn(t, field, rows, true))
		}
		when.Name = "also"
		g := table(append(columns, drawColumn(t, when, rows, true))...)
		g.schema.Key, g.schema.Spacing = "text", 0.1
		g.schema.Clock = pipeline.Clock{Unit: "week", Origin: time.Unix(1e9, 5).In(when.Location())}
		options := pipeline.Options{BatchRows: rapid.IntRange(1, 9).Draw(t, "batch")}
		for _, extension := range extensions[1:] {
			got := take{pipeline.AsTyped, &taken{}}
			must(t, run(dir, options, g, sink.Write{Path: "a" + extension}))
			must(t, run(dir, options, source.Read{Path: "a" + extension}, got))
			if !reflect.DeepEqual(got.schema, g.schema) || !reflect.DeepEqual(cells(got.batches...), cells(g.rows)) {
				t.Fatalf("%s gave\n%+v\n%q, want\n%+v\n%q", extension, got.schema, cells(got.batches...), g.schema, cells(g.rows))
			}
		}
	})
}

func TestCSVKeepsNumbersAndText(t *testing.T) {
	dir := t.TempDir()
	seeded.Check(t, func(t *rapid.T) {
		rows := rapid.IntRange(0, 20).Draw(t, "rows")
		times := make([]float64, rows)
		for _, kind := range []pipeline.Type{pipeline.Float, pipeline.Text} {
			use := map[pipeline.Type]pipeline.Use{pipeline.Float: pipeline.AsNumber, pipeline.Text: pipeline.AsIs}[kind]
			g, got := table(pipeline.Floats("t", times...), drawColumn(t, pipeline.Field{Name: `a,"b"`, Type: kind}, rows, true)), take{use, &taken{}}
			must(t, run(dir, pipeline.Options{}, g, sink.Write{Path: "a.csv"}))
			must(t, run(dir, pipeline.Options{BatchRows: 3}, source.Read{Path: "a.csv"}, got))
			if !reflect.DeepEqual(got.schema, g.schema) || !reflect.DeepEqual(cells(got.batches...), cells(g.rows)) {
				t.Fatalf("got %+v %q, want %q", got.schema, cells(got.batches...), cells(g.rows))
			}
		}
	})
}

// estimates makes a table like a filter's: a time, a count, and that many columns of full-length numbers.
func estimates(rows, more int) give {
	random := rand.New(rand.NewPCG(1, 2))
	var columns []pipeline.Column
	for i := range 2 + more {
		values := make([]float64, rows)
		for row := range values {
			values[row] = [...]float64{float64(row) / 100, float64(random.IntN(9)), random.NormFloat64()}[min(i, 2)]
		}
		columns = append(columns, pipeline.Floats(fmt.Sprint("t", i), values...))
	}
	return table(columns...)
}

func TestBytesDoNotDependOnBatches(t *testing.T) {
	g, dir := estimates(20_000, 2), t.TempDir()
	gaps := make([]float64, 20_000)
	for row := 0; row < len(gaps); row += 7 {
		gaps[row] = math.NaN()
	}
	g = table(append(g.rows.Columns(), pipeline.Floats("gaps", gaps...), pipeline.Texts("text", strings.Split(strings.Repeat("abcd", 5000), "")...))...)
	for _, extension := range extensions {
		var first []byte
		for _, size := range []int{13, 4096, 50_000} {
			must(t, run(dir, pipeline.Options{BatchRows: size}, g, sink.Write{Path: "a" + extension}))
			got, err := os.ReadFile(filepath.Join(dir, "a"+extension))
			must(t, err)
			if first == nil {
				first = got
			} else if !bytes.Equal(got, first) {
				t.Errorf("%s differs with batches of %d", extension, size)
			}
		}
	}
}

func TestManyRecordsAndRowGroups(t *testing.T) {
	g, dir := estimates(60_000, 38), t.TempDir()
	for _, path := range []string{"a.arrow", "a.parquet"} {
		got, row := take{pipeline.AsNumber, &taken{}}, 0
		must(t, run(dir, pipeline.Options{}, g, sink.Write{Path: path}))
		must(t, run(dir, pipeline.Options{BatchRows: 1000}, source.Read{Path: path}, got))
		for _, b := range got.batches {
			for i := range b.Len() {
				if b.Columns()[39].Float(i) != g.rows.Columns()[39].Float(row) || b.Place(i) != (pipeline.Place{Source: path + " row", Number: int64(row + 1)}) {
					t.Fatalf("row %d came back wrong, as %s", row+1, b.Place(i))
				}
				row++
			}
		}
		if row != g.rows.Len() {
			t.Errorf("%s gave %d rows", path, row)
		}
	}
}

func TestFailedRunLeavesEarlierFile(t *testing.T) {
	for _, extension := range extensions {
		dir, g := t.TempDir(), estimates(10, 0)
		path := filepath.Join(dir, "new", "folder", "a"+extension)
		must(t, run("", pipeline.Options{}, g, sink.Write{Path: path}))
		before, _ := os.ReadFile(path)
		g = estimates(9000, 0)
		g.err = errors.New("a bad row")
		if err := run("", pipeline.Options{}, g, sink.Write{Path: path}); !errors.Is(err, g.err) {
			t.Errorf("got %v", err)
		}
		after, _ := os.ReadFile(path)
		if left, _ := os.ReadDir(filepath.Dir(path)); len(left) != 1 || len(before) == 0 || !bytes.Equal(before, after) {
			t.Errorf("%s: the folder has %v, and the file went from %d bytes to %d", extension, left, len(before), len(after))
		}
	}
}

type failing struct{ err error }

func (f failing) Write([]byte) (int, error) { return 0, f.err }

func TestWriteErrors(t *testing.T) {
	for _, name := range []string{"csv", "arrow", "parquet"} {
		for cause, want := range map[error]string{syscall.EPIPE: "cannot write standard output", syscall.ENOSPC: "free some space"} {
			err := run("", pipeline.Options{Stdout: failing{cause}}, estimates(10, 0), sink.Write{Path: "-", Format: name})
			if !errors.Is(err, cause) || !strings.Contains(err.Error(), want) {
				t.Errorf("%s: got %v, want %v", name, err, cause)
			}
		}
	}
	for path, want := range map[string]string{"a.xyz": `set "format" to one of csv, tsv, arrow, parquet`, "out/": "is a folder", ".": "is a folder"} {
		if err := run(t.TempDir(), pipeline.Options{}, estimates(1, 0), sink.Write{Path: path}); !errors.Is(err, pipeline.ErrInvalid) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", path, err, want)
		}
	}
}

func TestFileCutShort(t *testing.T) {
	dir := t.TempDir()
	for _, extension := range extensions[1:] {
		path := filepath.Join(dir, "a"+extension)
		must(t, run("", pipeline.Options{}, estimates(1000, 2), sink.Write{Path: path}))
		for _, size := range []int64{10_000, 100, 0} {
			must(t, os.Truncate(path, size))
			if err := run("", pipeline.Options{}, source.Read{Path: path}, take{pipeline.AsIs, &taken{}}); err == nil || !strings.Contains(err.Error(), "cut short") {
				t.Errorf("%s of %d bytes: got %v", extension, size, err)
			}
		}
	}
}

// BenchmarkFormats writes six columns and reads three, as round a filter of one state.
func BenchmarkFormats(b *testing.B) {
	const rows = 500_000
	dir, narrow, wide := b.TempDir(), estimates(rows, 1), estimates(rows, 4)
	for _, name := range []string{"arrow", "parquet", "csv"} {
		must(b, run(dir, pipeline.Options{}, narrow, sink.Write{Path: "in." + name}))
		measure := func(what string, once func() error) {
			b.Run(name+"/"+what, func(b *testing.B) {
				b.ReportAllocs()
				for b.Loop() {
					must(b, once())
				}
				b.ReportMetric(float64(b.Elapsed())/float64(b.N*rows), "ns/row")
			})
		}
		measure("read", func() error {
			return run(dir, pipeline.Options{}, source.Read{Path: "in." + name, Time: "t0"}, take{pipeline.AsNumber, &taken{}})
		})
		measure("write", func() error { return run(dir, pipeline.Options{}, wide, sink.Write{Path: "out." + name}) })
	}
}

func TestCancellingDoesNotWaitForABlockedOutput(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		unread, stdout := io.Pipe()
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		_, err := stagetest.Chain("", estimates(10, 0), sink.Write{Path: "-"}).Run(ctx, pipeline.Options{Stdout: stdout})
		if err := errors.Join(err, unread.Close()); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("got %v", err)
		}
	})
}
