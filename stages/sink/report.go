package sink

import (
	"context"
	"os"
	"path/filepath"
	"strings"

	"github.com/poissonpipe/poissonpipe/internal/mistake"
	"github.com/poissonpipe/poissonpipe/internal/report"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// Report writes one self-contained page about a filter's run, which appears whole when the run
// succeeds or else not at all. A filter that it follows gives diagnostics unless told not to.
type Report struct {
	Path  string `yaml:"path" required:"true" path:"true" help:"The file to write: .html"`
	Title string `yaml:"title" help:"The name at the top of the page; by default the model's"`
}

// Describe implements [pipeline.Stage].
func (Report) Describe() pipeline.Description {
	return pipeline.Description{
		Kind:    "report",
		Summary: "Shows a filter's estimates, and whether its model fits, on one HTML page",
		Example: "use: report\npath: report.html",
		Sink:    true,
	}
}

// Plan implements [pipeline.Stage].
func (o Report) Plan(p *pipeline.Planner) (pipeline.Plan, error) {
	path := p.Path(o.Path)
	p.Writes(path)
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		return nil, mistake.At("path", "%s is a folder; name a file in it", o.Path)
	}
	if extension := strings.ToLower(filepath.Ext(path)); extension != ".html" && extension != ".htm" {
		return nil, mistake.At("path", "a report is a web page; end the name %s in .html", o.Path)
	}
	layout, err := reportLayout(p)
	if err != nil {
		return nil, err
	}
	var empty error
	if layout.Title = o.Title; len(layout.Estimates)+len(layout.Channels) == 0 {
		empty = &mistake.Error{Message: "the rows from stage " + p.InputID(0) +
			" hold no estimates (columns such as level_mean and level_sd); put the report after a filter, or draw other columns with plot"}
		if !p.Input().Open {
			return nil, empty
		}
	}
	return pipeline.Stream{Open: func(_ context.Context, link *pipeline.Link) (pipeline.Processor, error) {
		if empty != nil {
			return nil, empty
		}
		r := &reporting{summary: report.New(layout), file: table{name: o.Path, link: link}}
		var err error
		r.file.out, err = createOutput(path)
		return r, r.file.explain(err)
	}}, nil
}

// reporting is a running report stage.
type reporting struct {
	summary *report.Summary
	file    table
}

func (r *reporting) Process(_ int, b *pipeline.Batch) error { return r.summary.Add(b) }

func (r *reporting) End(int) error {
	err := r.summary.Write(r.file.out)
	if err == nil {
		err = r.file.out.finish()
	}
	return r.file.explain(err)
}

func (r *reporting) Close(succeeded bool) error { return r.file.Close(succeeded) }
