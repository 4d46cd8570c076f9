package xlsx

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/xuri/excelize/v2"

	"github.com/poissonpipe/poissonpipe/internal/calendar"
)

// A cell is a date only by its number format, and excelize's streaming rows do not give that.
// So each format is replaced by a tag, and the sheet is read both raw and formatted.
const (
	dateTag  = "§date"
	stampTag = "§stamp"
	clockTag = "§clock"
)

var (
	literals   = regexp.MustCompile(`"[^"]*"|[\\_*].|\[[^\]hms][^\]]*\]|\[magenta\]|general|am/pm`)
	zeroPadded = regexp.MustCompile(`^00+$`)
)

// tagOf tells what a number format shows, or returns nothing for a plain number.
func tagOf(id int, code string) string {
	code = literals.ReplaceAllString(strings.ToLower(code), "")
	date, clock := strings.ContainsAny(code, "dy") || strings.Contains(code, "mmm"), strings.ContainsAny(code, "hs")
	switch builtIn := code == ""; {
	case date && clock, builtIn && id == 22:
		return stampTag
	case clock, builtIn && (id >= 18 && id <= 21 || id >= 45 && id <= 47 || id == 32 || id == 33):
		return clockTag
	case date, builtIn && (id >= 14 && id <= 17 || id >= 27 && id <= 36 || id >= 50 && id <= 58):
		return dateTag
	}
	return ""
}

// tagFormats makes dates and times show as their tags, and other numbers plainly, leading zeros aside.
func tagFormats(book *excelize.File) error {
	ids := map[string]int{"": 0}
	for _, tag := range []string{dateTag, stampTag, clockTag} {
		style, err := book.NewStyle(&excelize.Style{CustomNumFmt: new(`"` + tag + `"`)})
		if err != nil {
			return err
		}
		ids[tag] = *book.Styles.CellXfs.Xf[style].NumFmtID
	}
	codes := map[int]string{}
	for _, custom := range book.Styles.NumFmts.NumFmt {
		codes[custom.NumFmtID] = custom.FormatCode
	}
	for i, style := range book.Styles.CellXfs.Xf {
		if id := style.NumFmtID; id != nil && !zeroPadded.MatchString(codes[*id]) {
			book.Styles.CellXfs.Xf[i].NumFmtID = new(ids[tagOf(*id, codes[*id])])
		}
	}
	return nil
}

// spellSheet gives a sheet as CSV, with a record for every row. It stops once that is too large.
func spellSheet(book *excelize.File, sheet string, cells *cells) (text []byte, err error) {
	properties, err := book.GetWorkbookProps()
	if err = errors.Join(err, tagFormats(book)); err != nil {
		return nil, err
	}
	epoch := 0.0
	if properties.Date1904 != nil && *properties.Date1904 {
		epoch = 1462
	}
	rawRows, rawErr := book.Rows(sheet)
	shownRows, err := book.Rows(sheet)
	if err = errors.Join(err, rawErr); err != nil {
		return nil, err
	}
	for row := 1; len(text) <= mostBytes && rawRows.Next() && shownRows.Next(); row++ {
		raw, rawErr := rawRows.Columns(excelize.Options{RawCellValue: true})
		shown, err := shownRows.Columns()
		if err = errors.Join(err, rawErr); err != nil {
			return nil, err
		}
		shown = append(shown, make([]string, max(len(raw)-len(shown), 0))...)
		for i := range raw {
			raw[i] = spellCell(raw[i], shown[i], epoch)
		}
		spelt := cells.mend(row, raw)
		for i := 0; i < len(spelt) && len(text) <= mostBytes; i++ {
			if i > 0 {
				text = append(text, ',')
			}
			text = appendCell(text, spelt[i])
		}
		text = append(text, '\n')
	}
	return text, errors.Join(rawRows.Error(), rawRows.Close(), shownRows.Close())
}

func appendCell(text []byte, cell string) []byte {
	if cell = strings.TrimSpace(cell); !strings.ContainsAny(cell, ",\"\r\n") {
		return append(text, cell...)
	}
	return append(append(append(text, '"'), strings.ReplaceAll(cell, `"`, `""`)...), '"')
}

func spellCell(raw, shown string, epoch float64) string {
	x, err := strconv.ParseFloat(raw, 64)
	s, dated := calendar.FromSerial(x + epoch)
	switch {
	case err != nil || raw == shown && len(raw) < 16:
		return raw
	case shown == "TRUE", shown == "FALSE":
		return strings.ToLower(shown)
	case shown == clockTag && x >= 0 && x < 10000: // beyond that, it is a date whose day is hidden
		millis := int64(math.Round(x * 86400e3))
		return fmt.Sprintf("%02d:%s", millis/3600e3, time.UnixMilli(millis).UTC().Format("04:05.999"))
	case dated && shown == dateTag && s.Precision == calendar.ToDay:
		return s.At.Format(time.DateOnly)
	case dated && (shown == dateTag || shown == stampTag || shown == clockTag):
		return s.At.Format("2006-01-02T15:04:05.999")
	case strings.Contains(raw, ".") && len(raw) >= 16:
		return strconv.FormatFloat(x, 'g', -1, 64) // Excel stores 0.07 as 7.0000000000000007E-2
	case x == math.Trunc(x) && zeroPadded.MatchString("0"+strings.TrimSuffix(shown, raw)):
		return shown
	}
	return raw
}
