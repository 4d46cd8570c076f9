package filter

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"

	"github.com/poissonpipe/poissonpipe/internal/machine"
	"github.com/poissonpipe/poissonpipe/internal/mistake"
	"github.com/poissonpipe/poissonpipe/internal/system"
)

// Options are those that all filters take.
type Options struct {
	Model     string    `yaml:"model" required:"true" ref:"model" help:"The name of a model"`
	Members   int       `yaml:"members" default:"200" min:"2" max:"100000000" help:"The size of the ensemble"`
	Observe   []string  `yaml:"observe" help:"The channels to use; by default all"`
	Start     string    `yaml:"start" help:"When the prior holds, as a number or a date; by default one spacing before the first row"`
	Spacing   float64   `yaml:"spacing" above:"0" help:"The usual time between rows; by default that of the simulate or bin before, or else the first gap"`
	Invalid   string    `yaml:"invalid" choices:"error,missing" default:"error" help:"What to make of a negative or fractional count"`
	Inflation float64   `yaml:"inflation" default:"1" min:"1" help:"Multiplies the ensemble's spread before each update"`
	Quantiles []float64 `yaml:"quantiles" above:"0" max:"1" help:"Adds these quantiles of each estimate: 0.05 gives <name>_q05"`

	Diagnostics *bool `yaml:"diagnostics" help:"Adds each channel's prediction (_pred, and _low to _high for 95%), its randomised PIT (_pit) and its tail probability (_tail), and warns if the model does not fit; by default only if a report follows"`
	Lag         Lag   `yaml:"lag" help:"Each estimate also uses this many later rows, or all of them"`
	Forecast    int   `yaml:"forecast" min:"0" max:"10000000" help:"Adds this many rows after the last, one spacing apart, with each channel's prediction"`
}

// settings is what all series of one filter share. Its options do not change once they run.
type settings struct {
	Options
	model     *system.Model
	states    []string
	rows      int      // of the ensemble: the states, then a tally for each running total
	names     []string // the states, then the outputs
	inputs    []string
	channels  []channel
	newUpdate func(*stepper) update
	weighted  bool // its members have weights
	linear    bool // its update moves a state by its covariance with what is expected

	remembered atomic.Int64 // the bytes of past rows, over all series
}

// update is what tells one filter from another.
type update interface {
	// apply moves the ensemble to agree with a row's readings, of which at least one is there,
	// and returns their log probability given the earlier rows.
	apply(s *state, readings []reading) (loglik float64, err error)
}

func newSettings(m *system.Model, options Options, newUpdate func(*stepper) update) (*settings, error) {
	s := &settings{
		Options: options, model: m, newUpdate: newUpdate,
		states: m.States(), rows: len(m.States()), names: append(m.States(), m.Outputs()...), inputs: m.Inputs(),
	}
	mistakes := []error{s.chooseChannels()}
	for i, q := range s.Quantiles {
		if q == 1 || slices.Index(s.Quantiles, q) < i {
			mistakes = append(mistakes, mistake.At("quantiles."+strconv.Itoa(i), "quantiles must differ, and lie between 0 and 1"))
		}
	}
	if s.Lag < LagAll {
		mistakes = append(mistakes, mistake.At("lag", "a lag is 0 or more, or LagAll"))
	}
	if s.Forecast > 0 && len(s.inputs) > 0 {
		mistakes = append(mistakes, mistake.At("forecast", `a forecast needs future values of the model's input %q; in place of "forecast", end the data with rows for the `+
			`future times that have the inputs filled in and the readings empty, and set "diagnostics: true" for their predictions`, s.inputs[0]))
	}
	if need, have := float64(s.bytes()), float64(machine.Memory()); 2*need > have {
		mistakes = append(mistakes, mistake.At("members", "an ensemble of %s is too much for this machine's %s of memory; use fewer members",
			machine.Size(need), machine.Size(have)))
	}
	return s, errors.Join(mistakes...)
}

func (s *settings) chooseChannels() error {
	var known []string
	for index, c := range s.model.Channels() {
		known = append(known, c.Name, c.Group)
		if len(s.Observe) == 0 || slices.Contains(s.Observe, c.Name) || slices.Contains(s.Observe, c.Group) {
			if s.channels = append(s.channels, channel{Channel: c, index: index, tally: s.rows}); c.Cumulative {
				s.rows++
			}
		}
	}
	if len(known) == 0 {
		return mistake.At("model", `this model has no channels; say what is seen of its states under its "observe"`)
	}
	slices.Sort(known)
	known = slices.Compact(known)
	var mistakes []error
	for i, name := range s.Observe {
		if !slices.Contains(known, name) {
			mistakes = append(mistakes, mistake.At("observe."+strconv.Itoa(i), "%s", mistake.Unknown("channel", name, known)))
		}
	}
	return errors.Join(mistakes...)
}

// cautions words what the filter is known to do badly with this model.
func (s *settings) cautions() (warnings []string) {
	if unseen := s.model.OnlyInNoise(); s.linear && len(unseen) > 0 {
		warnings = append(warnings, fmt.Sprintf(`state %s sets only the size of some noise, which this filter cannot learn; `+
			`use ekspf's "update: moment" or particle, or make it a param for "pipe fit"`, unseen[0]))
	}
	// Each step back regresses on every state, which leaves about 1 − states/members of the variance that it should.
	if n := len(s.states); s.Lag != 0 && !s.weighted && s.Members < 5*n {
		warnings = append(warnings, fmt.Sprintf(`smoothing %d states with %d members gives estimates that are too sure; use %d members or more`, n, s.Members, 5*n))
	}
	return warnings
}

// bytes is the size of one series' ensemble.
func (s *settings) bytes() int64 { return 8 * int64(s.Members) * int64(s.rows) }

// columns names what a filter gives for each row, in the order that the stepper fills it in.
func (s *settings) columns() []string {
	var columns []string
	for _, name := range s.names {
		columns = append(columns, name+"_mean", name+"_sd")
		for _, q := range s.Quantiles {
			digits := strings.TrimPrefix(strconv.FormatFloat(q, 'f', -1, 64), "0.")
			columns = append(columns, fmt.Sprintf("%s_q%s%s", name, digits, strings.Repeat("0", max(0, 2-len(digits)))))
		}
	}
	columns = append(columns, "loglik")
	if s.weighted {
		columns = append(columns, "ess")
	}
	for _, c := range s.channels {
		for _, suffix := range outlookSuffixes[:s.outlookWidth()] {
			columns = append(columns, c.Name+suffix)
		}
	}
	return columns
}

// estimates counts the columns before loglik.
func (s *settings) estimates() int { return len(s.names) * (2 + len(s.Quantiles)) }
