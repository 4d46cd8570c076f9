// Package cli is the pipe command. To build a pipe that offers stages of your own, add them
// to a registry and hand it to [Main].
package cli

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/poissonpipe/poissonpipe/internal/mistake"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// The exit codes.
const (
	exitDone        = 0
	exitFailed      = 1
	exitWrong       = 2
	exitInterrupted = 130
)

// Main carries out the command in [os.Args] with the registry's kinds of stage, and returns its
// exit code: 0 done, 1 the run failed, 2 the command or the pipeline is wrong, 130 interrupted.
func Main(registry *pipeline.Registry) int {
	a := app{registry: registry, stdin: os.Stdin, stdout: os.Stdout, console: newConsole(os.Stderr)}
	return a.execute(os.Args[1:])
}

// app is what the subcommands share.
type app struct {
	registry *pipeline.Registry
	stdin    io.Reader
	stdout   io.Writer
	console  *console
}

// usageError is a mistake in the command itself.
type usageError struct{ error }

// exit ends the command with a code, and has nothing more to say.
type exit int

func (e exit) Error() string { return fmt.Sprint("exit code ", int(e)) }

func exitCode(err error) int {
	if code, ok := errors.AsType[exit](err); ok {
		return int(code)
	}
	if _, ok := errors.AsType[usageError](err); ok || errors.Is(err, pipeline.ErrInvalid) {
		return exitWrong
	}
	if err != nil {
		return exitFailed
	}
	return exitDone
}

func (a *app) execute(args []string) (code int) {
	defer func() {
		if r := recover(); r != nil {
			a.console.fail(fmt.Errorf("a fault in pipe itself, which is worth reporting: %v", r))
			code = exitFailed
		}
	}()
	root := a.rootCommand()
	root.SetArgs(append([]string{}, args...))
	command, err := root.ExecuteC()
	if _, ok := errors.AsType[usageError](err); ok {
		err = fmt.Errorf("%w\nsee \"%s --help\"", err, command.CommandPath())
	}
	if _, silent := errors.AsType[exit](err); err != nil && !silent {
		a.console.fail(err)
	}
	return exitCode(err)
}

func (a *app) rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use: "pipe",
		Long: "Pipe estimates a hidden state, with error bars, from counted events. A pipeline file\n" +
			"describes a model, and the stages that take rows from the input to the estimates.",
		Example:       "  pipe examples clicks --save\n  pipe run clicks.yaml\n  pipe init counts.csv > rate.yaml",
		SilenceErrors: true,
		SilenceUsage:  true,
		Args:          cobra.ArbitraryArgs,
	}
	showVersion := root.Flags().Bool("version", false, "show the version")
	root.RunE = func(_ *cobra.Command, args []string) error {
		if *showVersion {
			return a.printVersion()
		}
		return noCommand(root, args)
	}
	root.Flags().SetInterspersed(false) // so that "pipe rnu FILE --quiet" blames rnu
	root.SetOut(a.stdout)
	root.SetErr(a.console)
	root.SetFlagErrorFunc(flagError)
	root.AddCommand(a.runCommand(), a.checkCommand(), a.fitCommand(), a.initCommand(), a.showCommand(), a.workerCommand(),
		a.examplesCommand(), a.stagesCommand(), a.schemaCommand(), a.graphCommand(), a.versionCommand(), a.completionCommand())
	completeFlags(root)
	root.InitDefaultHelpCmd()
	if help, _, err := root.Find([]string{"help"}); err == nil {
		help.Example = "  pipe help run"
		help.Args = func(_ *cobra.Command, args []string) error {
			if topic, _, _ := root.Find(args); topic == root && len(args) > 0 {
				return noCommand(root, args)
			}
			return nil
		}
	}
	return root
}

func noCommand(root *cobra.Command, args []string) error {
	if len(args) == 0 {
		return root.Help()
	}
	if strings.HasSuffix(args[0], ".yaml") || strings.HasSuffix(args[0], ".yml") {
		return usageError{fmt.Errorf(`%s is not a command; to run it, use "pipe run %[1]s"`, args[0])}
	}
	if args[0] == "report" || args[0] == "plot" || args[0] == "simulate" {
		return usageError{fmt.Errorf(`%s is a stage, not a command; "pipe stages %[1]s" shows what to add to a pipeline file`, args[0])}
	}
	var names []string
	for _, command := range root.Commands() {
		if command.IsAvailableCommand() {
			names = append(names, command.Name())
		}
	}
	return usageError{errors.New(mistake.Unknown("command", args[0], names))}
}

func flagError(command *cobra.Command, err error) error {
	if unknown, ok := errors.AsType[*pflag.NotExistError](err); ok {
		var names []string
		command.Flags().VisitAll(func(f *pflag.Flag) {
			if !f.Hidden {
				names = append(names, "--"+f.Name)
			}
		})
		typed := "--" + unknown.GetSpecifiedName()
		if short := unknown.GetSpecifiedShortnames(); short != "" {
			typed = "-" + short
		}
		err = errors.New(mistake.Unknown("flag", typed, names))
	} else if bad, ok := errors.AsType[*pflag.InvalidValueError](err); ok && strings.Contains(bad.GetFlag().Value.Type(), "int") {
		err = fmt.Errorf("--%s takes a whole number that is not negative, not %q", bad.GetFlag().Name, bad.GetValue())
	}
	return usageError{err}
}

// expect checks the number of a command's arguments, which wanted puts in words.
func expect(least, most int, wanted string) cobra.PositionalArgs {
	return func(command *cobra.Command, args []string) error {
		switch {
		case len(args) < least:
			return usageError{fmt.Errorf("%s needs %s", command.Name(), wanted)}
		case len(args) > most:
			return usageError{fmt.Errorf("%s takes %s, but %q follows it", command.Name(), wanted, args[most])}
		}
		return nil
	}
}
