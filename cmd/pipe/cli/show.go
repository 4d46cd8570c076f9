package cli

import (
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"unicode"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/poissonpipe/poissonpipe/internal/mistake"
	"github.com/poissonpipe/poissonpipe/internal/option"
	"github.com/poissonpipe/poissonpipe/internal/starter"
	"github.com/poissonpipe/poissonpipe/internal/survey"
	"github.com/poissonpipe/poissonpipe/pipeline"
	"github.com/poissonpipe/poissonpipe/stages/source"
)

func (a *app) showCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "show DATA",
		Short: "Show the columns, row count and first rows of a data file",
		Example: "  pipe show counts.csv\n" +
			"  pipe show log.txt --set format=csv --set time_format=%d/%m/%Y",
		Args: expect(1, 1, "a data file"),
	}
	sets := readFlag(command)
	rows := command.Flags().Uint16P("rows", "n", 5, "show the first `N` rows")
	command.RunE = func(_ *cobra.Command, args []string) error {
		read, err := readStage(args[0], *sets)
		if err != nil {
			return err
		}
		read.Time, _ = survey.FindTime(command.Context(), read)
		file, err := survey.Take(command.Context(), read, int(*rows), a.stdin)
		if err != nil {
			return readFailure(err)
		}
		a.warn(file.Warnings)
		return a.printData(describeData(args[0], file))
	}
	return command
}

func readFlag(command *cobra.Command) *[]string {
	command.SetFlagErrorFunc(func(command *cobra.Command, err error) error {
		if unknown, ok := errors.AsType[*pflag.NotExistError](err); ok && slices.Contains(readOptions(), unknown.GetSpecifiedName()) {
			return usageError{fmt.Errorf("%s is an option of the read stage; write --set %[1]s=VALUE", unknown.GetSpecifiedName())}
		}
		return flagError(command, err)
	})
	return command.Flags().StringArray("set", nil, "set the read stage's `OPTION=VALUE`, as \"pipe stages read\" lists them (repeatable)")
}

func readOptions() (names []string) {
	for _, o := range option.List(source.Read{}) {
		names = append(names, o.Name)
	}
	return names
}

// readStage returns a read stage with the options of --set. A value is text, unless it is a list or in quotes.
func readStage(path string, sets []string) (source.Read, error) {
	if ext := strings.ToLower(filepath.Ext(path)); len(sets) == 0 && (ext == ".yaml" || ext == ".yml") {
		return source.Read{}, usageError{fmt.Errorf(`this command takes a data file, such as a CSV file; for a pipeline file, use "pipe check %s" or "pipe run %[1]s"`, path)}
	}
	names := readOptions()
	var overrides []pipeline.Override
	for _, set := range sets {
		name, value, ok := strings.Cut(strings.TrimPrefix(set, "read."), "=")
		switch {
		case !ok:
			return source.Read{}, usageError{fmt.Errorf("--set takes OPTION=VALUE, such as time=year, not %q", set)}
		case !slices.Contains(names, name):
			return source.Read{}, usageError{errors.New(mistake.Unknown("option", name, names))}
		case (name == "names" || name == "missing") && strings.Contains(value, ","): // perhaps a list that lacks its brackets
		case value != "" && value != "true" && value != "false" && !strings.ContainsAny(value[:1], `["'`):
			value = starter.Quote(value)
		}
		overrides = append(overrides, pipeline.Set("read."+name+"="+value))
	}
	var registry pipeline.Registry
	if err := registry.Add(source.Read{}); err != nil {
		return source.Read{}, err
	}
	p, err := pipeline.Parse("options", []byte(`stages: [{use: read, path: "-"}]`), &registry, overrides...)
	if err != nil {
		return source.Read{}, err
	}
	read := *p.Steps[0].Stage.(*source.Read)
	read.Path = path
	return read, nil
}

// readFailure words an error of the read stage for a command that has no pipeline file.
func readFailure(err error) error {
	message := err.Error()
	if failure, ok := errors.AsType[*pipeline.StageError](err); ok {
		message = failure.Err.Error()
	} else if wrong, ok := errors.AsType[*mistake.Error](err); ok {
		message = wrong.Message
	}
	if before, _, ok := strings.Cut(message, `; correct "path"`); ok {
		message = before
	} else if strings.Contains(message, `set "`) || strings.Contains(message, `"missing"`) {
		message += "\ngive an option here as --set OPTION=VALUE"
	}
	if errors.Is(err, pipeline.ErrInvalid) {
		return usageError{errors.New(message)}
	}
	return errors.New(message)
}

func (a *app) warn(warnings []string) {
	for _, warning := range warnings {
		a.console.log.Warn().Msg(warning)
	}
}

func (a *app) printData(text string) error {
	if _, err := io.WriteString(a.stdout, text); !closedPipe(err) {
		return err
	}
	return nil
}

func describeData(path string, file *survey.Survey) string {
	var text strings.Builder
	fmt.Fprintf(&text, "%s\nrows: %d\n\n", printable(path, 1000), file.Rows)
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	row := func(cells ...string) { _, _ = fmt.Fprintln(table, strings.Join(cells, "\t")) } // a Builder cannot fail
	row("column", "type", "missing", "range")
	var names []string
	for c, field := range file.Schema.Fields {
		about, kind, span := file.Columns[c], field.Type.String(), ""
		switch field.Name {
		case file.Schema.Time:
			kind += " (the time)"
		case file.Schema.Key:
			kind += " (the key)"
		}
		if about.Min <= about.Max {
			span = fmt.Sprintf("%.10g to %.10g", about.Min, about.Max)
		}
		if field.Name == file.Schema.Time && field.Type == pipeline.Time && file.Rows > 0 {
			span = file.From + " to " + file.To
		}
		if about.Missing == file.Rows && file.Rows > 0 {
			kind = "empty"
		}
		row(printable(field.Name, 200), kind, strconv.FormatInt(about.Missing, 10), span)
		names = append(names, printable(field.Name, widestCell))
	}
	if file.Len() > 0 {
		row()
		row(names...)
	}
	for _, b := range file.Batches {
		for i := range b.Len() {
			cells := make([]string, len(names))
			for c := range cells {
				cells[c] = printable(b.Columns()[c].Text(i), widestCell)
			}
			row(cells...)
		}
	}
	_ = table.Flush()
	var trimmed strings.Builder
	for line := range strings.Lines(text.String()) {
		trimmed.WriteString(strings.TrimRight(line, " \n") + "\n")
	}
	return trimmed.String()
}

const widestCell = 36

// printable cuts text to that many characters, and spells out any that could drive a terminal.
func printable(text string, most int) string {
	var shown strings.Builder
	for _, r := range text {
		if most--; most < 0 {
			return shown.String() + "…"
		}
		if unicode.IsGraphic(r) {
			shown.WriteRune(r)
		} else {
			shown.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
	}
	return shown.String()
}
