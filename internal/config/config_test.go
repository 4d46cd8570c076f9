package config

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"pgregory.net/rapid"

	"github.com/poissonpipe/poissonpipe/internal/mistake"
	"github.com/poissonpipe/poissonpipe/internal/seeded"
)

type term struct {
	Name  string `yaml:",key" optional:"true"`
	Value string `yaml:"value,short"`
	Size  int    `yaml:"size"`
}

type param struct {
	Name   string    `yaml:",key"`
	Values []float64 `yaml:",values"`
	Shape  []int     `yaml:",shape"`
}

type sample struct {
	Text    string             `yaml:"text"`
	Texts   []string           `yaml:"texts"`
	Members int                `yaml:"members" min:"2"`
	Tries   int                `yaml:"tries" default:"5"`
	Seed    uint64             `yaml:"seed"`
	X       float64            `yaml:"x"`
	On      *bool              `yaml:"on"`
	Wait    time.Duration      `yaml:"wait"`
	Gain    map[string]float64 `yaml:"gain"`
	Terms   []term             `yaml:"terms"`
	Params  []param            `yaml:"params"`
	Inner   *sample            `yaml:"inner"`
	Token   string             `yaml:"token" secret:"true"`
	Path    string             `yaml:"path" path:"true"`
}

func read(dir, text string) (s sample, err error) {
	root, err := Parse("f.yaml", dir, []byte(text))
	if root != nil {
		err = Collect(err, Decoder{}.Decode(root, "the file", &s))
	}
	return s, err
}

func TestValues(t *testing.T) {
	t.Setenv("N", "12")
	t.Setenv("TRICK", "a, x: [1]\n}")
	t.Setenv("BLANK", "")
	for text, want := range map[string]sample{
		"":                            {},
		"# only\n":                    {},
		"%YAML 1.2\n---\nx: 1\n...\n": {X: 1},
		"texts: [y, n, on, 007, 1.50, ~, NULL, 1_0, 0x1F, .inf]": {Texts: strings.Fields("y n on 007 1.50 ~ NULL 1_0 0x1F .inf")},
		"texts: ${NOT_SET:--}": {Texts: []string{"--"}},
		"texts: one":           {Texts: []string{"one"}},
		"texts: 'a, b'":        {Texts: []string{"a, b"}},
		"texts: max(a, b)":     {Texts: []string{"max(a, b)"}},
		"texts: -999,9":        {Texts: []string{"-999,9"}},
		"{x: ${NOT_SET:-2}, text: ${NOT_SET:-k * x}}":   {X: -2, Text: "-k * x"},
		"{path: ${NOT_SET:-}, text: ${NOT_SET:-06:00}}": {Path: "-", Text: "-06:00"},
		"path: run${NOT_SET:-2}/a$b.csv":                {Path: "run-2/a$b.csv"},
		"path: ${N:-o.csv}":                             {Path: "12"},
		"text: 1969-12   # c":                           {Text: "1969-12"},
		"text: !!str 3":                                 {Text: "3"},
		"text:\ta\tb":                                   {Text: "a\tb"},
		"text: \"\t\"":                                  {Text: "\t"},
		"text: >\n  a\n  ${N}\nx: 2":                    {Text: "a 12\n", X: 2},
		"text: a +\n  b\n":                              {Text: "a + b"},
		"{members: 1e3, x: 1/4, on: false}":             {Members: 1000, X: 0.25, On: new(false)},
		"{members: 010, x: -pi, on: null}":              {Members: 10, X: -math.Pi},
		"text: a\n    - b\n  - c # d\nx: 1":             {Text: "a - b - c", X: 1},
		"members: 0x10":                                 {Members: 16},
		"seed: 18446744073709551615":                    {Seed: math.MaxUint64},
		"wait: 1m30s":                                   {Wait: 90 * time.Second},
		"gain: {y: 2 * 3, n: 0}":                        {Gain: map[string]float64{"y": 6, "n": 0}},
		"terms: 0.15":                                   {Terms: []term{{Value: "0.15"}}},
		"terms:\n  z: a\n  a: {size: 2}\n  k:\n":        {Terms: []term{{"z", "a", 0}, {"a", "", 2}, {Name: "k"}}},
		"{members: ${N}, texts: [${TRICK}, a${N}b]}":    {Members: 12, Texts: []string{"a, x: [1]\n}", "a12b"}},
		"{x: ${NOT_SET:1/2}, text: '${BLANK:a: #b}'}":   {X: 0.5, Text: "a: #b"},
		`texts: ["é\n${N}", $${N}, $5, "${BLANK}"]`:     {Texts: []string{"é\n12", "${N}", "$5", ""}},
		"inner: &a {x: 1, text: t}\n<<: *a\nx: 2":       {X: 2, Text: "t", Inner: &sample{X: 1, Text: "t"}},
		"<<: [{x: 1}, {x: 2, members: 3}]":              {X: 1, Members: 3},
		"text: &t a\ntexts: [*t, *t]":                   {Text: "a", Texts: []string{"a", "a"}},
		"params: {a: pi, b: [1], c: [[1, 2], [3, 4]]}": {Params: []param{
			{"a", []float64{math.Pi}, nil}, {"b", []float64{1}, []int{1}}, {"c", []float64{1, 2, 3, 4}, []int{2, 2}}}},
	} {
		if got, err := read(".", text); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%q: got %+v, %v; want %+v", text, got, err, want)
		}
	}
}

