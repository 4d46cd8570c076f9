package csv

import (
	"bytes"
	standard "encoding/csv"
	"errors"
	"io"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/iotest"

	"pgregory.net/rapid"

	"github.com/poissonpipe/poissonpipe/internal/seeded"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

func TestSplitterAgreesWithStandardLibrary(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		records := rapid.SliceOf(rapid.SliceOfN(rapid.StringMatching("[aé,\"\n]{0,4}"), 2, 4)).Draw(t, "records")
		var text bytes.Buffer
		for _, record := range records {
			if err := standard.NewWriter(&text).WriteAll([][]string{record}); err != nil {
				t.Fatal(err)
			}
			text.Truncate(text.Len() - 1)
			text.WriteString(rapid.SampledFrom([]string{"\n", "\r\n", "\n\n"}).Draw(t, "end"))
		}
		whole := text.String()
		if rapid.Bool().Draw(t, "unended") {
			whole = strings.TrimRight(whole, "\r\n")
		}
		oracle := standard.NewReader(strings.NewReader(whole))
		oracle.FieldsPerRecord = -1
		s := splitter{in: iotest.OneByteReader(strings.NewReader(whole)), dialect: dialect{separator: ','}}
		for range records {
			want, _ := oracle.Read()
			line, _ := oracle.FieldPos(0)
			if err := s.next(true); err != nil || !slices.Equal(s.cells, want) || s.line != int64(line) {
				t.Fatalf("got %q on line %d (%v), want %q on line %d", s.cells, s.line, err, want, line)
			}
		}
		if err := s.next(true); !errors.Is(err, io.EOF) {
			t.Fatalf("got %v at the end", err)
		}
	})
}

func TestLongRecords(t *testing.T) {
	cell := strings.Repeat("a\n", 1<<19)
	s := splitter{in: strings.NewReader(`1,"` + cell + "\"\n2,\"" + strings.Repeat(cell, 40)), dialect: dialect{separator: ','}}
	if err := s.next(true); err != nil || s.cells[1] != cell {
		t.Fatalf("a cell longer than the buffer was misread: %v", err)
	}
	if err := s.next(true); err == nil || !strings.Contains(err.Error(), "line 524290: the row is longer than 16 MB") {
		t.Fatalf("got %v", err)
	}
}

func TestNumbersAgreeWithStandardLibrary(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		for _, cell := range rapid.SliceOfN(rapid.StringMatching(`[-+]?[0-9]{0,10}\.{0,2}[0-9]{0,9}(e-?[0-9]{1,3})?`), 20, 20).Draw(t, "cells") {
			want, err := strconv.ParseFloat(cell, 64)
			if got, ok := parseFloat(cell); ok != (err == nil) || ok && math.Float64bits(got) != math.Float64bits(want) {
				t.Fatalf("%q gave %v, %v; want %v, %v", cell, got, ok, want, err)
			}
		}
	})
	for _, cell := range []string{"0x1p4", "-0x1p4", "1_000", "NAN", "-", "1 2"} {
		if _, ok := parseFloat(cell); ok {
			t.Errorf("%q was taken for a number", cell)
		}
	}
}

func TestDecimalsNeedNoGuardOrQuotes(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		text := rapid.StringMatching(`[-+=]{0,2}[0-9]{0,3}[-.,]{0,2}[0-9a]{0,3}`).Draw(t, "text")
		if want := regexp.MustCompile(`^-?\d+\.?\d*$`).MatchString(text); isDecimal(text) != want || want && needsGuard(text) {
			t.Fatalf("%q: decimal %v, guarded %v", text, isDecimal(text), needsGuard(text))
		}
	})
}

func TestLateCellsStillDecideAColumnOfFractions(t *testing.T) {
	for cell, number := range map[string]bool{
		"-0.25": true, "1.887": true, "12.": true, "007.5": false, "1,5": false, "1.2.3": false, "+1.5": false,
		"9007199254740993": false, strings.Repeat("9", 400) + ".5": false,
	} {
		var e evidence
		e.add("0.5")
		if e.add(cell); (e.field(true).Type == pipeline.Float) != number {
			t.Errorf("%s makes the column %v", cell, e.field(true).Type)
		}
	}
}
