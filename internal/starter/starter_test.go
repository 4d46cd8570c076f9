package starter_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"
	"pgregory.net/rapid"

	"github.com/poissonpipe/poissonpipe/internal/config"
	"github.com/poissonpipe/poissonpipe/internal/seeded"
	"github.com/poissonpipe/poissonpipe/internal/stagetest"
	"github.com/poissonpipe/poissonpipe/internal/starter"
	"github.com/poissonpipe/poissonpipe/pipeline"
	"github.com/poissonpipe/poissonpipe/stages"
	"github.com/poissonpipe/poissonpipe/stages/source"
)

func draft(t *testing.T, path string, overrides ...pipeline.Override) (string, *pipeline.Pipeline) {
	t.Helper()
	d, err := starter.New(t.Context(), source.Read{Path: path}, "")
	if err != nil {
		t.Fatal(err)
	}
	p, err := pipeline.Parse(filepath.Join(t.TempDir(), "draft.yaml"), []byte(d.String()), stages.Builtin(), overrides...)
	if err != nil {
		t.Fatalf("%v\n%s", err, d)
	}
	return d.String(), p
}

func TestDraftsFindTheLevelOfEachKindOfFile(t *testing.T) {
	const rows = 600
	random := rand.New(rand.NewPCG(1, 2))
	poisson := func(mean float64) float64 { return distuv.Poisson{Lambda: mean, Src: random}.Rand() }
	var total, clock float64
	for _, c := range []struct {
		name, header string
		row          func(i int) string
		has, lacks   string
		estimate     string
		want, sd     float64 // the level, and the sd that one row leaves it with
	}{
		{"counts", "t,n", func(i int) string { return fmt.Sprint(i, ",", poisson(9)) }, "exposure: 1", "size", "rate", 9, 3},
		{"gaps", "t,n", func(i int) string { return fmt.Sprint(i+i/50*20, ",", poisson(9)) }, "exposure: 1", "size", "rate", 9, 3},
		{"scatter", "t,n", func(i int) string {
			return fmt.Sprint(i, ",", poisson(distuv.Gamma{Alpha: 5, Beta: 0.1, Src: random}.Rand()))
		}, "size: 5 ", "key", "rate", 50, 24},
		{"total", "t,meter", func(i int) string {
			total += poisson(8)
			return fmt.Sprint(2*i, ",", total)
		}, "cumulative: true", "exposure", "rate", 4, 1.5},
		{"readings", "t,level", func(i int) string { return fmt.Sprint(i, ",", 1e5+random.NormFloat64()) }, "sd: noise", "rate", "level2", 1e5, 1},
		{"events", "when", func(int) string {
			clock += random.ExpFloat64() / 50
			return fmt.Sprint(clock)
		}, "use: bin", "key", "rate", 50, 50},
		{"units", "time,unit", func(int) string {
			clock += random.ExpFloat64() / 6
			return fmt.Sprint(clock, ",", random.IntN(3))
		}, "key: unit", "exposure", "rate", 2, 2},
		{"keys", "year,place,n", func(i int) string { return fmt.Sprint(i/3, ",p", i%3, ",", poisson(9)) }, "key: place", "sort", "rate", 9, 3},
		{"corrections", "t,n", func(i int) string { return fmt.Sprint(i, ",", poisson(9)-float64(i/599*99)) }, "invalid: missing", "noise", "rate", 9, 3},
		{"index", "no,t,n", func(i int) string { return fmt.Sprint(i, ",", i, ",", poisson(9)) }, `counts in "n"`, "cumulative", "rate", 9, 3},
		{"driven", "t,u,y", func(i int) string { return fmt.Sprint(i, ",", math.Sin(float64(i)), ",", 7+math.Cos(float64(i*i))) }, `readings in "y"`, "rate", "level", 7, 1},
		{"clash", "t,n,n_low", func(i int) string { return fmt.Sprint(i, ",", 9+i%7-3, ",0.5") }, "keep: [n]", "noise", "rate", 9, 3},
		{"latin", "t,\xe9t\xe9", func(i int) string { return fmt.Sprint(i, ",", 9+i%7-3) }, "encoding: windows-1252", "noise", "rate", 9, 3},
		{"multiples", "t,n", func(i int) string { return fmt.Sprint(i, ",", 60*poisson(1)) }, "/ 60", "size", "rate", 60, 60},
		{"backwards", "t,n", func(i int) string { return fmt.Sprint(-i, ",", poisson(9)) }, "sort: true", "key", "rate", 9, 3},
		{"odd ${HOME} #1", `t,"${HOME}: ""a"", #b\",loglik`, func(i int) string { return fmt.Sprint(i, ",", poisson(9), ",-1.5") }, "$${HOME}", "noise", "rate", 9, 3},
	} {
		t.Run(c.name, func(t *testing.T) {
			data := c.header + "\n"
			for i := range rows {
				data += c.row(i) + "\n"
			}
			path := filepath.Join(t.TempDir(), c.name+".csv")
			if err := os.WriteFile(path, []byte(data), 0o600); err != nil {
				t.Fatal(err)
			}
			text, p := draft(t, path)
			if body := strings.ReplaceAll(text, filepath.Dir(path), ""); !strings.Contains(body, c.has) || strings.Contains(body, " "+c.lacks+":") {
				t.Errorf("want %q and no %q in\n%s", c.has, c.lacks, text)
			}
			levels := stagetest.Run(t, p).Floats(c.estimate + "_mean")
			stagetest.Near(t, "the level", stat.Mean(levels[len(levels)/2:], nil), c.want, 4*c.sd/math.Sqrt(rows/2))
		})
	}
}

