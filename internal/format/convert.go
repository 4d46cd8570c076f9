package format

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/poissonpipe/poissonpipe/pipeline"
)

// Convert gives a batch's columns the names and types of fields. If a value does not fit, it
// returns the rows before the first such, and an error with that row's place.
func (s *Spelling) Convert(b *pipeline.Batch, fields []pipeline.Field) (*pipeline.Batch, error) {
	columns := make([]pipeline.Column, len(fields))
	for i, to := range fields {
		from := &b.Columns()[i]
		if s.keeps(&from.Field, &to) {
			columns[i] = *from
			columns[i].Field = to
			continue
		}
		values := pipeline.NewBuilder(to, b.Len())
		for row := range b.Len() {
			if err := s.convert(values, &to, from, row, b.Place(row)); err != nil {
				before, earlier := s.Convert(b.Slice(0, row), fields)
				if earlier == nil {
					earlier = fmt.Errorf("%s, %w", b.Place(row), err)
				}
				return before, earlier
			}
		}
		columns[i] = values.Column()
	}
	converted, err := pipeline.NewBatch(columns...)
	if err != nil {
		return nil, err
	}
	return converted.WithPlaces(PlacesOf(b)), nil
}

// keeps reports whether a column's values can stay as they are.
func (s *Spelling) keeps(from, to *pipeline.Field) bool {
	return from.Type == to.Type && from.Grain == to.Grain && (from.Zone == "") == (to.Zone == "") && !s.alters(to)
}

// PlacesOf lists the places of a batch's rows.
func PlacesOf(b *pipeline.Batch) []pipeline.Place {
	places := make([]pipeline.Place, b.Len())
	for row := range places {
		places[row] = b.Place(row)
	}
	return places
}

func (s *Spelling) convert(values *pipeline.Builder, to *pipeline.Field, from *pipeline.Column, row int, place pipeline.Place) error {
	switch {
	case from.Missing(row):
		values.AppendMissing()
	case from.Type == pipeline.Time && to.Type == pipeline.Time && (from.Zone == "") == (to.Zone == ""):
		if to.Grain == pipeline.Nanosecond && !InReach(from.Time(row)) {
			return fmt.Errorf("column %s: %s %w", to.Name, from.Text(row), ErrReach)
		}
		values.AppendTime(from.Time(row))
	case from.Type == pipeline.Int && to.Type == pipeline.Float:
		if n := from.Int(row); (n > 1<<53 || n < -1<<53) && !FloatHolds(from.Text(row)) {
			return fmt.Errorf("column %s: %d would be rounded, since the column holds fractions too; store it as text", to.Name, n)
		}
		values.AppendFloat(from.Float(row))
	default:
		var v Value
		if err := s.Parse(&v, to, from.Text(row)); err != nil {
			return err
		}
		s.Place(&v, place)
		v.AppendTo(values)
	}
	return nil
}

// FloatHolds reports whether a number with no exponent keeps all of its digits as a float.
func FloatHolds(number string) bool {
	if strings.Contains(number, ".") {
		number = strings.TrimSuffix(strings.TrimRight(number, "0"), ".")
	}
	if len(number) <= 15 {
		return true
	}
	x, _ := strconv.ParseFloat(number, 64)
	return strconv.FormatFloat(x, 'f', -1, 64) == number
}