func TestMistakes(t *testing.T) {
	bomb := "a0: &a0 [x, x, x, x, x, x, x, x, x, x]\n"
	for i := 1; i < 9; i++ {
		bomb += fmt.Sprintf("a%d: &a%[1]d [%s]\n", i, strings.Repeat(fmt.Sprintf("*a%d, ", i-1), 10))
	}
	for text, want := range map[string]string{
		"membrs: 3":                     `1:1: unknown option "membrs" in the file; did you mean "members"?`,
		"members: 0":                    `1:10: members must be at least 2, not 0`,
		"members: 2.5   ":               `1:10: members takes a whole number, not 2.5`,
		"members: 1e30":                 `1:10: "1e30" is too large`,
		"tries: 0":                      `1:8: tries cannot be "0"`,
		"seed: -1":                      `1:7: seed must be at least 0`,
		"x: 1 + two":                    `1:8: x takes a number, or arithmetic such as 1/60: unknown name "two"`,
		"x: 1/0":                        `not a finite number`,
		"x: .nan":                       `1:4: x takes a number`,
		"x: 2020-01-05":                 `looks like a date`,
		"x: 1969-12":                    `looks like a date`,
		"x: 0,5":                        `write it with a decimal point`,
		"texts: time, site":             `1:8: a list needs square brackets`,
		"texts: -999,NA":                `1:8: a list needs square brackets`,
		"params:\n  a: 0.05,0.95":       `2:6: a list needs square brackets`,
		"params:\n  a: 1,000":           `no thousands marks`,
		"{x: 0,5}":                      `1:7: YAML cuts this number at the comma`,
		"x:\ntext: a":                   `1:1: x has no value`,
		"x: [1]":                        `1:4: x takes a single value, not a list`,
		"on: yes":                       `1:5: on takes true or false, not "yes"`,
		"wait: 5":                       `1:7: "5" is not a duration`,
		"terms:\n  - a: 1":              `2:3: terms takes entries written as "name: value", not a list`,
		"params: 3":                     `1:9: params takes entries`,
		"params: {a: [[1, 2], [3]]}":    `1:22: this row of params.a has length 1, but the first has length 2`,
		"params: {a: {file: no.csv}}":   `1:20: cannot read no.csv`,
		"x: 1\nx: 2":                    `2:1: "x" is given twice, first on line 1`,
		"inner:\n\tx: 1":                `2:1: this line is indented with a tab`,
		"inner:\n\u00a0 x: 1":           `2:1: this line is indented with a non-breaking space`,
		"{text: normal(0, 1), x: 1}":    `1:16: YAML cuts this value at the comma; put it in quotes: "normal(0, 1)"`,
		"{text: exp(x[i]) + 1}":         `1:13: YAML cuts this value at the square bracket; put it in quotes: "exp(x[i]) + 1"`,
		"texts: [max(a, b), c]":         `put it in quotes: "max(a, b)"`,
		"text: -":                       `1:7: a bare - starts a list in YAML; write "-" in quotes`,
		"text: a: b":                    `a value cannot hold ": "`,
		"x: 1\n text: a":                `1:4: the next line reads as more of this value`,
		`text: "C:\Users\me"`:           `single quotes`,
		"text: *nope":                   `1:7: no value before this has the anchor &nope`,
		"inner: &a {inner: *a}":         `1:19: no value before this has the anchor &a`,
		"text: !env X":                  `1:7: !env is a YAML tag`,
		"x: 1\n---\n---\nx: 2":          `3:1: a second YAML document`,
		"---\n# a\n---\nx: 2":           `3:1: a second YAML document`,
		"x: 1\n---\nx: 2":               `2:1: a second YAML document`,
		"text: a ${NOT_SET}":            `1:9: the environment variable NOT_SET is not set`,
		"text: ${NOT_SET:-%Y}":          `1:7: ${NAME:-default} is the shell's form`,
		"path: ${NOT_SET:-o1.csv}":      `1:7: ${NAME:-default} is the shell's form`,
		"path: ${NOT_SET:-out}/a.csv":   `1:7: ${NAME:-default} is the shell's form`,
		"path: ${NOT_SET:--}":           `1:7: ${NAME:-default} is the shell's form`,
		"path: $HOME/a.csv":             `1:7: $HOME is not filled in; a pipeline file and --set read the environment as ${HOME}`,
		"path: out/$RUN/a.csv":          `1:11: $RUN is not filled in`,
		"params: {a: {file: $D/w.csv}}": `1:20: $D is not filled in`,
		"text: ${a b}":                  `1:7: write ${NAME} or`,
		"${A:x}: 1":                     `1:1: the environment can give a value, but not a name`,
		"{tokn: 1, token: hunter2}":     `{tokn: 1, token: *******}`,
		"PAR1\x15\x04\x00":              `f.yaml: this is not a text file`,
		bomb:                            `more than 1000000 values`,
		strings.Repeat("[", 9999):       `nested more than 64 deep`,
		strings.Repeat("- ", 9999):      `nested more than 64 deep`,
		strings.Repeat("a: 1\n", 1e4+1): `more than 10000 names`,
		strings.Repeat("#", 1<<20+1):    `larger than 1 MiB`,
	} {
		if _, err := read(".", text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.60q: got %.300v\nwant %s", text, err, want)
		}
	}
}

