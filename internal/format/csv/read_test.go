package csv

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"

	"github.com/poissonpipe/poissonpipe/internal/format"
	"github.com/poissonpipe/poissonpipe/internal/seeded"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

type options = format.Options

func fileOf(text string, o options) format.Input {
	reopen := func() io.Reader { return strings.NewReader(text) }
	return format.Input{Name: "a.csv", Stream: reopen(), Reopen: reopen, Warn: func(string) {}, Options: o}
}

// selectAll wants every column: n as a number, x with its type, and the others as they are.
func selectAll(in format.Input) (format.Reader, error) {
	r, err := Format().Open(in)
	if err != nil {
		return nil, err
	}
	schema := r.Schema()
	want := format.Selection{Time: max(schema.Index(cmp.Or(schema.Time, "t")), 0), Key: -1, Thorough: true}
	want.Calendar = schema.Fields[want.Time].Name == "date"
	for i, name := range schema.Names() {
		use := cmp.Or(map[string]pipeline.Use{"n": pipeline.AsNumber, "x": pipeline.AsTyped}[strings.ToLower(name)], pipeline.AsIs)
		want.Columns, want.Uses = append(want.Columns, i), append(want.Uses, use)
	}
	_, err = r.Select(context.Background(), want)
	return r, err
}

// readAll returns the names and then the rows.
func readAll(in format.Input) ([][]string, error) {
	r, err := selectAll(in)
	if err != nil {
		return nil, err
	}
	rows := [][]string{r.Schema().Names()}
	for err == nil {
		var b *pipeline.Batch
		b, err = r.Read(100)
		for row := 0; b != nil && row < b.Len(); row++ {
			var cells []string
			for _, c := range b.Columns() {
				cells = append(cells, c.Text(row))
			}
			rows = append(rows, cells)
		}
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return rows, err
}

func TestSavedFormsReadAsClean(t *testing.T) {
	const clean, want = "t,k,n\n1,é,1234.5\n2,007,-3\n", "[[t k n] [1 é 1234.5] [2 007 -3]]"
	wide := func(order unicode.Endianness, mark unicode.BOMPolicy) string {
		text, _ := unicode.UTF16(order, mark).NewEncoder().String(clean)
		return text
	}
	for _, c := range []struct{ text, warning string }{
		{clean, ""},
		{byteOrderMark + clean + "\x1a", ""},
		{wide(unicode.LittleEndian, unicode.UseBOM), ""},
		{wide(unicode.BigEndian, unicode.UseBOM), ""},
		{wide(unicode.LittleEndian, unicode.IgnoreBOM), ""},
		{strings.ReplaceAll(clean, "é", "\xe9"), "windows-1252"},
		{strings.ReplaceAll(clean, "\n", "\r"), ""},
		{strings.ReplaceAll(clean, ",", "\t"), ""},
		{strings.ReplaceAll(clean, ",", " | "), ""},
		{strings.ReplaceAll(clean, ",", "   "), ""},
		{"sep=:\n" + strings.ReplaceAll(clean, ",", ":"), ""},
		{"t;k;n\r\n1;é;1.234,5\r\n2;007;−3,0\r\n;;\r\n", ""},
		{"t k n\n1 é 1234,5\n2 007 -3,0\n", ""},
		{"t;k;n\n1;é;1\u00a0234,5\n2;007;(3)", ""},
		{`"t", "k" , "n",` + "\n" + `"1", "é", "1,234.5",` + "\n \n2,007,-3e0,\n", ""},
		{"# a \"note\n# t,k,n\n1,é,1234.5\n#1,a,2\n2,007,-3\n", ""},
		{"\"A\" title\nDate,2024-01-01\nSerial,12\n\n" + clean, "line 1: skipped 3 line(s)"},
		{"t,k,n\n(s),,cps\n" + clean[6:], "line 2: skipped"},
		{clean + "Total,,1231.5\n", "line 4: skipped"},
		{clean + "Exported by the logger\n", "a note"},
		{"t,k,n\n1,é,1234.5\nt,k,n\n2,007,-3\n", "a repeat of the header"},
		{"t,k,n\n1,é,1234.5,door open\n2,007,-3\n", "door open"},
	} {
		for _, live := range []bool{false, true} {
			in, warned := fileOf(c.text, options{}), ""
			in.Warn = func(message string) { warned += message }
			if live {
				in.Stream, in.Reopen = iotest.OneByteReader(in.Stream), nil
			}
			rows, err := readAll(in)
			if got := fmt.Sprint(rows); err != nil || got != want || !strings.Contains(warned, c.warning) || c.warning == "" && warned != "" {
				t.Errorf("%q (live: %v) gave %s, %v, and warned %q", c.text, live, got, err, warned)
			}
		}
	}
}

func TestReadings(t *testing.T) {
	late := strings.Repeat("1;5\n", 100_000)
	for _, c := range []struct {
		text string
		o    options
		want string // the end of the rows, or part of the error
	}{
		{"t;n\n1;1.887\n", options{}, `line 2, column n: "1.887" could be 1.887 or 1887, and nothing in the file tells which; set "decimal"`},
		{"t,n\n1,\"1,887\"\n", options{}, `set "decimal"`},
		{"t,n\n1,1.887\n", options{}, "[1 1.887]]"},
		{"t;n\n1;1.887\n", options{Decimal: "comma"}, "[1 1887]]"},
		{"t;n\n1;1.5\n", options{Decimal: "comma"}, "another decimal mark"},
		{"t;n\n0;1.887\n" + late + "2;0,5\n", options{}, "[[t n] [0 1887]"},
		{"t;x\n" + late + "2;0,5\n", options{}, "[2 0.5]]"},
		{"t;x\n1;1.887\n", options{}, "[1 1.887]]"},
		{"t,n\n1,N/A\n2,#DIV/0!\n3,-999.0\n4,-\n", options{Missing: []string{"-999"}}, "[1 ] [2 ] [3 ] [4 ]]"},
		{"t,n\n#REF!,1\n2,3\n", options{}, "[[t n] [ 1] [2 3]]"},
		{"k,t\na,1\n#3 north,2\n# b,3\n", options{}, "[a 1] [#3 north 2]]"},
		{"t,k\n1,\x83W\x83Q\x83Y\x83A\n", options{}, `set "encoding"`},
		{"t,n\n1,1,200\n", options{}, "this row has 3"},
		{"t,n,k\n1,2,a\n2,1,200,\n3,4,b\n", options{}, "this row has 4"},
		{"t,n,k\n1,2,a\n2,3\n", options{}, "[2 3 ]]"},
		{"k,t\n#1,1\n#2,2\n", options{}, "[[k t] [#1 1] [#2 2]]"},
		{"k,t\nMax,1\nTotal,2\n", options{}, "[Max 1] [Total 2]]"},
		{"t,k\n1,\xcc\xee\xf1\xea\xe2\xe0\n", options{}, `set "encoding"`},
		{"t,k\n1,\xcc\xee\xf1\xea\xe2\xe0\n", options{Encoding: "windows-1251"}, "[1 Москва]]"},
		{"date,n\n01/02/2024,1\n01/03/2024,1\n", options{}, `set "time_format" to "%d/%m/%Y" for the first or "%m/%d/%Y"`},
		{"date,n\n01/02/2024,1\n", options{TimeFormat: "%m/%d/%Y"}, "[2024-01-02 1]]"},
		{"date,n\n" + strings.Repeat("01/02/24,1\n", 30_000) + "01/13/24,2\n", options{}, "[2024-01-02 1] [2024-01-13 2]]"},
		{"date,n\n13/02/2024,1\n02/14/2024,1\n", options{}, `"02/14/2024" is not a valid date`},
		{"date,n\n24-03-01,1\n24-03-02,1\n", options{}, "[2024-03-02 1]]"},
		{"date,n\n01.02.2024,1\n", options{}, "[2024-02-01 1]]"},
		{"date,n\n20240229,1\n", options{}, "[2024-02-29 1]]"},
		{"date,n\n2024-01-01,1\n2024-01-01 01:00,1\n", options{}, "[2024-01-01T00:00:00 1] [2024-01-01T01:00:00 1]]"},
		{"Day,Time,n\n13/02/2024,1:05 PM,1\n", options{}, "[13/02/2024 2024-02-13T13:05:00 1]]"},
		{"t n\n2024-01-01 10:00:00 1\n", options{}, "[2024-01-01T10:00:00 1]]"},
		{"t\n2024-01-01 10:00:00.000000001\n", options{}, "[[t] [2024-01-01T10:00:00.000000001]]"},
		{"t\n0,5\n1,25\n", options{}, "[[t] [0.5] [1.25]]"},
		{"t,n\n25:00:01,1\n", options{}, "[90001 1]]"},
		{"7, 2024-01-01 10:00, 5\n", options{}, "[[column1 column2 column3] [7 2024-01-01T10:00:00 5]]"},
		{"1,5\n2,6\n", options{Names: []string{"t", "n"}}, "[[t n] [1 5] [2 6]]"},
		{"Title\nyear,2020,b\n1,5,\n2,6,\n", options{}, "[[year 2020 b] [1 5 ]"},
		{"\"When, GMT-06:00\",n\n03/26/19 17:00:00,1\n", options{}, "[2019-03-26T17:00:00-06:00 1]]"},
		{"Time (s)\tn\n1\t19\n2\t17\n", options{}, "[[Time (s) n] [1 19] [2 17]]"},
		{"Elapsed time, n\n1, 19\n", options{}, "[[Elapsed time n] [1 19]]"},
		{"Date Time,n\n2024-03-13 00:00:00,28\n", options{}, "[2024-03-13T00:00:00 28]]"},
		{"Start date\tn\n2024-03-13\t28\n", options{}, "[[Start date n] [2024-03-13 28]]"},
		{"t n\tk\n1 5.0\ta\n", options{}, "[[t n k] [1 5 a]]"},
		{"Time (s)   n\n1   5.0\nTime (s)   n\n2   6.0\n", options{}, "[[Time (s) n] [1 5] [2 6]]"},
		{"t n (sd)\n1 5.0 (2)\n", options{}, "[[t n (sd)] [1 5 (2)]]"},
		{"% t n\n1 5.0\n", options{}, "[[t n] [1 5]]"},
		{"%t,n\n1,5\n", options{}, "[[t n] [1 5]]"},
		{"% t n\n50 1 5\n", options{}, "[[% t n] [50 1 5]]"},
		{"Zeit\n0,5\n1,25\n", options{}, "[[Zeit] [0.5] [1.25]]"},
		{"Time series\n0,5\n1,25\n", options{}, "[[column1 column2] [0 5] [1 25]]"},
		{"t n k\n1 10 5 a\n2 10 7 b\n", options{}, "every row has 4"},
		{"t n k\n4 10 5 NA\n9 20 7 NA\n", options{}, "every row has 4"},
		{"t n k\n1 10 5 a\n2 20 7 b\n", options{Names: []string{"row", "t", "n", "k"}}, "[1 10 5 a] [2 20 7 b]]"},
		{"t,n\n10,7,ok\n20,5,ok\n", options{}, "[[t n] [10 7] [20 5]]"},
		{"t    n    k\n1    5    40\n2         41\n", options{}, "line 3: the header has 3 columns, but this row has 2 and a gap"},
		{"Run time    n\n1           5\n2           6\n", options{}, "and a gap"},
		{"t    n    k\n1    5    40\n2    6\n", options{}, "[2 6 ]]"},
		{"t   n   k\n1   5   a\n10000   6\n", options{}, "[10000 6 ]]"},
		{"t,n,k\n1,987,\n2,1,234,\n3,990,\n", options{}, "line 3: the header has 3 columns, but this row has 4"},
		{"date,n\n24/03/01 10:00,1\n24/03/01 11:00,1\n", options{}, "[2001-03-24T11:00:00 1]]"},
		{"date,n\n15/01/24,1\n15/02/24,1\n15/12/24,1\n", options{}, "[2024-12-15 1]]"},
		{"date,n\n24/01/05,1\n24/12/06,1\n", options{}, `"%y/%m/%d" for the second`},
		{"date,n\n31/12/21,1\n31/12/22,1\n31/12/23,1\n", options{}, "could be 31 December 2021 or 21 December 2031"},
		{"date,n\n01/01/21,1\n01/01/22,1\n", options{}, "could be 1 January 2021 or 21 January 2001"},
		{"date,n\n31.12.21,1\n31.12.22,1\n", options{}, "[2022-12-31 1]]"},
		{"date,time\n01/02/2024,10:00:05\n", options{}, `"%d/%m/%Y %H:%M" for the first`},
		{"date,time\n01/02/2024,10:00:05\n", options{TimeFormat: "%d/%m/%Y %H:%M"}, "2024-02-01T10:00:05]]"},
		{"t,n\n1,5,OK\n2,7,OK\n3,4,OK\n", options{}, "[2 7] [3 4]]"},
		{"t,n\n10,5,OK\n20,7,OK\n", options{}, "[10 5] [20 7]]"},
		{"t,n,k\n1,10,5,a\n2,20,7,a\n", options{}, "every row has 4"},
		{"t n flag\n1000   5\n2000   6\n", options{}, "[2000 6 ]]"},
		{"t,n\n\"1,500\",3\n", options{TimeFormat: "unix"}, `"1,500" is not a valid date`},
		{"t,x\n1,0.5\n2,(0.25)\n", options{}, "[2 -0.25]]"},
		{"t,x\n1,5\n2,(3)\n", options{}, "[2 -3]]"},
		{"t,x\n1,(1)\n2,(2)\n", options{}, "[2 (2)]]"},
		{"date,n\n24/03/01 10:00,1\n", options{TimeFormat: "%y/%m/%d"}, "[2024-03-01T10:00:00 1]]"},
		{"date,n\n24/03/01,1\n24/03/02,1\n", options{}, "[2024-03-02 1]]"},
		{"date,n\n24/03/01,1\n25/03/01,1\n", options{}, "[2001-03-25 1]]"},
		{"date,n\n15/01/23,1\n15/12/23,1\n15/01/24,1\n", options{}, "[2024-01-15 1]]"},
		{"date,n\n01/01/2024,1\n01/02/2024,1\n", options{}, "could start with the day or the month"},
		{"date,n\n01/01/2024,1\n02/02/2024,1\n", options{}, "[2024-02-02 1]]"},
		{"t,n\n157203121130,5\n", options{}, "[157203121130 5]]"},
		{"t;k\n0,5;1.234\n1;2,125\n", options{}, "[0.5 1.234] [1 2,125]]"},
		{"t;k\n0,5;1.234\n1;2,50\n", options{}, "[0.5 1.234] [1 2,50]]"},
		{"t\n2024-03-31 02:30\n", options{Zone: "Europe/Rome"}, "never came in Europe/Rome"},
		{strings.Repeat("a", recordBytes+1), options{}, "no whole row in its first 16 MB"},
	} {
		rows, err := readAll(fileOf(c.text, c.o))
		if got := fmt.Sprint(rows, err); !strings.Contains(got, c.want) || (err == nil) != strings.Contains(c.want, "]") {
			t.Errorf("%.80q gave %.200s; want %s", c.text, got, c.want)
		}
	}
}

func write(t interface{ Fatal(...any) }, separator byte, name string, texts ...string) string {
	b, err := pipeline.NewBatch(pipeline.Floats("t", make([]float64, len(texts))...), pipeline.Texts(name, texts...))
	if err != nil {
		t.Fatal(err)
	}
	var out bytes.Buffer
	if err := newWriter(&out, pipeline.Schema{Fields: []pipeline.Field{{Name: "t"}, {Name: name}}}, separator).Write(b); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func TestFormulasAreGuarded(t *testing.T) {
	got := write(t, ',', "=a", "@b", "-1+c", " +d", "'=e", "-1.5e3", "-", "'f")
	if want := "t,\"'=a\"\n0,\"'@b\"\n0,\"'-1+c\"\n0,\"' +d\"\n0,\"''=e\"\n0,-1.5e3\n0,-\n0,'f\n"; got != want {
		t.Errorf("got %q", got)
	}
}

func TestTextReadsBack(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		texts := rapid.SliceOfN(rapid.StringMatching("[-=+@'\"#,;|. \t\r\n01at]{0,6}"), 1, 6).Draw(t, "texts")
		text := write(t, rapid.SampledFrom([]byte(",\t")).Draw(t, "separator"), "=k", texts...)
		want := [][]string{{"t", "=k"}}
		for _, cell := range texts {
			want = append(want, []string{"0", cell})
		}
		if got, err := readAll(fileOf(text, options{})); err != nil || !slices.EqualFunc(got, want, slices.Equal) {
			t.Fatalf("%q gave %q, %v", text, got, err)
		}
	})
}

