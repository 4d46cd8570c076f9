package xlsx

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"maps"
	"strings"
	"testing"

	"github.com/xuri/excelize/v2"

	"github.com/poissonpipe/poissonpipe/internal/format"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

func TestCellsThatTheirValuesWouldMisstate(t *testing.T) {
	type sheet = [][]any
	for name, c := range map[string]struct {
		rows           sheet // under the header t, site, n, spare
		merge, formula string
		decimal        string
		want, told     string
	}{
		"text with a point":   {rows: sheet{{1, "a", "987"}, {2, "a", "1.234"}}, want: "a 987;a 1.234;", told: `cell C3, column n: the point in the text "1.234"`},
		"settled by text":     {rows: sheet{{1, "a", "1.234"}, {2, "a", "0.5"}}, want: "a 1.234;a 0.5;"},
		"settled as a point":  {rows: sheet{{1, "a", "1.234"}}, decimal: "point", want: "a 1.234;"},
		"settled as a comma":  {rows: sheet{{0.5, "a", "1.234"}, {2, "a", 1.234}}, decimal: "comma", want: "a 1234;a 1.234;"},
		"a key, with a comma": {rows: sheet{{1, 1.125, 2.5}, {2, "1,5", "1,5"}}, decimal: "comma", want: "1.125 2.5;1,5 1.5;"},
		"merged text count":   {rows: sheet{{1, "a", "1 234"}, {2, "a"}}, merge: "C2:C3", want: "a 1234;a ;"},
		"a number, and a key": {rows: sheet{{1, "1.234", 1.234}}, want: "1.234 1.234;"},
		"formula":             {rows: sheet{{1, "a", 2}, {2, "a"}}, formula: "C3", want: "a 2;a ;", told: "cell C3, column n: formulas with no saved result"},
		"unused formula":      {rows: sheet{{1, "a", 2}}, formula: "D2", want: "a 2;"},
		"merged key":          {rows: sheet{{1, "a", 2}, {2, nil, 3}, {3, nil, 4}}, merge: "B2:B3", want: "a 2;a 3; 4;"},
		"merged count":        {rows: sheet{{1, "a", 2}, {2, "a"}}, merge: "C2:C3", want: "a 2;a ;"},
		"merged header":       {rows: sheet{{nil, nil, "(cps)"}, {1, "a", 2}}, merge: "A1:A2", want: "a 2;", told: "a note or units"},
		"merged numeric key":  {rows: sheet{{1, 7, 2}, {2, nil, 3}}, merge: "B2:B3", told: "cell B2, column site: a number in merged cells"},
	} {
		t.Run(name, func(t *testing.T) {
			book := excelize.NewFile()
			for i, row := range append(sheet{{"t", "site", "n", "spare"}}, c.rows...) {
				must(t, book.SetSheetRow("Sheet1", fmt.Sprint("A", i+1), &row))
			}
			if first, last, ok := strings.Cut(c.merge, ":"); ok {
				must(t, book.MergeCell("Sheet1", first, last))
			}
			if c.formula != "" {
				must(t, book.SetCellFormula("Sheet1", c.formula, "A2*2"))
			}
			packed, err := book.WriteToBuffer()
			must(t, err)
			var got, told string
			r, err := open(format.Input{Name: "a.xlsx", Stream: bytes.NewReader(packed.Bytes()), Warn: func(s string) { told += s }, Options: format.Options{Decimal: c.decimal}})
			must(t, err)
			if _, err := r.Select(t.Context(), format.Selection{Columns: []int{0, 1, 2}, Uses: []pipeline.Use{0, 0, pipeline.AsNumber}, Key: 1}); err != nil {
				told += err.Error()
			} else if b, err := r.Read(10); !errors.Is(err, io.EOF) {
				t.Fatal(err)
			} else {
				for row := range b.Len() {
					got += b.Columns()[1].Text(row) + " " + b.Columns()[2].Text(row) + ";"
				}
			}
			if got != c.want || !strings.Contains(told, c.told) || c.told == "" && told != "" {
				t.Errorf("got %q and %q, want %q and %q", got, told, c.want, c.told)
			}
		})
	}
}

func TestFormulasAsOtherProgramsWriteThem(t *testing.T) {
	m := readMarkup([]byte(`<x:row r="4"><x:c><x:f>1</x:f><x:v>1</x:v></x:c><x:c t="str"><x:f>""</x:f><x:v></x:v></x:c>` +
		`<x:c><x:f>1</x:f><x:v /></x:c></x:row><row><c r='E5'><f t="shared" si="0"/></c><c r="F5"/></row>`))
	if want := map[int]int{3: 4, 5: 5}; !maps.Equal(m.unsaved, want) {
		t.Errorf("got %v, want %v", m.unsaved, want)
	}
}
