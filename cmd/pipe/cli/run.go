package cli

import (
	"context"
	"errors"
	"fmt"
	"runtime"

	"github.com/spf13/cobra"

	"github.com/poissonpipe/poissonpipe/internal/config"
	"github.com/poissonpipe/poissonpipe/internal/mistake"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// maxWorkers is far above any machine's processors; each worker costs memory whether it is used or not.
const maxWorkers = 4096

func (a *app) runCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "run FILE",
		Short: "Run a pipeline file",
		Long: "Run a pipeline file (- reads it from standard input). Data goes to standard output;\n" +
			"progress, warnings and a closing summary go to standard error.",
		Example: "  pipe run rate.yaml\n" +
			"  pipe run rate.yaml -i counts.csv -o estimates.parquet\n" +
			"  pipe run rate.yaml --set ekspf.members=1000 --seed 7",
		Args: expect(1, 1, "one pipeline file"),
	}
	changes, flags := newChanges(command), command.Flags()
	workers := flags.Uint("workers", 0, "use `N` processors (default: all); the result is the same for any")
	checkpoint := flags.String("checkpoint", "", "save the run's state in the folder `DIR`, and carry on from what is there")
	metrics := flags.String("metrics", "", "serve Prometheus metrics and a health check at `ADDR`: a port on loopback, or host:port")
	access := a.newClusterFlags(flags, "spread keys and trials over the workers of the NATS server at `URL`")
	quiet := flags.BoolP("quiet", "q", false, "show only warnings and errors")
	format := flags.String("log", "text", "the `FORMAT` of messages: text, or json for one object a line")
	batchRows := flags.Uint32("batch-rows", 0, "put at most `N` rows in a batch")
	flags.Lookup("batch-rows").Hidden = true

	command.RunE = func(_ *cobra.Command, args []string) error {
		if *format != "text" && *format != "json" {
			return usageError{errors.New(mistake.Unknown("log format", *format, []string{"text", "json"}))}
		}
		a.console.configure(*format == "json", *quiet)
		if flags.Changed("workers") {
			if *workers < 1 || *workers > maxWorkers {
				return usageError{fmt.Errorf("--workers takes a number from 1 to %d, not %d", maxWorkers, *workers)}
			}
			runtime.GOMAXPROCS(min(int(*workers), runtime.NumCPU()))
		}
		p, err := a.load(args[0], changes)
		if err != nil {
			return err
		}
		options := pipeline.Options{Workers: int(*workers), BatchRows: int(*batchRows)}
		if options.Checkpoint, err = config.ExpandHome(*checkpoint); err != nil {
			return usageError{err}
		}
		stopMetrics, err := a.serveMetrics(command.Context(), *metrics, &options)
		if err != nil {
			return err
		}
		defer stopMetrics()
		leave, err := access.join(command.Context(), &options)
		if err != nil {
			return err
		}
		defer leave()
		return a.run(command.Context(), p, options)
	}
	return command
}

func (a *app) run(ctx context.Context, p *pipeline.Pipeline, options pipeline.Options) error {
	stopper, ctx, stop := newStopper(ctx)
	defer stop()
	if options.Cluster != nil {
		go paceCollectorTo(ctx, clusterGarbage)
	} else {
		go paceCollector(ctx)
	}

	out := newOutput(a.stdout, a.console, p)
	options.Stdin, options.Stdout, options.Logger = a.stdin, out, &a.console.log
	options.Drain = stopper.drain
	if serve := options.Progress; a.console.showsProgress {
		options.Progress = func(s pipeline.Summary) {
			if a.console.progress(s); serve != nil {
				serve(s)
			}
		}
	}
	summary, err := p.Run(ctx, options)
	a.console.endProgress()
	switch {
	case err == nil && stopper.asked() && !stopper.terminated.Load():
		a.console.summarise(done, summary)
		return exit(exitInterrupted)
	case err == nil:
		a.console.summarise(done, summary)
	case stopper.asked() && errors.Is(err, context.Canceled):
		a.console.summarise(interrupted, summary)
		return exit(exitInterrupted)
	case out.cutShort.Load():
		return nil
	case summary.Stages != nil:
		a.console.fail(err)
		a.console.summarise(failed, summary)
		return exit(exitCode(err))
	}
	return err
}
