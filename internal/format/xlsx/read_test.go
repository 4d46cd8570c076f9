package xlsx

import (
	"archive/zip"
	"bytes"
	"errors"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/xuri/excelize/v2"

	"github.com/poissonpipe/poissonpipe/internal/format"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// workbook has a page of notes, and a table away from the corner of each named sheet.
func workbook(t testing.TB, from1904 bool, sheets ...string) []byte {
	t.Helper()
	book := excelize.NewFile()
	must(t, book.SetWorkbookProps(&excelize.WorkbookPropsOptions{Date1904: &from1904}))
	must(t, book.SetCellStr("Sheet1", "A1", "Notes"))
	at := time.Date(2024, 3, 1, 0, 0, 0, 0, time.UTC)
	for _, sheet := range sheets {
		_, err := book.NewSheet(sheet)
		must(t, err)
		must(t, book.SetSheetRow(sheet, "A1", &[]any{"Counts"}))
		must(t, book.SetSheetRow(sheet, "B3", &[]any{"Date", "Time", "id", "n", "note"}))
		must(t, book.SetSheetRow(sheet, "B4", &[]any{at, 0.5, 7, 1234.5678, "a,\n\"b\""}))
		must(t, book.SetSheetRow(sheet, "B5", &[]any{at.AddDate(0, 0, 1), 0.75 + 1.5/86400, "010", 1.887}))
		must(t, book.SetSheetRow(sheet, "B6", &[]any{"Total", nil, nil, 1236}))
		for column, code := range map[string]string{"B": "[$-409]d/m/yy;@", "C": "h:mm", "D": "000", "E": `#,##0 "days"`} {
			style, err := book.NewStyle(&excelize.Style{CustomNumFmt: &code})
			must(t, err)
			must(t, book.SetCellStyle(sheet, column+"4", column+"5", style))
		}
	}
	packed, err := book.WriteToBuffer()
	must(t, err)
	return packed.Bytes()
}

func read(t *testing.T, packed []byte, sheet string) (string, error) {
	t.Helper()
	r, err := open(format.Input{Name: "a.xlsx", Stream: bytes.NewReader(packed), Warn: func(string) {}, Options: format.Options{Sheet: sheet}})
	if err != nil {
		return "", err
	}
	schema := r.Schema()
	_, err = r.Select(t.Context(), format.Selection{
		Columns: []int{2, 3, 4, 5}, Uses: []pipeline.Use{0, 0, pipeline.AsNumber, pipeline.AsIs}, Time: schema.Index(schema.Time), Key: 3,
	})
	must(t, err)
	b, err := r.Read(10)
	if !errors.Is(err, io.EOF) {
		return "", err
	}
	got := ""
	for row := range b.Len() {
		got += b.Place(row).String()
		for _, c := range b.Columns() {
			got += "|" + c.Text(row)
		}
		got += ";"
	}
	return got, nil
}

func TestValuesAreStoredOnesAndDatesFollowFormats(t *testing.T) {
	const want = "a.xlsx row 4|2024-03-01T12:00:00|007|1234.5678|a,\n\"b\";a.xlsx row 5|2024-03-02T18:00:01.5|010|1.887|;"
	for _, from1904 := range []bool{false, true} {
		if got, err := read(t, workbook(t, from1904, "Data"), ""); err != nil || got != want {
			t.Errorf("got %q, %v", got, err)
		}
	}
	if got, err := read(t, workbook(t, false, "A", "B"), "b"); err != nil || got != want {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestRefusals(t *testing.T) {
	var huge bytes.Buffer
	archive := zip.NewWriter(&huge)
	_, err := archive.CreateRaw(&zip.FileHeader{Name: "xl/sharedStrings.xml", UncompressedSize64: mostBytes + 1})
	must(t, errors.Join(err, archive.Close()))
	two := workbook(t, false, "A", "B")
	for _, c := range []struct {
		packed      []byte
		sheet, want string
	}{
		{two, "", `set "sheet" to one of A, B`},
		{two, "C", `no sheet "C"`},
		{two[:len(two)/2], "", "damaged"},
		{[]byte("\xd0\xcf\x11\xe0"), "", "old .xls format"},
		{huge.Bytes(), "", "more than 512 MB"},
	} {
		if _, err := read(t, c.packed, c.sheet); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %s", err, c.want)
		}
	}
}
