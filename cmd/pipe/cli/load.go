package cli

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/poissonpipe/poissonpipe/pipeline"
)

// changes holds the flags that change a pipeline file as it is loaded.
type changes struct {
	command         *cobra.Command
	inputs, outputs []string
	sets            []string
	seed            uint64
}

func newChanges(command *cobra.Command) *changes {
	c := &changes{command: command}
	flags := command.Flags()
	flags.SortFlags = false
	flags.StringArrayVarP(&c.inputs, "input", "i", nil, "read this `PATH` in the only read stage (- is standard input)")
	flags.StringArrayVarP(&c.outputs, "output", "o", nil, "write this `PATH` in the only write stage (- is standard output)")
	flags.StringArrayVar(&c.sets, "set", nil, "set `ID.OPTION=VALUE` or MODEL.PARAM=VALUE; the value is YAML (repeatable)")
	flags.Uint64Var(&c.seed, "seed", 0, "use the seed `N` in place of the file's")
	command.ValidArgsFunction = cobra.FixedCompletions([]string{"yaml", "yml"}, cobra.ShellCompDirectiveFilterFileExt)
	return c
}

// load reads the pipeline file at path, which is standard input if it is "-".
func (a *app) load(path string, c *changes) (p *pipeline.Pipeline, err error) {
	var overrides []pipeline.Override
	switch {
	case len(c.inputs) > 1:
		return nil, usageError{fmt.Errorf("-i is given %d times; to read several files, give one pattern in quotes, such as -i 'logs/*.csv'", len(c.inputs))}
	case len(c.outputs) > 1:
		return nil, usageError{fmt.Errorf("-o is given %d times; to write several files, add a write stage for each", len(c.outputs))}
	}
	for _, assignment := range c.sets {
		overrides = append(overrides, pipeline.Set(assignment))
	}
	for _, input := range c.inputs {
		overrides = append(overrides, pipeline.SetInput(input))
	}
	for _, output := range c.outputs {
		overrides = append(overrides, pipeline.SetOutput(output))
	}
	if path == "-" {
		const pastAnyLimit = 16 << 20
		var data []byte
		if data, err = io.ReadAll(io.LimitReader(a.stdin, pastAnyLimit)); err == nil {
			p, err = pipeline.Parse("stdin", data, a.registry, overrides...)
		}
	} else {
		p, err = pipeline.Load(path, a.registry, overrides...)
	}
	if err == nil && c.command.Flags().Changed("seed") {
		p.Seed = c.seed
	}
	return p, err
}