func cleanFile(rows int) string {
	return "t,k,n\n" + strings.Repeat("2024-03-01T10:00:00,abc,12.5\n", rows)
}

func TestNoAllocationForARow(t *testing.T) {
	r, err := selectAll(fileOf(cleanFile(30_000), options{}))
	if err != nil {
		t.Fatal(err)
	}
	if each := testing.AllocsPerRun(5, func() { _, err = r.Read(4096) }); err != nil || each > 100 {
		t.Errorf("%v allocations for 4096 rows (%v)", each, err)
	}
}

func BenchmarkRead(b *testing.B) {
	text := cleanFile(1_000_000)
	b.SetBytes(int64(len(text)))
	for b.Loop() {
		r, err := selectAll(fileOf(text, options{}))
		for err == nil {
			_, err = r.Read(4096)
		}
	}
}

func FuzzRead(f *testing.F) {
	for _, seed := range []string{
		"t,n,x\n1,2,3\n", "title\r#c\rdate;time;n\r01/02/24;10:00;1.887\rTotal;;2", "\xff\xfet\x00\n\x001\x00", "sep=|\n\"a\"\"\"|x\n1|(2)\n", "t  n\n2024-01-01 10:00 1\n",
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		rows, err := readAll(fileOf(text, options{}))
		if err != nil && !strings.Contains(err.Error(), "a.csv") && !strings.Contains(err.Error(), "zone") {
			t.Fatalf("the error does not name the file: %v", err)
		}
		for _, row := range rows {
			if cells := strings.Join(row, ","); len(row) != len(rows[0]) || strings.ToValidUTF8(cells, "") != cells {
				t.Fatalf("got %q", rows)
			}
		}
	})
}
