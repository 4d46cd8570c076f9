// Pipe estimates hidden states from counted events, by running pipeline files.
// "pipe help" lists its commands.
package main

import (
	"os"
	_ "time/tzdata" // so that zones have their names on machines with no database of them

	"github.com/poissonpipe/poissonpipe/cmd/pipe/cli"
	"github.com/poissonpipe/poissonpipe/stages"
)

func main() {
	os.Exit(cli.Main(stages.Builtin()))
}
