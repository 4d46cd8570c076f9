package source

import (
	"cmp"
	"errors"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/poissonpipe/poissonpipe/internal/calendar"
	"github.com/poissonpipe/poissonpipe/internal/format"
	"github.com/poissonpipe/poissonpipe/internal/format/arrowipc"
	"github.com/poissonpipe/poissonpipe/internal/format/csv"
	"github.com/poissonpipe/poissonpipe/internal/format/jsonl"
	"github.com/poissonpipe/poissonpipe/internal/format/parquet"
	"github.com/poissonpipe/poissonpipe/internal/format/xlsx"
	"github.com/poissonpipe/poissonpipe/internal/mistake"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// Read gives the rows of a file, of several files, or of standard input. An Arrow or Parquet file that the write
// stage made brings its own defaults for Time, Key, Unit and Origin.
type Read struct {
	Path   string `yaml:"path" required:"true" path:"true" help:"The file to read, which may be in gzip; a pattern such as logs/*.csv, whose files are read in the order of their names; or - for standard input"`
	Time   string `yaml:"time" help:"The time column, by name or by position from 1; by default the one named t, time, timestamp or date, or else one such as datetime or Time (s)"`
	Key    string `yaml:"key" help:"The column that splits the rows into independent series"`
	Unit   string `yaml:"unit" choices:"second,minute,hour,day,week,month,year" help:"What a model's t counts when time is a date or timestamp; by default seconds, or days or months for dates written to the day or month"`
	Origin string `yaml:"origin" help:"The date or timestamp at which t is 0; by default the first row's"`
	Format string `yaml:"format" choices:"csv,tsv,arrow,parquet,jsonl,xlsx" help:"The file's format; by default its extension tells, and standard input is csv"`
	Sort   bool   `yaml:"sort" help:"Sort the rows by time first, on disk if they are many; rows that share a time keep their order"`

	TextOptions `yaml:",inline"`
}

func readFormats() []format.Format {
	return []format.Format{csv.Format(), csv.TabFormat(), arrowipc.Format(), arrowipc.StreamFormat(), parquet.Format(), xlsx.Format(), jsonl.Format()}
}

// Describe implements [pipeline.Stage].
func (Read) Describe() pipeline.Description {
	return pipeline.Description{
		Kind:    "read",
		Summary: "Reads rows from a CSV, JSON Lines, Arrow or Parquet file, or from standard input",
		Example: "use: read\npath: counts.csv\ntime: date\nkey: region",
		Inputs:  pipeline.NoInput,
	}
}

// Plan implements [pipeline.Stage].
func (r Read) Plan(p *pipeline.Planner) (pipeline.Plan, error) {
	found, err := pipeline.Once(p, func() (*opened, error) {
		parts, err := r.parts(p)
		return &opened{parts: parts}, err
	})
	if err != nil {
		return nil, err
	}
	for _, from := range found.parts {
		p.Reads(p.Path(from.name))
	}
	if _, err := r.origin(time.UTC); err != nil {
		return nil, err
	}
	if _, err := format.NewSpelling(r.options(r.Time)); err != nil {
		return nil, err
	}
	if p.Checking() && isStream(p.Path(r.Path)) {
		return pipeline.Source{Schema: r.unseen()}, nil
	}
	if found.in == nil {
		in, err := openInput(p, r.Path, found.parts, r.options(r.Time))
		if err != nil {
			return nil, err
		}
		found.in = in
	}
	schema, err := r.schema(p, found.in, p.Demands())
	if err != nil {
		return nil, err
	}
	found.in.time, found.in.key = schema.Index(schema.Time), schema.Index(schema.Key)
	if r.Sort {
		return pipeline.Source{Schema: schema, Run: found.in.emitSorted}, nil
	}
	return pipeline.Source{Schema: schema, Run: found.in.emit}, nil
}

// opened is what lasts from the first planning.
type opened struct {
	parts []part
	in    *input // nil if it was not opened
}

func (o *opened) Close() error {
	if o.in == nil {
		return nil
	}
	return o.in.Close()
}

// unseen describes an input that cannot be looked at without using it up.
func (r Read) unseen() pipeline.Schema {
	schema := pipeline.Schema{Key: r.Key, Ordered: r.Sort, Live: true, Open: true}
	if r.Key != "" {
		schema.Fields = []pipeline.Field{{Name: r.Key, Type: pipeline.Text}}
	}
	return schema
}

// schema chooses the columns to read, and describes the stream that they make.
func (r Read) schema(p *pipeline.Planner, in *input, demands map[string]pipeline.Use) (pipeline.Schema, error) {
	if rows, ok := in.rows.(format.Opener); ok && in.rows.Schema().Open {
		for _, name := range slices.Sorted(maps.Keys(demands)) {
			if in.rows.Schema().Index(name) < 0 {
				rows.Expect(name)
			}
		}
	}
	stored := in.rows.Schema()
	want, err := r.roles(stored, in.Name)
	if err != nil {
		return pipeline.Schema{}, err
	}
	want.Thorough = demands != nil && !p.Checking()
	for i, field := range stored.Fields {
		if use := demands[field.Name]; use != 0 || demands == nil || i == want.Time || i == want.Key {
			want.Columns, want.Uses = append(want.Columns, i), append(want.Uses, use)
		}
	}
	schema := pipeline.Schema{Time: stored.Fields[want.Time].Name, Ordered: r.Sort, Live: in.stream != nil, Open: stored.Open && demands == nil}
	if want.Key >= 0 {
		schema.Key = stored.Fields[want.Key].Name
	}
	if schema.Fields, err = in.rows.Select(p.Context(), want); err != nil {
		return schema, err
	}
	if schema.Time != stored.Time {
		stored = pipeline.Schema{} // what the file records is about another column
	}
	schema.Clock, err = r.clock(schema.Fields[slices.Index(want.Columns, want.Time)], stored.Clock)
	if schema.Key == stored.Key && schema.Clock.Unit == stored.Clock.Unit {
		schema.Spacing = stored.Spacing
	}
	return schema, err
}

// roles finds the time and key columns.
func (r Read) roles(stored pipeline.Schema, file string) (format.Selection, error) {
	want := format.Selection{Time: -1, Key: -1}
	find := func(option, name string) (int, error) {
		i := stored.Index(name)
		if n, err := strconv.Atoi(name); i < 0 && err == nil && n >= 1 && n <= len(stored.Fields) {
			i = n - 1 // by position, which is how show and init get into a file whose columns they do not know
		}
		if i < 0 && name != "" {
			return i, mistake.At(option, "%s has no column %q%s", file, name, mistake.Hint(name, stored.Names()))
		}
		return i, nil
	}
	var badTime, badKey error
	want.Time, badTime = find("time", cmp.Or(r.Time, stored.Time))
	want.Key, badKey = find("key", cmp.Or(r.Key, stored.Key))
	if want.Time < 0 && badTime == nil {
		want.Time = defaultTime(stored)
	}
	if want.Time < 0 && badTime == nil {
		names := stored.Names()
		if len(names) > 12 {
			names = append(names[:12], "…")
		}
		badTime = mistake.At("path", `%s has no column named t, time, timestamp or date; set "time" to one of its columns: %s`, file, strings.Join(names, ", "))
	}
	if err := errors.Join(badTime, badKey); err != nil {
		return want, err
	}
	name := stored.Fields[want.Time].Name
	if want.Time == want.Key {
		return want, mistake.At("key", "column %q cannot be both the time and the key; choose another", name)
	}
	want.Calendar = r.Unit != "" || r.Origin != "" || datedName.MatchString(name)
	want.Counter = r.Unit == "" && r.Origin == "" && strings.EqualFold(name, "timestamp")
	return want, nil
}

var datedName = regexp.MustCompile(`^(?i:date([ _/-]?time)?|timestamp)$`)

// defaultTime finds the time column by its name, or returns -1. A capital T comes last unless
// it holds dates, since it is as often a temperature.
func defaultTime(s pipeline.Schema) int {
	letter := s.Index("t")
	if letter >= 0 && (strings.TrimSpace(s.Fields[letter].Name) == "t" || s.Fields[letter].Type == pipeline.Time) {
		return letter
	}
	for _, name := range []string{"time", "timestamp", "date"} {
		if i := s.Index(name); i >= 0 {
			return i
		}
	}
	switch fuller := slices.DeleteFunc(s.Names(), func(name string) bool { return !format.NamesTime(name) }); len(fuller) {
	case 0:
		return letter
	case 1:
		return s.Index(fuller[0])
	}
	return -1
}

// clock settles the unit and origin of a time column, from the options and what the file records.
func (r Read) clock(field pipeline.Field, stored pipeline.Clock) (pipeline.Clock, error) {
	const numbers = "column %q holds plain numbers, which are t as they stand; remove %q, which is for dates and timestamps"
	switch {
	case field.Type == pipeline.Text || field.Type == pipeline.Bool:
		return pipeline.Clock{}, mistake.At("time", `column %q holds %s; set "time" to a column of numbers, dates or timestamps`, field.Name, field.Type)
	case field.Type != pipeline.Time && r.Unit != "":
		return pipeline.Clock{}, mistake.At("unit", numbers, field.Name, "unit")
	case field.Type != pipeline.Time && r.Origin != "":
		return pipeline.Clock{}, mistake.At("origin", numbers, field.Name, "origin")
	case field.Type != pipeline.Time:
		return pipeline.Clock{}, nil
	}
	own := map[pipeline.Grain]string{pipeline.Day: "day", pipeline.Month: "month"}[field.Grain]
	origin, err := r.origin(field.Location())
	if r.Origin == "" && !stored.Origin.IsZero() {
		origin = stored.Origin.In(field.Location())
	}
	return pipeline.Clock{Unit: cmp.Or(r.Unit, stored.Unit, own, "second"), Origin: origin}, err
}

func (r Read) origin(zone *time.Location) (time.Time, error) {
	if r.Origin == "" {
		return time.Time{}, nil
	}
	at, ok := calendar.Parse(strings.TrimSpace(r.Origin), zone)
	if !ok {
		return at, mistake.At("origin", "%q is not a valid date; write it like 2024-03-01 or 2024-03-01T12:00:00", r.Origin)
	}
	return at.In(zone), nil
}