func TestAllMistakesComeInFileOrder(t *testing.T) {
	_, err := read(".", "inner:\n      txt: 1\ntexts: [日本, f(a, b)]\nx: 1\nx: 2\n")
	const want = `f.yaml:2:7: unknown option "txt" in inner; did you mean "text"?
    txt: 1
    ^
f.yaml:3:16: YAML cuts this value at the comma; put it in quotes: "f(a, b)"
    texts: [日本, f(a, b)]
                     ^
f.yaml:5:1: "x" is given twice, first on line 4; remove or rename one
    x: 2
    ^`
	if err == nil || err.Error() != want {
		t.Errorf("got\n%v\nwant\n%s", err, want)
	}
}

// However a scalar is written, and whatever stands before it, an offset leads to its own character.
func TestOffsetsLeadIntoTheFile(t *testing.T) {
	t.Setenv("LONG", "a long value")
	seeded.Check(t, func(t *rapid.T) {
		style := rapid.SampledFrom([]struct {
			open, close string
			parts       []string
		}{
			{"", "", []string{"  ", "\t", "it's", "\n   - "}},
			{"'", "'", []string{"''", `\`, "# "}},
			{`"`, `"`, []string{`\"`, `\\`, `\t`, `\n`, `\u00e9`, `\x41`, `\U0001F600`, "\\\n    ", `\ `}},
			{">-  # note\n    ", "", []string{`"`, "# ", "\n      ", "\n    - "}},
			{"|\n    ", "", []string{`'`, ": "}},
		}).Draw(t, "style")
		parts := append([]string{"é", "+", " ", "\n    ", "\n\n    ", "${LONG}", "$${"}, style.parts...)
		body := strings.Join(rapid.SliceOfN(rapid.SampledFrom(parts), 0, 8).Draw(t, "parts"), "x")
		before := rapid.SampledFrom([]string{"", "b: c   \n", "b: ['''', \"\\\"\"] # 'c\n", "b: |\n  c\n\n", "b:\n", "b: &a !!str c\n", "---\n"}).Draw(t, "before")
		text := before + "a: " + style.open + "x" + body + "Zx" + style.close + "  \nlast: 1\n"
		root, err := Parse("f", ".", []byte(text))
		if err != nil {
			t.Fatal(err)
		}
		got := root.locate(mistake.Error{Path: []string{"a"}, Offset: strings.Index(root.Get("a").Text, "Z")})
		if want := strings.Index(text, "Z"); got.at != want {
			t.Fatalf("in %q: got byte %d, want %d", text, got.at, want)
		}
		if got, want := root.Get("last").at, len(text)-2; got != want {
			t.Fatalf("in %q: the last value is at byte %d, want %d", text, got, want)
		}
	})
}

func TestLocate(t *testing.T) {
	root, err := Parse("f", ".", []byte("a: &x\n  b: one + two\nlist:\n  - c: 1\nd: *x\n"))
	if err != nil {
		t.Fatal(err)
	}
	for want, e := range map[string]mistake.Error{
		"f:2:12:":                          {Path: []string{"a", "b"}, Offset: 6},
		"f:2:8:":                           {Path: []string{"a", "b", "", "value"}, Offset: 2},
		"f:2:3:":                           {Path: []string{"a", "b"}, InName: true},
		"f:1:1:":                           {Path: []string{"a", "missing"}, Offset: 3},
		"f:4:5:":                           {Path: []string{"list", "0", "missing"}},
		"^ as used by the alias on line 5": {Path: []string{"d", "b"}},
	} {
		if got := root.Locate(&e).Error(); !strings.Contains(got, want) {
			t.Errorf("%v: got %s, want %s", e.Path, got, want)
		}
	}
}

func TestEncodingsAndLineEnds(t *testing.T) {
	for _, saved := range []encoding.Encoding{
		unicode.UTF8, unicode.UTF8BOM, charmap.Windows1252, utf32.UTF32(utf32.LittleEndian, utf32.UseBOM),
		unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
		unicode.UTF16(unicode.BigEndian, unicode.UseBOM), unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
	} {
		for _, end := range []string{"\n", "\r\n", "\r"} {
			text, err := saved.NewEncoder().String("text: 5 € à µ" + end + "x: 2" + end)
			if err != nil {
				t.Fatal(err)
			}
			if got, err := read(".", text); err != nil || got.Text != "5 € à µ" || got.X != 2 {
				t.Errorf("%v with %q: got %+v, %v", saved, end, got, err)
			}
		}
	}
}

func TestTableFiles(t *testing.T) {
	dir := t.TempDir()
	for content, want := range map[string]string{
		"1.5,2\n3,4e1\n":                "[1.5 2 3 40] [2 2]",
		"\ufeff1,5; 2\r\n;\r\n3;40\r\n": "[1.5 2 3 40] [2 2]",
		"# a; b\n1.5, 2\n3,\"40\"":      "[1.5 2 3 40] [2 2]",
		"1.5\t2\n3\t40\n":               "[1.5 2 3 40] [2 2]",
		"a,b\n1,2\n":                    `t.csv:1:1: "a" is not a number; a table has only numbers, and no header`,
		"1,2\n3,NaN\n":                  `t.csv:2:3: "NaN" is not a number`,
		"1.000;2,5\n":                   `t.csv:1:7: "2,5" is not a number`,
		"1,2\n3\n":                      `t.csv:2:1: this row has length 1`,
		"\n":                            `has no numbers in it`,
	} {
		if err := os.WriteFile(filepath.Join(dir, "t.csv"), []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
		s, err := read(dir, "params: {p: {file: t.csv}}")
		if got := fmt.Sprint(s.Params[0].Values, s.Params[0].Shape, err); !strings.Contains(got, want) {
			t.Errorf("%q: got %s, want %s", content, got, want)
		}
	}
}

func TestPathsFromFlagsAreRelativeToTheWorkingDirectory(t *testing.T) {
	want, _ := filepath.Abs("in.csv")
	for _, dir := range []string{".", "a/b", "../up", t.TempDir()} {
		flag := NewFlag("-i", "in.csv")
		var s sample
		if err := (Decoder{Dir: dir}).Decode((&Node{}).With(flag.Text("in.csv", 0), flag.Text("path", 0)), "read", &s); err != nil {
			t.Fatal(err)
		}
		if !filepath.IsAbs(s.Path) {
			s.Path, _ = filepath.Abs(filepath.Join(dir, s.Path))
		}
		if s.Path != want {
			t.Errorf("from %s: got %s, want %s", dir, s.Path, want)
		}
	}
}

func TestAFlagsValueMayStartWithPercent(t *testing.T) {
	for _, text := range []string{"%Y-%m-%d %H:%M", "%d/%m/%Y", "%s", "%"} {
		if n, err := NewFlag("--set", "a="+text).Parse(2); err != nil || n.Text != text {
			t.Errorf("%s gave %+v, %v", text, n, err)
		}
	}
}

// FuzzRead wants no panic, and every mistake shown against the file.
func FuzzRead(f *testing.F) {
	f.Add("inner: &a {x: ${N:1}, text: f(a, b[1])}\n<<: *a\ntexts:\n  - 'a''b'\n  - \"\\u00e9\\\n x\"\n? token\n: >-\n  a\n")
	f.Add("terms: {a: !!str 1, b}\nparams:\n  p: [[1, 2], [3, 4]] # c\n")
	f.Fuzz(func(t *testing.T, text string) {
		if strings.Contains(text, "file") {
			t.Skip("it would read other files")
		}
		if _, err := read(".", text); err != nil && !strings.HasPrefix(err.Error(), "f.yaml:") {
			t.Errorf("no place in: %v", err)
		}
	})
}
