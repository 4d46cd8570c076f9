package sink

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"
	"syscall"

	"github.com/poissonpipe/poissonpipe/internal/format"
	"github.com/poissonpipe/poissonpipe/internal/format/arrowipc"
	"github.com/poissonpipe/poissonpipe/internal/format/csv"
	"github.com/poissonpipe/poissonpipe/internal/format/jsonl"
	"github.com/poissonpipe/poissonpipe/internal/format/parquet"
	"github.com/poissonpipe/poissonpipe/internal/interrupt"
	"github.com/poissonpipe/poissonpipe/internal/mistake"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// Write stores rows in a file, which appears whole when the run succeeds or else not at all,
// or sends them to standard output.
type Write struct {
	Path   string `yaml:"path" required:"true" path:"true" help:"The file to write, in gzip if its name ends in .gz; or - for standard output"`
	Format string `yaml:"format" choices:"csv,tsv,arrow,parquet,jsonl" help:"The file's format; by default its extension tells, and standard output is csv"`
}

func writeFormats() []format.Format {
	return []format.Format{csv.Format(), csv.TabFormat(), arrowipc.Format(), arrowipc.StreamFormat(), parquet.Format(), jsonl.Format()}
}

// Describe implements [pipeline.Stage].
func (Write) Describe() pipeline.Description {
	return pipeline.Description{
		Kind:    "write",
		Summary: "Writes rows to a CSV, JSON Lines, Arrow or Parquet file, or to standard output",
		Example: "use: write\npath: estimates.csv",
		Sink:    true,
	}
}

// Plan implements [pipeline.Stage].
func (w Write) Plan(p *pipeline.Planner) (pipeline.Plan, error) {
	path, schema, stdout := p.Path(w.Path), p.Input(), p.Stdout()
	p.Writes(path)
	if info, err := os.Stat(path); path != "-" && (err == nil && info.IsDir() || os.IsPathSeparator(w.Path[len(w.Path)-1])) {
		return nil, mistake.At("path", "%s is a folder; name a file in it", w.Path)
	}
	plain, packed := format.CutGzip(w.Path)
	kind, ok := format.Choose(writeFormats(), w.Format, plain)
	if !ok && strings.HasSuffix(plain, ".html") {
		return nil, mistake.At("path", "write gives rows, not a page; a report stage writes HTML, and its path is set by --set report.path=%s", w.Path)
	} else if !ok {
		return nil, mistake.At("path", `the name %s does not tell its format; set "format" to one of %s`, w.Path, format.Names(writeFormats()))
	}
	if packed && (kind.Name == "parquet" || kind.Name == "arrow") {
		return nil, mistake.At("path", "other programs cannot open %s in gzip; call the file %s", kind.Name, plain)
	} else if packed {
		kind = format.Gzipped(kind)
	}
	use := pipeline.AsIs
	if kind.Typed {
		use = pipeline.AsTyped
	}
	for _, field := range schema.Fields {
		if _, err := p.Use(0, field.Name, use); err != nil {
			return nil, err
		}
	}
	return pipeline.Stream{Open: func(ctx context.Context, link *pipeline.Link) (pipeline.Processor, error) {
		t := &table{name: w.Path, kind: kind, schema: schema, link: link}
		if path == "-" {
			t.name, t.out = "standard output", &output{Writer: interrupt.Writer(ctx, stdout)}
			return t, nil
		}
		var err error
		if t.out, err = createOutput(path); err != nil {
			return nil, t.explain(err)
		}
		return t, nil
	}}, nil
}

// table is a running write stage.
type table struct {
	name   string
	kind   format.Format
	schema pipeline.Schema
	link   *pipeline.Link
	out    *output
	rows   format.Writer // nil until the first batch has settled the clock's origin
}

func (t *table) start() (err error) {
	if t.rows == nil {
		t.rows, err = t.kind.Create(t.out, t.schema)
	}
	return err
}

func (t *table) Process(_ int, b *pipeline.Batch) error {
	t.schema.Clock = b.Clock()
	err := t.start()
	if err == nil {
		err = t.rows.Write(b)
	}
	return t.explain(err)
}

func (t *table) End(int) error {
	err := t.start()
	if err == nil {
		err = t.rows.Finish()
	}
	if err == nil {
		err = t.out.finish()
	}
	return t.explain(err)
}

func (t *table) Close(succeeded bool) error {
	if !succeeded {
		t.out.discard()
		return nil
	}
	if err := t.out.publish(); err != nil {
		return t.explain(err)
	}
	if t.out.temporary != "" {
		t.link.Wrote(t.out.path)
	}
	return nil
}

// explain words an error with the user's name for the file, not the temporary one.
func (t *table) explain(err error) error {
	if err == nil {
		return nil
	}
	if t.out != nil && t.out.err != nil {
		err = t.out.err // a format's library may have hidden it
	}
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		err = cause.Err
	}
	advice := ""
	switch {
	case errors.Is(err, syscall.ENOSPC):
		advice = "; free some space, or write to another disk"
	case errors.Is(err, fs.ErrPermission), errors.Is(err, syscall.ENOTDIR), errors.Is(err, syscall.EROFS):
		advice = "; choose another path"
	}
	return fmt.Errorf("cannot write %s: %w%s", t.name, err, advice)
}
