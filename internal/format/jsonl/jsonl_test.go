package jsonl

import (
	"encoding/json"
	"io"
	"math"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf8"

	"pgregory.net/rapid"

	"github.com/poissonpipe/poissonpipe/internal/format"
	"github.com/poissonpipe/poissonpipe/internal/seeded"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

func TestRowsReadBackExactly(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		x := rapid.OneOf(rapid.Float64(), rapid.SampledFrom([]float64{math.Inf(1), math.Inf(-1), math.Copysign(0, -1), 1e20, 1e21, math.NaN()})).Draw(t, "x")
		n, text := rapid.Int64().Draw(t, "n"), rapid.String().Draw(t, "text")
		columns := []pipeline.Column{pipeline.Floats("x", x), pipeline.Ints("n", n), pipeline.Texts("_"+text, text)}
		fields := []pipeline.Field{columns[0].Field, columns[1].Field, columns[2].Field}
		b, _ := pipeline.NewBatch(columns...)
		line, d := NewEncoder(fields).Append(nil, b, 0), NewDecoder(fields)
		if err := d.Append(line, pipeline.Place{}); err != nil || !json.Valid(line) {
			t.Fatalf("%s gave %v", line, err)
		}
		got := d.Batch().Columns()
		if math.Float64bits(got[0].Float(0)) != math.Float64bits(x) || got[1].Int(0) != n || got[2].Text(0) != text {
			t.Fatalf("%s changed", line)
		}
	})
}

func TestDecoderGoesOnAfterABadRow(t *testing.T) {
	d := NewDecoder([]pipeline.Field{{Name: "t"}, {Name: "n", Type: pipeline.Int}})
	for line, want := range map[string]string{
		`{"t":1,"n":1.5}`: `message 7, column n: "1.5" is not a whole number`, `{"t":1,"t":2}`: "comes twice",
		`{"t":1`: "the line ends where JSON needs a comma", `[1]`: "needs {", `{"t":01}`: "needs a comma", `{"t":"0x1"}`: "not a number",
	} {
		if err := d.Append([]byte(line), pipeline.Place{Source: "message", Number: 7}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gave %v, want %s", line, err, want)
		}
	}
	if err := d.Append([]byte(`{"n":"4","other":[]}`), pipeline.Place{}); err != nil {
		t.Fatal(err)
	}
	if b := d.Batch(); b.Len() != 1 || !b.Column("t").Missing(0) || b.Column("n").Int(0) != 4 {
		t.Errorf("got %d rows", b.Len())
	}
}

func TestLinesAreNumberedHoweverTheyArrive(t *testing.T) {
	const text = "\ufeffa\r\n\r\n b\rc\n\nd"
	for _, in := range []io.Reader{strings.NewReader(text), iotest.OneByteReader(strings.NewReader(text))} {
		l, got := newLines("f", in), ""
		for line, err := l.next(true); err == nil; line, err = l.next(true) {
			got += string(line) + " " + l.place.String() + ";"
		}
		if got != "a f line 1;b f line 3;c f line 4;d f line 6;" {
			t.Error(got)
		}
	}
	if _, err := newLines("f", strings.NewReader(strings.Repeat("x", 2*maxLine))).next(true); err == nil || !strings.Contains(err.Error(), "f line 1 is longer than 16 MB") {
		t.Error(err)
	}
}

var seeds = []string{
	`{"t":1,"a":"x\u00e9\n","b":[1,{"c":"}"}],"d":-1.5e+3,"e":null,"f":true}`, ` { } `, `{"t":"2024-01-01T00:00Z"}` + "\n" + `{"":NaN,"column2":-Infinity}`, "\xff\xfe{\x00}\x00",
}

// FuzzScanner holds the scanner against encoding/json.
func FuzzScanner(f *testing.F) {
	for _, seed := range seeds {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, line string) {
		var want map[string]json.RawMessage
		valid := json.Unmarshal([]byte(line), &want) == nil && want != nil && utf8.ValidString(line)
		members, err := new(scanner).split(line)
		if lenient := strings.Contains(line, "NaN") || strings.Contains(line, "Infinity"); valid != (err == nil) && (valid || !lenient) {
			t.Fatalf("valid is %v, but the error %v", valid, err)
		}
		got := map[string]member{}
		for _, m := range members {
			got[m.key] = m
		}
		for key, raw := range want {
			text := string(raw)
			if raw[0] == '"' {
				text, _ = unescape(text)
			}
			if valid && (got[key].text != text || len(got) != len(want)) {
				t.Fatalf("%q is %q, want %q", key, got[key].text, text)
			}
		}
	})
}

// FuzzReader checks that the types worked out for a file hold all of its values.
func FuzzReader(f *testing.F) {
	for _, seed := range seeds {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		reopen := func() io.Reader { return strings.NewReader(text) }
		r, err := open(format.Input{Name: "f", Stream: reopen(), Reopen: reopen, Warn: func(string) {}})
		if err != nil {
			return
		}
		want := format.Selection{Time: -1, Key: -1}
		for i := range r.Schema().Fields {
			want.Columns, want.Uses = append(want.Columns, i), append(want.Uses, pipeline.AsTyped)
		}
		for _, err = r.Select(t.Context(), want); err == nil; {
			_, err = r.Read(3)
		}
		if strings.HasPrefix(err.Error(), "f line") && strings.Contains(strings.SplitN(err.Error(), ":", 2)[0], ", column") && !strings.Contains(err.Error(), "comes twice") {
			t.Fatal(err)
		}
	})
}
