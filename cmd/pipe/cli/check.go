package cli

import (
	"errors"
	"fmt"
	"math"

	"github.com/spf13/cobra"

	"github.com/poissonpipe/poissonpipe/pipeline"
)

func (a *app) checkCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "check FILE...",
		Short: "Find the mistakes in pipeline files without running them",
		Long: "Find the mistakes in pipeline files without running them. It looks at the start of\n" +
			"each input file, for its columns, and writes nothing.",
		Example: "  pipe check rate.yaml\n" +
			"  pipe check rate.yaml -i counts.csv\n" +
			"  pipe check pipelines/*.yaml",
		Args: expect(1, math.MaxInt, "a pipeline file"),
	}
	changes := newChanges(command)
	command.RunE = func(_ *cobra.Command, paths []string) error {
		worst := exitDone
		for _, path := range paths {
			p, err := a.load(path, changes)
			if _, ok := errors.AsType[usageError](err); ok {
				return err
			} else if err == nil {
				err = p.Check(command.Context())
			}
			switch {
			case err == nil:
				a.console.log.Info().Msg(path + ": no mistakes found")
			case errors.Is(err, pipeline.ErrInvalid):
				a.console.fail(err)
			default:
				a.console.fail(fmt.Errorf("%s: %w", path, err))
			}
			worst = max(worst, exitCode(err))
		}
		return exit(worst)
	}
	return command
}
