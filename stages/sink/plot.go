package sink

import (
	"context"
	"errors"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/poissonpipe/poissonpipe/internal/figure"
	"github.com/poissonpipe/poissonpipe/internal/mistake"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// Plot draws columns and estimates in a figure, which appears whole when the run succeeds or else not at all.
type Plot struct {
	Path   string    `yaml:"path" required:"true" path:"true" help:"The file to write: .svg, .png or .pdf"`
	X      string    `yaml:"x" help:"The column or estimate along the x axis; by default the time"`
	Y      []string  `yaml:"y" help:"What to draw: a column, an estimate (level for level_mean, with its band and truth) or a vector (k for k1, k2, ...); by default the estimates, or else the columns of numbers"`
	Title  string    `yaml:"title" help:"The text above the figure"`
	XLabel string    `yaml:"x_label" help:"The text under the x axis; by default the column's name"`
	YLabel string    `yaml:"y_label" help:"The text beside the y axis; by default the names in y"`
	Labels []string  `yaml:"labels" help:"The legend's name for each stage in from; by default its id"`
	Layout string    `yaml:"layout" choices:"overlay,panels" help:"One pair of axes for all of y, or one for each; by default overlay if y is given"`
	Keys   []string  `yaml:"keys" help:"The series to draw from rows that have a key; by default the first five"`
	YRange []float64 `yaml:"y_range" help:"The bottom and top of the y axis; by default it holds everything"`
	Log    bool      `yaml:"log" help:"Makes the y axis logarithmic"`
	Equal  bool      `yaml:"equal" help:"Gives both axes the same scale, as on a map"`
}

// Describe implements [pipeline.Stage].
func (Plot) Describe() pipeline.Description {
	return pipeline.Description{
		Kind:    "plot",
		Summary: "Draws columns, and estimates with their bands, as SVG, PNG or PDF",
		Example: "use: plot\npath: level.svg\ny: level\ntitle: The estimated level",
		Inputs:  pipeline.ManyInputs,
		Sink:    true,
	}
}

// Plan implements [pipeline.Stage].
func (o Plot) Plan(p *pipeline.Planner) (pipeline.Plan, error) {
	path := p.Path(o.Path)
	p.Writes(path)
	d := &drawing{Plot: o}
	if err := errors.Join(o.check(path, len(p.Inputs())), d.choose(p)); err != nil {
		return nil, err
	}
	return pipeline.Stream{Open: func(_ context.Context, link *pipeline.Link) (pipeline.Processor, error) {
		if len(d.names) == 0 {
			return nil, errors.New(`the rows have no column of numbers to draw; name one in "y", or count events with a bin stage`)
		}
		if slices.ContainsFunc(d.streams, func(s *stream) bool { return (s.zone == nil) != (d.streams[0].zone == nil) }) {
			return nil, errors.New("some inputs have dates along x and some have numbers; draw them in separate plots")
		}
		d.file = table{name: o.Path, link: link}
		var err error
		d.file.out, err = createOutput(path)
		return d, d.file.explain(err)
	}}, nil
}

func (o Plot) extension() string { return strings.ToLower(filepath.Ext(o.Path)) }

func (o Plot) check(path string, inputs int) error {
	var mistakes []error
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		mistakes = append(mistakes, mistake.At("path", "%s is a folder; name a file in it", o.Path))
	} else if !slices.Contains(figure.Extensions(), o.extension()) {
		mistakes = append(mistakes, mistake.At("path", "the name %s does not tell the figure's format; end it in .svg, .png or .pdf", o.Path))
	}
	if n := len(o.Labels); n > 0 && n != inputs {
		mistakes = append(mistakes, mistake.At("labels", `give one label for each stage in "from": %d, not %d`, inputs, n))
	}
	if r := o.YRange; len(r) > 0 {
		if size := math.Abs(r[0]); len(r) != 2 || r[1]-r[0] < max(1e-12*size, 1/figure.Largest) || max(size, r[1]) > figure.Largest {
			mistakes = append(mistakes, mistake.At("y_range", "give the bottom and then the top of the axis, such as [0, 100]"))
		} else if o.Log && r[0] <= 0 {
			mistakes = append(mistakes, mistake.At("y_range", "a logarithmic axis must start above 0"))
		}
	}
	if o.Equal && o.Log {
		mistakes = append(mistakes, mistake.At("equal", `a logarithmic axis has no one scale; leave out "equal" or "log"`))
	}
	return errors.Join(mistakes...)
}
