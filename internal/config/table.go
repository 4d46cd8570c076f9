package config

import (
	"encoding/csv"
	"errors"
	"io"
	"math"
	"reflect"
	"strconv"
	"strings"
)

// tableFields returns the fields tagged ",values" and ",shape" of a struct that has both.
func tableFields(v reflect.Value) (values *[]float64, shape *[]int, ok bool) {
	for f, field := range v.Fields() {
		switch f.Tag.Get("yaml") {
		case ",values":
			values, _ = field.Addr().Interface().(*[]float64)
		case ",shape":
			shape, _ = field.Addr().Interface().(*[]int)
		}
	}
	return values, shape, values != nil && shape != nil
}

// table reads a number, a list, a list of lists or {file: table.csv}, row by row.
func (d Decoder) table(n *Node, name string, values *[]float64, shape *[]int) error {
	if err := n.unbracketed(); err != nil {
		return err
	}
	cells := []*Node{n}
	switch {
	case n.Kind == Mapping:
		var from struct {
			File string `yaml:"file"`
		}
		err := d.Decode(n, name, &from)
		if err == nil && from.File == "" {
			err = n.errorf("%s takes a number, a list, a list of lists, or {file: table.csv}", name)
		}
		if err == nil {
			*values, *shape, err = d.readTable(n.Get("file"))
		}
		return err
	case n.Kind == List && len(n.Items) == 0:
		return n.errorf("%s is an empty list; give it at least one number", name)
	case n.Kind == List && n.Items[0].Kind == List:
		cells, *shape = nil, []int{len(n.Items), len(n.Items[0].Items)}
		for _, row := range n.Items {
			switch columns := (*shape)[1]; {
			case len(row.Items) == 0:
				return row.errorf("each row of %s must be a list of numbers", name)
			case len(row.Items) != columns:
				return row.errorf("this row of %s has length %d, but the first has length %d", name, len(row.Items), columns)
			}
			cells = append(cells, row.Items...)
		}
	case n.Kind == List:
		cells, *shape = n.Items, []int{len(n.Items)}
	}
	*values = make([]float64, len(cells))
	errs := make([]error, len(cells))
	for i, cell := range cells {
		(*values)[i], errs[i] = cell.number(name)
	}
	return errors.Join(errs...)
}

// readTable reads the file of numbers that n names.
func (d Decoder) readTable(n *Node) (values []float64, shape []int, err error) {
	path, err := n.path()
	if err != nil {
		return nil, nil, err
	}
	src := &source{name: n.beside(path)}
	if d.Tables != nil {
		*d.Tables = append(*d.Tables, src.name)
	}
	data, err := readAtMost(src.name, maxTableBytes+1)
	switch {
	case err != nil:
		return nil, nil, n.errorf("%v", err)
	case len(data) > maxTableBytes:
		return nil, nil, n.errorf("%s is larger than %d MiB, the limit for a table", src.name, maxTableBytes>>20)
	}
	if src.text, err = decodeText(data); err != nil {
		return nil, nil, n.errorf("%s: %v; save it as CSV", src.name, err)
	}
	if values, shape, err = parseTable(src); err == nil && values == nil {
		err = n.errorf("%s has no numbers in it", src.name)
	}
	return values, shape, err
}

func parseTable(src *source) (values []float64, shape []int, err error) {
	reader := csv.NewReader(strings.NewReader(src.text))
	reader.FieldsPerRecord, reader.LazyQuotes, reader.Comment = -1, true, '#'
	if i := strings.IndexAny(src.text, ";\t"); i >= 0 && !strings.Contains(src.text[strings.LastIndexByte(src.text[:i], '\n')+1:i], "#") {
		reader.Comma = rune(src.text[i])
	}
	decimalComma := reader.Comma == ';' && !strings.Contains(src.text, ".")
	cell := func(i int) place {
		line, column := reader.FieldPos(i)
		at := 0
		for range line - 1 {
			at += strings.IndexByte(src.text[at:], '\n') + 1
		}
		return place{src, at + column - 1}
	}
	shape = []int{0, 0}
	for {
		row, err := reader.Read()
		switch {
		case errors.Is(err, io.EOF):
			return values, shape, nil
		case err != nil:
			return nil, nil, place{src, 0}.errorf("%v", err)
		case strings.TrimSpace(strings.Join(row, "")) == "":
			continue
		case shape[0] > 0 && len(row) != shape[1]:
			return nil, nil, cell(0).errorf("this row has length %d, but the first has length %d", len(row), shape[1])
		}
		shape[0], shape[1] = shape[0]+1, len(row)
		for i, text := range row {
			if text = strings.TrimSpace(text); decimalComma {
				text = strings.Replace(text, ",", ".", 1)
			}
			x, err := strconv.ParseFloat(text, 64)
			if err != nil || math.IsNaN(x) || math.IsInf(x, 0) {
				return nil, nil, cell(i).errorf("%.40q is not a number; a table has only numbers, and no header", row[i])
			}
			values = append(values, x)
		}
	}
}
