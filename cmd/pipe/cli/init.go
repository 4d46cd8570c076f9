package cli

import (
	"errors"
	"os"
	"path/filepath"
	"slices"

	"github.com/spf13/cobra"

	"github.com/poissonpipe/poissonpipe/internal/starter"
)

func (a *app) initCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "init DATA",
		Short: "Print a pipeline that runs on a data file as it is",
		Long: "Print a commented pipeline that runs on a data file as it is. It follows the level behind\n" +
			"a column of counts, running totals or readings, or the rate of bare event times, and ends\n" +
			"with a report. Its first lines give the commands that fit it and run it.",
		Example: "  pipe init counts.csv > rate.yaml\n" +
			"  pipe init cases.csv --column deaths --set key=region > deaths.yaml",
		Args: expect(1, 1, "a data file"),
	}
	sets := readFlag(command)
	column := command.Flags().String("column", "", "model the column `NAME`; by default the likeliest")
	command.Flags().StringP("output", "o", "", "")
	command.Flags().Lookup("output").Hidden = true
	command.RunE = func(_ *cobra.Command, args []string) error {
		if command.Flags().Changed("output") {
			return usageError{errors.New("init prints the pipeline; to save it, end the command with > FILE.yaml")}
		}
		path := args[0]
		if info, err := os.Stat(path); path == "-" || err == nil && !info.Mode().IsRegular() && !info.IsDir() {
			return usageError{errors.New("init needs a file that can be read again; save some of the rows in one")}
		}
		read, err := readStage(path, *sets)
		if err != nil {
			return err
		}
		draft, err := starter.New(command.Context(), read, *column)
		if err != nil {
			return readFailure(err)
		}
		if !a.printsHere() {
			if path, err = filepath.Abs(path); err != nil {
				return err
			}
		}
		draft.Read.Path = filepath.ToSlash(path)
		a.warn(draft.Warnings)
		return a.printData(draft.String())
	}
	return command
}

// printsHere reports whether standard output is a terminal, or a file in the working directory.
// A pipeline file that may end up anywhere else needs the whole path of its data.
func (a *app) printsHere() bool {
	file, ok := a.stdout.(*os.File)
	if !ok || terminalWidth(file) > 0 {
		return ok
	}
	out, err := file.Stat()
	if err != nil || !out.Mode().IsRegular() {
		return false
	}
	entries, _ := os.ReadDir(".") // what cannot be listed is not known to be here
	return slices.ContainsFunc(entries, func(entry os.DirEntry) bool {
		info, err := entry.Info()
		return err == nil && os.SameFile(info, out)
	})
}
