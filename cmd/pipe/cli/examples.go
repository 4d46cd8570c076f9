package cli

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/poissonpipe/poissonpipe/internal/mistake"
	"github.com/poissonpipe/poissonpipe/pipelines"
)

func (a *app) examplesCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "examples [NAME]",
		Short: "List the example pipelines, or print one",
		Example: "  pipe examples\n" +
			"  pipe examples outbreak > outbreak.yaml\n" +
			"  pipe examples clicks --save",
		Args:      expect(0, 1, "one example's name"),
		ValidArgs: exampleNames(),
	}
	save := command.Flags().Bool("save", false, "write the example, and any data that it reads, into this folder; nothing is overwritten")
	command.RunE = func(_ *cobra.Command, args []string) error {
		if len(args) == 0 && *save {
			return usageError{errors.New(`--save needs an example's name, as in "pipe examples clicks --save"`)}
		} else if len(args) == 0 {
			return a.listExamples()
		}
		name := strings.TrimSuffix(args[0], ".yaml")
		if !slices.Contains(exampleNames(), name) {
			return usageError{errors.New(mistake.Unknown("example", name, exampleNames()))}
		}
		files := exampleFiles(name)
		if *save {
			return a.saveExample(files)
		}
		for _, data := range files[1:] {
			if _, err := os.Stat(data.name); err != nil {
				a.console.log.Warn().Msgf(`this example reads %s; "pipe examples %s --save" writes it here`, data.name, name)
			}
		}
		return a.printData(string(files[0].content))
	}
	return command
}

func exampleNames() (names []string) {
	for _, pattern := range []string{"*.yaml", "*/*.yaml"} {
		paths, _ := fs.Glob(pipelines.Files, pattern) // the patterns are well formed
		for _, p := range paths {
			names = append(names, strings.TrimSuffix(p, ".yaml"))
		}
	}
	return names
}

type exampleFile struct {
	name    string
	content []byte
}

// exampleFiles returns an example's pipeline file, and then its data if it has any.
func exampleFiles(name string) (files []exampleFile) {
	for _, extension := range []string{".yaml", ".csv"} {
		if content, err := pipelines.Files.ReadFile(name + extension); err == nil {
			files = append(files, exampleFile{path.Base(name) + extension, content})
		}
	}
	return files
}

func (a *app) listExamples() error {
	var entries []entry
	for _, name := range exampleNames() {
		text := strings.NewReplacer("\r", "", "\n#", "").Replace(string(exampleFiles(name)[0].content))
		comment, _, _ := strings.Cut(strings.TrimPrefix(text, "#"), "\n")
		sentence, _, _ := strings.Cut(comment, ". ")
		entries = append(entries, entry{name, []string{strings.TrimSuffix(sentence, ".")}})
	}
	p := page{width: min(cmp.Or(terminalWidth(a.stdout), 100), 120)}
	p.WriteString("Examples:\n")
	p.table(entries)
	p.WriteString("\n\"pipe examples NAME\" prints one; with --save it is written here, with any data that it reads.\n")
	return a.printData(p.String())
}

// saveExample writes the files that are missing, or none if another file has one of their names.
func (a *app) saveExample(files []exampleFile) error {
	var missing []exampleFile
	for _, file := range files {
		if _, err := os.Lstat(file.name); err != nil {
			missing = append(missing, file)
		} else if there, err := os.ReadFile(file.name); err != nil || !bytes.Equal(there, file.content) {
			return fmt.Errorf("a different %s is already here, so nothing was written; move it, or use another folder", file.name)
		}
	}
	for _, file := range missing {
		out, err := os.OpenFile(file.name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
		if err != nil {
			return err
		}
		_, err = out.Write(file.content)
		if err = errors.Join(err, out.Close()); err != nil {
			return errors.Join(err, os.Remove(file.name))
		}
		a.console.log.Info().Msg("wrote " + file.name)
	}
	a.console.log.Info().Msgf(`run it with "pipe run %s"`, files[0].name)
	return nil
}
