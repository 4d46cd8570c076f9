package pipeline

import (
	"cmp"
	"context"
	"errors"
	"io"
	"os"
	"runtime"
	"strings"
	"time"

	"github.com/rs/zerolog"

	"github.com/poissonpipe/poissonpipe/model"
)

// Pipeline is a graph of stages. Running it does not change it, so it may run many times, also at once.
type Pipeline struct {
	// Seed decides every random number. A pipeline file's default is 1.
	Seed   uint64
	Models map[string]model.Spec
	Steps  []Step
	// Dir is what relative paths start from; if it is empty, the working directory.
	Dir string

	// explain shows mistakes at their places in the file that the pipeline came from.
	explain func(error) error
}

// Step is a stage in a pipeline.
type Step struct {
	// ID is unique among steps and models. By default it is the kind, then write2 and so on.
	ID string
	// From names the steps to read. By default it is the nearest earlier one that has output.
	From  []string
	Stage Stage
}

// Options says how to run. None of them changes a result, and the zero value is ready to use.
type Options struct {
	// Workers is how many keys of a stage may run at once; by default GOMAXPROCS.
	Workers int
	// BatchRows is the most rows that a source puts in a batch; by default 4096.
	BatchRows int
	// Checkpoint names a folder in which the run saves its state every few seconds. A run that
	// finds a state there carries on from it, and one that succeeds deletes it.
	Checkpoint string
	// Cluster, if it is set, runs the series of portable stages.
	Cluster Executor
	// Drain stops a [Service] when it is closed: the rows already taken go through, the state is
	// saved, and the run succeeds. Any other run is cancelled.
	Drain <-chan struct{}
	// Logger gets warnings as they arise. Without one, they are only in the summary.
	Logger *zerolog.Logger
	// Progress is called ten times a second, from one goroutine.
	Progress func(Summary)
	// Stdin and Stdout are what the path "-" means; by default those of the process.
	Stdin  io.Reader
	Stdout io.Writer
}

func (o Options) withDefaults() Options {
	if o.Workers < 1 {
		o.Workers = runtime.GOMAXPROCS(0)
	}
	if o.BatchRows < 1 {
		o.BatchRows = 4096
	}
	o.Logger = cmp.Or(o.Logger, new(zerolog.Nop()))
	if o.Stdin == nil {
		o.Stdin = os.Stdin
	}
	if o.Stdout == nil {
		o.Stdout = os.Stdout
	}
	return o
}

// sealed cuts options off from the process's standard input and output.
func sealed(o Options) Options {
	o.Stdin, o.Stdout = strings.NewReader(""), io.Discard
	return o.withDefaults()
}

// Summary tells of a run, finished or not.
type Summary struct {
	// Rows counts the rows that have reached the end of the pipeline, on its longest stream.
	Rows int64
	// Resumed is how many of those a checkpoint already held.
	Resumed int64
	// Done is the part of the input that has reached the end, from 0 to 1, or -1 if that is unknown.
	Done    float64
	Elapsed time.Duration
	// CutOff says that a stage cannot reach its server just now.
	CutOff bool
	Stages []StageSummary
}

// StageSummary tells of one stage.
type StageSummary struct {
	ID, Kind string
	// Rows counts the rows that the stage gave, or for a sink, took.
	Rows int64
	// Keys counts the series that the stage has.
	Keys int64
	// Totals holds the stage's own sums. A filter's "loglik" is its total log-likelihood.
	Totals   map[string]float64
	Warnings []string
	// Files lists what the stage wrote.
	Files []string
}

// ErrInvalid matches, by [errors.Is], the errors of a pipeline that is itself wrong, as
// opposed to one that failed on its data, its numbers or its I/O.
var ErrInvalid = errors.New("the pipeline is invalid")

// invalid marks an error as matching ErrInvalid.
type invalid struct{ error }

func (e invalid) Is(target error) bool { return target == ErrInvalid }
func (e invalid) Unwrap() error        { return e.error }

// StageError is a failure of one stage.
type StageError struct {
	ID  string
	Err error
}

func (e *StageError) Error() string { return "stage " + e.ID + ": " + e.Err.Error() }
func (e *StageError) Unwrap() error { return e.Err }

// Check reports every mistake that can be found without running. It looks at the start of
// input files, but not at standard input or the network.
func (p *Pipeline) Check(ctx context.Context) error {
	g := newGraph(ctx, p, sealed(Options{}))
	g.checking = true
	defer g.release()
	return g.plan()
}

// Run runs the pipeline until its sources end, a stage fails or ctx is done. No goroutine outlives it, but for one
// that is blocked in a read of Stdin or a write to Stdout. The summary is valid even with an error.
func (p *Pipeline) Run(ctx context.Context, options Options) (_ Summary, err error) {
	defer p.closeStages(&err)
	start := time.Now()
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	g := newGraph(ctx, p, options.withDefaults())
	defer g.release()
	stop := whenClosed(options.Drain, func() { cancel(errDrainedEarly) }) // planning may wait for input
	err = g.plan()
	if stop(); err != nil && g.service != nil && errors.Is(context.Cause(ctx), errDrainedEarly) {
		return Summary{}, nil
	} else if err != nil {
		return Summary{}, cmp.Or(ctx.Err(), err)
	}
	return g.run(start)
}
