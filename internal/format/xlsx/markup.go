package xlsx

import (
	"bytes"
	"cmp"
	"encoding/xml"
	"fmt"
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/xuri/excelize/v2"
)

// place is a cell's column and row, from 1.
type place struct{ column, row int }

// markup is what a sheet's XML says and excelize's streaming rows do not. Its other calls
// that would tell hold the whole sheet as a tree, many times its size.
type markup struct {
	texts   []place       // the cells that are stored as text, in order
	unsaved map[int]int   // for a column, the first row of a formula with no saved result
	merged  map[place]int // for the first of some merged cells, their last row
}

func (m *markup) isText(at place) bool {
	_, found := slices.BinarySearchFunc(m.texts, at, func(a, b place) int { return cmp.Or(a.row-b.row, a.column-b.column) })
	return found
}

// sheetXML finds a sheet's part of the package.
func sheetXML(book *excelize.File, name string) ([]byte, error) {
	part := func(suffix string) (content []byte) {
		for key, value := range book.Pkg.Range {
			if name, _ := key.(string); strings.HasSuffix(strings.ToLower("/"+name), strings.ToLower(suffix)) {
				content, _ = value.([]byte)
			}
		}
		return content
	}
	var links struct {
		All []struct {
			ID     string `xml:"Id,attr"`
			Target string `xml:"Target,attr"`
		} `xml:"Relationship"`
	}
	if content := part("/workbook.xml.rels"); content != nil {
		if err := xml.Unmarshal(content, &links); err != nil {
			return nil, fmt.Errorf("its list of sheets: %w", err)
		}
	}
	for _, sheet := range book.WorkBook.Sheets.Sheet {
		for _, link := range links.All {
			if sheet.Name == name && sheet.ID == link.ID {
				return part(path.Join("/", strings.ReplaceAll(link.Target, `\`, "/"))), nil
			}
		}
	}
	return nil, nil
}

// readMarkup cuts the XML at each <, which is far faster than decoding it. Damage is left to excelize.
func readMarkup(sheet []byte) *markup {
	m := &markup{unsaved: map[int]int{}, merged: map[place]int{}}
	var at place
	var kind string
	unsaved := false
	for piece := range bytes.SplitSeq(sheet, []byte("<")) {
		tag, content, _ := bytes.Cut(piece, []byte(">"))
		switch name, closing := tagName(tag); {
		case closing && name == "c" && unsaved && m.unsaved[at.column] == 0:
			m.unsaved[at.column] = at.row
		case closing:
		case name == "row":
			row, err := strconv.Atoi(attribute(tag, "r"))
			if err != nil {
				row = at.row + 1
			}
			at = place{0, row}
		case name == "c":
			column, _, err := excelize.CellNameToCoordinates(attribute(tag, "r"))
			if err != nil {
				column = at.column + 1
			}
			at.column, kind, unsaved = column, attribute(tag, "t"), false
			if kind == "s" || kind == "str" || kind == "inlineStr" {
				m.texts = append(m.texts, at)
			}
		case name == "f":
			unsaved = true
		case name == "v" && (len(content) > 0 || kind == "str"), name == "is":
			unsaved = false
		case name == "mergeCell":
			first, last, _ := strings.Cut(attribute(tag, "ref"), ":")
			column, top, _ := excelize.CellNameToCoordinates(first)
			if _, bottom, err := excelize.CellNameToCoordinates(last); err == nil && bottom > top {
				m.merged[place{column, top}] = bottom
			}
		}
	}
	return m
}

// tagName returns a tag's name without its prefix.
func tagName(tag []byte) (name string, closing bool) {
	tag, closing = bytes.CutPrefix(tag, []byte("/"))
	if end := bytes.IndexAny(tag, " \t\r\n/"); end >= 0 {
		tag = tag[:end]
	}
	return string(tag[bytes.IndexByte(tag, ':')+1:]), closing
}

func attribute(tag []byte, name string) string {
	for field := range bytes.FieldsSeq(tag) {
		if key, value, _ := bytes.Cut(field, []byte("=")); string(key) == name {
			return string(bytes.Trim(value, `"'/`))
		}
	}
	return ""
}
