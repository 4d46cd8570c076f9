package cli

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/poissonpipe/poissonpipe/internal/mistake"
)

func (a *app) completionCommand() *cobra.Command {
	shells := []string{"bash", "zsh", "fish", "powershell"}
	return &cobra.Command{
		Use:   "completion SHELL",
		Short: "Print a completion script for bash, zsh, fish or powershell",
		Long: "Print a script that completes commands, flags, kinds of stage and examples' names.\n" +
			"Put your shell's line below in its start-up file. Bash needs the bash-completion package.",
		Example: "  source <(pipe completion bash)\n" +
			"  source <(pipe completion zsh)\n" +
			"  pipe completion fish | source\n" +
			"  pipe completion powershell | Out-String | Invoke-Expression",
		Args:      expect(1, 1, "one shell: bash, zsh, fish or powershell"),
		ValidArgs: shells,
		RunE: func(command *cobra.Command, args []string) error {
			switch root := command.Root(); args[0] {
			case "bash":
				return root.GenBashCompletionV2(a.stdout, true)
			case "zsh":
				return root.GenZshCompletion(a.stdout)
			case "fish":
				return root.GenFishCompletion(a.stdout, true)
			case "powershell":
				return root.GenPowerShellCompletionWithDesc(a.stdout)
			}
			return usageError{errors.New(mistake.Unknown("shell", args[0], shells))}
		},
	}
}

// completeFlags offers values for the flags that take no file, in whichever commands have them.
func completeFlags(root *cobra.Command) {
	completions := map[string]cobra.CompletionFunc{
		"log":        cobra.FixedCompletions([]string{"text", "json"}, cobra.ShellCompDirectiveNoFileComp),
		"checkpoint": cobra.FixedCompletions(nil, cobra.ShellCompDirectiveFilterDirs),
	}
	for _, name := range []string{"set", "seed", "workers", "cluster", "metrics", "param", "filter", "column", "rows"} {
		completions[name] = cobra.NoFileCompletions
	}
	for _, command := range root.Commands() {
		for name, complete := range completions {
			_ = command.RegisterFlagCompletionFunc(name, complete) // it fails only if the command has no such flag
		}
	}
}
