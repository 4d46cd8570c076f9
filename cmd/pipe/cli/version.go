package cli

import (
	"fmt"
	"runtime"

	"github.com/spf13/cobra"

	"github.com/poissonpipe/poissonpipe/internal/vec"
	"github.com/poissonpipe/poissonpipe/internal/version"
)

func (a *app) versionCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "version",
		Short:   "Show the version, and the vector instructions in use",
		Example: "  pipe version",
		Args:    expect(0, 0, "no arguments"),
		RunE:    func(*cobra.Command, []string) error { return a.printVersion() },
	}
}

func (a *app) printVersion() error {
	return a.printData(fmt.Sprintf("pipe %s (%s, %s/%s, vector level %s)\n",
		version.String(), runtime.Version(), runtime.GOOS, runtime.GOARCH, vec.Level()))
}
