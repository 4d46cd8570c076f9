package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/poissonpipe/poissonpipe/cluster"
	"github.com/poissonpipe/poissonpipe/internal/mistake"
)

func (a *app) workerCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "worker --cluster URL",
		Short: "Work for the runs on a cluster",
		Long: "Carry out the tasks of \"pipe run --cluster\" until stopped. A worker needs no files.\n" +
			"On Ctrl-C or SIGTERM it finishes its tasks, or hands them back.",
		Example: "  pipe worker --cluster nats://127.0.0.1:4222",
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) > 0 { // not repeated, since it may be a URL with a password
				return usageError{errors.New("worker takes no arguments; give the server as --cluster URL")}
			}
			return nil
		},
	}
	flags := command.Flags()
	access := a.newClusterFlags(flags, "the `URL` of the cluster's NATS server")
	workers := flags.Uint("workers", 0, "carry out `N` tasks at once (default: one for each processor)")
	quiet := flags.BoolP("quiet", "q", false, "show only warnings and errors")
	format := flags.String("log", "text", "the `FORMAT` of messages: text, or json for one object a line")

	command.RunE = func(*cobra.Command, []string) error {
		switch {
		case *format != "text" && *format != "json":
			return usageError{errors.New(mistake.Unknown("log format", *format, []string{"text", "json"}))}
		case flags.Changed("workers") && (*workers < 1 || *workers > maxWorkers):
			return usageError{fmt.Errorf("--workers takes a number from 1 to %d, not %d", maxWorkers, *workers)}
		case access.URL == "":
			return usageError{errors.New("worker needs --cluster with a URL, such as nats://127.0.0.1:4222")}
		}
		a.console.configure(*format == "json", *quiet)
		ctx, stop := signal.NotifyContext(command.Context(), os.Interrupt, syscall.SIGTERM)
		defer stop()
		context.AfterFunc(ctx, stop) // a second Ctrl-C ends the process at once
		go paceCollector(ctx)
		return cluster.Serve(ctx, access.Options, a.registry, int(*workers))
	}
	return command
}
