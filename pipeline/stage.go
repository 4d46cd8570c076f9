package pipeline

import "context"

// Stage is one kind of stage: a struct whose fields are its options. Struct tags give each
// option its name in pipeline files, its default, its bounds and its help:
//
//	Members int `yaml:"members" default:"200" min:"2" help:"The size of the ensemble"`
//
// The other tags are max, above, choices, required, path (a file), ref:"model" and secret.
//
// A stage that is also an [io.Closer] is closed whenever [Pipeline.Run] returns, even if it was never planned.
type Stage interface {
	// Describe must work on the zero value.
	Describe() Description
	// Plan checks the options against the input, and says what the stage will do. It is called
	// on a copy with defaults filled in, more than once, and must write nothing.
	Plan(p *Planner) (Plan, error)
}

// Description presents a kind of stage to the runner and to users.
type Description struct {
	Kind    string // what "use" says in a pipeline file
	Summary string // one line
	Example string // an item of a pipeline file's stages, without the leading dash
	Inputs  Inputs
	Sink    bool // it has no output
	// Portable promises that the stage touches no file, network or environment, and that
	// its options survive encoding/json, so that a cluster's worker may run its series. There it is planned
	// alone, so its results must not depend on [Planner.Follows], [Planner.InputID] or [Schema.Live]. A stage
	// that does less work than sending its rows would take should leave it false.
	Portable bool
}

// Inputs is how many streams a stage reads.
type Inputs uint8

// The numbers of inputs.
const (
	OneInput Inputs = iota
	NoInput
	TwoInputs
	ManyInputs // one or more
)

// Plan is a [Source], a [PerSeries] or a [Stream].
type Plan interface{ plan() }

// Source plans a stage that makes rows.
type Source struct {
	Schema Schema
	// Run emits every row, and must return soon after ctx is done. If it meets a bad row it
	// should emit the rows before it first, so that the earliest fault is the one reported.
	Run func(ctx context.Context, link *Link) error
	// Service is set by a source whose rows never end. Its Schema is Live.
	Service *Service
}

// PerSeries plans a stage by its logic for one series.
type PerSeries struct {
	// Add lists the columns that the stage adds, of any type but [Time].
	Add []Field
	// Keep, if it is not nil, lists the input columns to pass on beside the time and the key.
	Keep []string
	// New starts a series. Calls for different workers may be concurrent.
	New func(info SeriesInfo) (Series, error)

	// NeedsSpacing asks for [SeriesInfo.Spacing]. That is Spacing, or if that is 0 the input's,
	// or else the first gap in the series, for which its first row then waits.
	NeedsSpacing bool
	Spacing      float64

	// Reorders must be set by a stage that holds rows back or adds rows.
	Reorders bool
	// Grid is set by a stage that adds all of its rows, and passes none on.
	Grid *Grid
	// Clocked is set by a stage that acts on silence in a live stream.
	Clocked *Clocked
	// Bytes is about how much memory a series takes, so that too many keys can be refused.
	Bytes int64
	// Conclude, if it is set, turns the sums of [Output.Total] into warnings once the rows have ended.
	Conclude func(totals map[string]float64) []string
}

// Grid describes evenly spaced rows that replace a stage's input.
type Grid struct {
	Time    Field
	Spacing float64
}

// Stream plans a stage that sees whole batches: a sink, or one that works across keys.
type Stream struct {
	Schema Schema // of the output; a sink has none
	Open   func(ctx context.Context, link *Link) (Processor, error)
	// Irrevocable is set by a sink whose rows show at once. A run with checkpoints then takes one before the first row.
	Irrevocable bool
}

// Processor is a running [Stream]. Its methods are never called concurrently, and what it
// makes must not depend on how rows are cut into batches.
//
// For checkpoints it saves and restores its state by the methods of [encoding.BinaryAppender]
// and [encoding.BinaryUnmarshaler]. A sink may leave them out: a run that carries on then gives
// it all of its rows again.
type Processor interface {
	// Process takes a batch of one input. It may keep the batch.
	Process(input int, b *Batch) error
	// End says that an input has no more rows. A sink does all that can fail here.
	End(input int) error
	// Close is called once, after every stage has stopped. A sink makes its output
	// visible only if the run succeeded.
	Close(succeeded bool) error
}

// Chooser is a [Processor] that needs its inputs in a certain order.
type Chooser interface {
	// Choose returns the input to read next. If that one has ended, any other is read,
	// as may happen too while a checkpoint is taken.
	Choose() int
}

func (Source) plan()    {}
func (PerSeries) plan() {}
func (Stream) plan()    {}
