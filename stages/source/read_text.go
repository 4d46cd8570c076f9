package source

import "github.com/poissonpipe/poissonpipe/internal/format"

// TextOptions settles what a text file or a workbook does not say of itself.
type TextOptions struct {
	Missing    []string `yaml:"missing" help:"Spellings of a missing value, such as -999, besides an empty cell, NA, NaN, null and the like"`
	Names      []string `yaml:"names" help:"The columns' names, for a file with no header"`
	TimeFormat string   `yaml:"time_format" help:"How dates are written, such as %d/%m/%Y %H:%M, where the file leaves it open"`
	Decimal    string   `yaml:"decimal" choices:"point,comma" help:"The decimal mark, where the file leaves it open"`
	Separator  string   `yaml:"separator" help:"What stands between cells: one character, or tab or space; by default the file tells"`
	Encoding   string   `yaml:"encoding" help:"The code page of a file that is not Unicode, such as windows-1251 or shift_jis; by default windows-1252"`
	Zone       string   `yaml:"zone" help:"The time zone of timestamps that have no offset, such as Europe/Rome or +02:00"`
	Sheet      string   `yaml:"sheet" help:"The sheet to read, in a workbook where several hold data"`
}

func (t TextOptions) options(timeColumn string) format.Options {
	return format.Options{
		Missing: t.Missing, Names: t.Names, TimeFormat: t.TimeFormat, Decimal: t.Decimal, Separator: t.Separator,
		Encoding: t.Encoding, Zone: t.Zone, Sheet: t.Sheet, Time: timeColumn,
	}
}
