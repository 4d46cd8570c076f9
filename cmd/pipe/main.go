// Pipe estimates hidden states from counted events, by running pipeline files.
// "pipe help" lists its commands.
package main

import (
	"os"

	"github.com/poissonpipe/poissonpipe/cmd/pipe/cli"
	"github.com/poissonpipe/poissonpipe/stages"
)

func main() {
	os.Exit(cli.Main(stages.Builtin()))
}
