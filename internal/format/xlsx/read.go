// Package xlsx reads Excel workbooks. It spells a sheet as CSV, whose reader then finds the table in it.
package xlsx

import (
	"archive/zip"
	"bytes"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/xuri/excelize/v2"

	"github.com/poissonpipe/poissonpipe/internal/format"
	"github.com/poissonpipe/poissonpipe/internal/format/csv"
	"github.com/poissonpipe/poissonpipe/internal/mistake"
)

// mostBytes bounds a workbook unpacked, and its sheet as text, since both are held in memory.
const mostBytes = 512 << 20

const kind = "an Excel workbook"

// Format describes workbooks, which cannot be written.
func Format() format.Format {
	return format.Format{Name: "xlsx", Extensions: []string{".xlsx", ".xlsm"}, Open: open}
}

func tooLarge(name string) error {
	return fmt.Errorf("%s unpacks to more than %d MB, which is the limit for a workbook; save the sheet as CSV", name, mostBytes>>20)
}

func open(in format.Input) (_ format.Reader, err error) {
	defer format.Catch(in.Name, kind, &err)
	book, err := unpack(in)
	if err != nil {
		return nil, err
	}
	defer func() { _ = book.Close() }() // it was only read
	name, err := chooseSheet(book, in)
	if err != nil {
		return nil, err
	}
	source, err := sheetXML(book, name)
	if err != nil {
		return nil, format.Damaged(in.Name, kind, err)
	}
	cells := newCells(readMarkup(source), in.Decimal)
	text, err := spellSheet(book, name, cells)
	if err != nil {
		return nil, format.Damaged(in.Name, kind, err)
	} else if len(text) > mostBytes {
		return nil, tooLarge(in.Name)
	}
	in.Reopen = func() io.Reader { return bytes.NewReader(text) }
	in.Stream, in.File = in.Reopen(), io.NewSectionReader(bytes.NewReader(text), 0, int64(len(text)))
	var stored func(row, column int) bool
	if in.Decimal == "comma" {
		stored = func(row, column int) bool { return !cells.isText(place{column, row}) }
	} else {
		cells.texts = nil // they may be many, and have served
	}
	cells.merged = nil
	rows, err := csv.OpenSheet(in, stored)
	if err != nil {
		return nil, err
	}
	return reader{rows, in, cells}, nil
}

func unpack(in format.Input) (*excelize.File, error) {
	packed, err := io.ReadAll(io.LimitReader(in.Stream, mostBytes+1))
	switch {
	case err != nil:
		return nil, fmt.Errorf("cannot read %s: %w", in.Name, err)
	case len(packed) > mostBytes:
		return nil, tooLarge(in.Name)
	case bytes.HasPrefix(packed, []byte("\xd0\xcf\x11\xe0")):
		return nil, fmt.Errorf("%s has a password or is in the old .xls format; save it as .xlsx with no password, or as CSV", in.Name)
	}
	archive, err := zip.NewReader(bytes.NewReader(packed), int64(len(packed)))
	if err != nil {
		return nil, format.Damaged(in.Name, kind, err)
	}
	// Package zip holds each part to the size that it states.
	var total uint64
	for _, part := range archive.File {
		if total += min(part.UncompressedSize64, mostBytes+1); total > mostBytes {
			return nil, tooLarge(in.Name)
		}
	}
	book, err := excelize.OpenReader(bytes.NewReader(packed), excelize.Options{UnzipSizeLimit: mostBytes, UnzipXMLSizeLimit: mostBytes})
	if err != nil {
		return nil, format.Damaged(in.Name, kind, err)
	}
	return book, nil
}

// chooseSheet returns the sheet that was named, or else the only one that holds a table.
func chooseSheet(book *excelize.File, in format.Input) (string, error) {
	names := book.GetSheetList()
	if len(names) == 0 {
		return "", fmt.Errorf("%s has no sheets; check that it is an Excel workbook", in.Name)
	}
	if in.Sheet != "" {
		i := slices.IndexFunc(names, func(name string) bool { return strings.EqualFold(strings.TrimSpace(name), strings.TrimSpace(in.Sheet)) })
		if i < 0 {
			return "", mistake.At("sheet", "%s has no sheet %q; its sheets are %s", in.Name, in.Sheet, strings.Join(names, ", "))
		}
		return names[i], nil
	}
	if len(names) == 1 {
		return names[0], nil
	}
	tables := slices.DeleteFunc(slices.Clone(names), func(name string) bool { return !holdsTable(book, name) })
	if len(tables) > 1 {
		return "", mistake.At("path", `%s has several sheets of data; set "sheet" to one of %s`, in.Name, strings.Join(tables, ", "))
	}
	return append(tables, names[0])[0], nil
}

// holdsTable reports whether a sheet starts with two rows that have numbers or dates, unlike a page of notes.
func holdsTable(book *excelize.File, sheet string) bool {
	rows, err := book.Rows(sheet)
	if err != nil {
		return false // a chart
	}
	defer func() { _ = rows.Close() }() // it was only read
	found := 0
	for row := 0; row < 1000 && found < 2 && rows.Next(); row++ {
		cells, _ := rows.Columns(excelize.Options{RawCellValue: true}) // damage is reported if the sheet is chosen
		if slices.ContainsFunc(cells, func(cell string) bool { return cell != "" && cell[len(cell)-1]-'0' <= 9 && cell[0] <= '9' }) {
			found++
		}
	}
	return found == 2
}