func TestQuotedTextReadsBack(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		parts := rapid.OneOf(rapid.SampledFrom([]string{"$", "{", "}", "${A}", "${A:", `"`, `\`, " #", ": ", "\n", "\t", "null", "\u00a0"}), rapid.StringN(0, 3, -1))
		text := strings.Join(rapid.SliceOfN(parts, 1, 5).Draw(t, "parts"), "")
		root, err := config.Parse("f", ".", []byte("a: "+starter.Quote(text)))
		if err != nil || root.Get("a").Text != text {
			t.Fatalf("%s gave %+v, %v", starter.Quote(text), root.Get("a"), err)
		}
	})
}

func TestFilesAsPeopleSavedThem(t *testing.T) {
	for name, want := range map[string]struct {
		has  string
		rows int
	}{
		"as_saved/montreal_bikes.csv":  {`counts in "Berri 1"`, 199},
		"as_saved/hobo_rain_gauge.csv": {"cumulative: true", 198},
		"as_saved/geiger_cps_log.csv":  {"/ 60", 198},
		"coal/events.csv":              {"time: year", 112},
	} {
		text, p := draft(t, stagetest.Shared(t, "data/"+name))
		if rows := stagetest.Run(t, p).Len(); rows != want.rows || !strings.Contains(text, want.has) {
			t.Errorf("%s gave %d rows from\n%s", name, rows, text)
		}
	}
	_, clean := draft(t, stagetest.Shared(t, "data/geiger/flight.csv"))
	_, saved := draft(t, stagetest.Shared(t, "data/geiger/flight_as_saved.csv"))
	if a, b := stagetest.Run(t, clean).Floats("rate_mean"), stagetest.Run(t, saved).Floats("rate_mean"); len(a) != 806 || !slices.Equal(a, b) {
		t.Error("the flight's two files give different estimates")
	}
}

func TestRegionsWithCorrections(t *testing.T) {
	path := stagetest.Shared(t, "data/covid_italy/regions.csv")
	_, strict := draft(t, path, pipeline.Set("ekspf.invalid="))
	stagetest.Fails(t, strict, "regions.csv line 78, column new_cases: -1", "invalid: missing")
	_, p := draft(t, path)
	one, err := stagetest.Try(p, pipeline.Options{Workers: 1})
	if err != nil || one.Len() != 37401 || one.Schema.Key != "region" {
		t.Fatalf("got %d rows by %q, %v", one.Len(), one.Schema.Key, err)
	}
	if many, err := stagetest.Try(p, pipeline.Options{Workers: 5}); err != nil || many.CSV() != one.CSV() {
		t.Errorf("five workers give other bytes than one (%v)", err)
	}
}
