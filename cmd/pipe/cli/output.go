package cli

import (
	"errors"
	"io"
	"os/signal"
	"runtime"
	"sync/atomic"
	"syscall"

	"github.com/poissonpipe/poissonpipe/pipeline"
)

// output is standard output as a run sees it.
type output struct {
	to io.Writer
	// console is set if it shares a terminal with the data.
	console *console
	// carryOn says that the run has other sinks, which must finish even if nobody reads this one.
	carryOn bool
	// cutShort records that the run was stopped because its reader had gone, as in "| head".
	cutShort atomic.Bool
}

func newOutput(to io.Writer, c *console, p *pipeline.Pipeline) *output {
	// Go would otherwise die at a closed pipe, before the sinks have tidied up.
	signal.Ignore(syscall.SIGPIPE)
	sinks := 0
	for _, step := range p.Steps {
		if step.Stage.Describe().Sink {
			sinks++
		}
	}
	o := &output{to: to, carryOn: sinks > 1}
	if terminalWidth(to) > 0 {
		o.console = c
	}
	return o
}

func (o *output) Write(data []byte) (int, error) {
	if o.console != nil {
		o.console.endProgress() // rows that scroll past are progress enough
	}
	n, err := o.to.Write(data)
	if closedPipe(err) {
		if o.carryOn {
			return len(data), nil
		}
		o.cutShort.Store(true)
	}
	return n, err
}

func closedPipe(err error) bool {
	const windowsBrokenPipe, windowsNoData = 109, 232
	errno, _ := errors.AsType[syscall.Errno](err)
	return errno == syscall.EPIPE || runtime.GOOS == "windows" && (errno == windowsBrokenPipe || errno == windowsNoData)
}
