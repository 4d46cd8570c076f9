package cli

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"os/signal"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/poissonpipe/poissonpipe/fit"
	"github.com/poissonpipe/poissonpipe/internal/expr"
	"github.com/poissonpipe/poissonpipe/internal/mistake"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

func (a *app) fitCommand() *cobra.Command {
	var options fit.Options
	command := &cobra.Command{
		Use:   "fit FILE --param NAME...",
		Short: "Estimate a model's params by maximum likelihood",
		Long: "Estimate a model's params by maximum likelihood, starting from their values in the file.\n" +
			"It prints them with their standard errors, and with --save puts them in the file. It writes\n" +
			"none of the pipeline's outputs.",
		Example: "  pipe fit river.yaml --param wander,noise --save\n" +
			"  pipe fit cases.yaml --param a=-1:1,q=0: --param 'b[2]' --json",
		Args: func(command *cobra.Command, args []string) error {
			if len(args) > 1 && !slices.ContainsFunc(args[1:], func(arg string) bool { return !expr.IsName(arg) }) {
				return usageError{fmt.Errorf("name the params after --param, with commas between them: --param %s",
					strings.Join(slices.Concat(options.Params, args[1:]), ","))}
			}
			return expect(1, 1, "one pipeline file")(command, args)
		},
	}
	flags := command.Flags()
	flags.StringSliceVarP(&options.Params, "param", "p", nil, "fit the param `NAME`, or NAME[2], or within bounds NAME=LOW:HIGH (repeatable)")
	flags.StringVar(&options.Filter, "filter", "", "use the likelihood of the stage `ID`, if there are several filters")
	save := flags.Bool("save", false, "put the fitted values in FILE, and leave the rest of it as it is")
	asJSON := flags.Bool("json", false, "print the result as JSON")
	changes := newChanges(command)
	flags.Lookup("output").Hidden = true
	workers := flags.Uint("workers", 0, "use `N` processors (default: all); the result is the same for any")
	quiet := flags.BoolP("quiet", "q", false, "show only warnings and errors")
	format := flags.String("log", "text", "the `FORMAT` of messages: text, or json for one object a line")

	command.RunE = func(_ *cobra.Command, args []string) error {
		if flags.Changed("output") {
			return usageError{errors.New("fit writes none of the pipeline's outputs; to put the values in the pipeline file, use --save")}
		}
		if *format != "text" && *format != "json" {
			return usageError{errors.New(mistake.Unknown("log format", *format, []string{"text", "json"}))}
		}
		a.console.configure(*format == "json", *quiet)
		if info, err := os.Stat(args[0]); *save && (args[0] == "-" || err == nil && !info.Mode().IsRegular()) {
			return usageError{errors.New("--save needs the pipeline to be in a file")}
		}
		if flags.Changed("workers") {
			if *workers < 1 || *workers > maxWorkers {
				return usageError{fmt.Errorf("--workers takes a number from 1 to %d, not %d", maxWorkers, *workers)}
			}
			runtime.GOMAXPROCS(min(int(*workers), runtime.NumCPU()))
		}
		p, err := a.load(args[0], changes)
		if err != nil {
			return err
		}
		spell := fitYAML
		if *asJSON {
			spell = fitJSON
		}
		result, err := a.fit(command.Context(), p, options, spell)
		switch {
		case err != nil:
			return err
		case !result.Converged && *save:
			return fmt.Errorf("%s is not changed, since the search has not converged", args[0])
		case !result.Converged:
			return exit(exitFailed)
		case *save:
			if err := saveParams(args[0], result); err != nil {
				return fmt.Errorf("%s is not changed: %w; copy the printed values by hand", args[0], err)
			}
			a.console.log.Info().Msgf("saved the values in %s", args[0])
		case !*asJSON && args[0] != "-":
			a.console.log.Info().Msgf("%s is not changed; --save puts these values in it", args[0])
		}
		return nil
	}
	return command
}

func (a *app) fit(ctx context.Context, p *pipeline.Pipeline, options fit.Options, spell func(fit.Result) string) (fit.Result, error) {
	ctx, stop := signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // a second Ctrl-C ends the process at once

	go paceCollector(ctx)

	start, runs := time.Now(), 0
	next := start.Add(patience)
	options.Stdin = a.stdin
	options.Progress = func(n int, loglik float64) {
		if runs = n; time.Now().After(next) {
			next = time.Now().Add(a.console.fitProgress(fmt.Sprintf("fitting: log-likelihood %.3f after %s runs, %s so far",
				loglik, grouped(int64(n)), time.Since(start).Round(time.Second))))
		}
	}
	result, err := fit.Run(ctx, p, options)
	a.console.endProgress()
	if err != nil && ctx.Err() != nil {
		message := fmt.Sprintf("interrupted after %s runs of the filter", grouped(int64(runs)))
		if result.Params != nil {
			message += "; the best values so far are\n" + strings.TrimSpace(fitYAML(result))
		}
		a.console.log.Warn().Msg(message)
		return result, exit(exitInterrupted)
	} else if err != nil {
		return result, err
	}
	if _, err := io.WriteString(a.stdout, spell(result)); err != nil {
		return result, err
	}
	for _, warning := range result.Warnings {
		a.console.log.Warn().Msg(warning)
	}
	if result.Converged {
		a.console.log.Info().Msgf("converged after %s runs of the filter in %s", grouped(int64(runs)), time.Since(start).Round(time.Millisecond))
	}
	return result, nil
}

// fitProgress shows a line, in place on a terminal, and returns how long to wait before the next.
func (c *console) fitProgress(line string) time.Duration {
	if !c.showsProgress {
		c.log.Info().Msg(line)
		return 10 * time.Second
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	room := max(c.width()-1, 0)
	c.drawn = min(max(c.drawn, len(line)), room)
	fmt.Fprintf(c.to, "\r%-*.*s", c.drawn, room, line)
	return 100 * time.Millisecond
}

// fitYAML spells the params as they stand in a pipeline file.
func fitYAML(r fit.Result) string {
	var text strings.Builder
	fmt.Fprintf(&text, "# log-likelihood %.3f, AIC %.3f\n", r.Loglik, r.AIC)
	if !r.Converged {
		text.WriteString("# The search has not converged.\n")
	}
	fmt.Fprintf(&text, "models:\n  %s:\n    params:\n", r.Model)
	for _, e := range r.Params {
		values, errs := make([]string, len(e.Values)), make([]string, len(e.Values))
		for i, value := range e.Values {
			values[i], errs[i] = spellEstimate(value, e.SE[i]), "none"
			if se := e.SE[i]; se > 0 {
				errs[i] = fmt.Sprintf("%.3g", se)
			}
		}
		fmt.Fprintf(&text, "      %s: %s  # se %s\n", e.Name, nested(values, e.Shape), nested(errs, e.Shape))
	}
	return text.String()
}

// spellEstimate gives enough digits that rounding is lost in the error, even between correlated params.
func spellEstimate(value, se float64) string {
	digits := -1
	if se > 0 {
		digits = int(min(max(math.Log10(math.Abs(value)/se)+5, 6), 17))
	}
	return strconv.FormatFloat(value, 'g', digits, 64)
}

func fitJSON(r fit.Result) string {
	numbers := func(values []float64, shape []int) string {
		texts := make([]string, len(values))
		for i, value := range values {
			texts[i] = "null"
			if text, err := json.Marshal(value); err == nil { // it refuses NaN
				texts[i] = string(text)
			}
		}
		return nested(texts, shape)
	}
	params := make([]string, len(r.Params))
	for i, e := range r.Params {
		// A param's name is letters, digits and underscores, which need no escape.
		params[i] = fmt.Sprintf(`"%s": {"value": %s, "se": %s}`, e.Name, numbers(e.Values, e.Shape), numbers(e.SE, e.Shape))
	}
	return fmt.Sprintf(`{"params": {%s}, "loglik": %s}`+"\n", strings.Join(params, ", "), numbers([]float64{r.Loglik}, nil))
}

// nested brackets items as a number, a list or a list of lists, in a way that is both YAML and JSON.
func nested(items []string, shape []int) string {
	if len(shape) == 0 {
		return items[0]
	}
	var parts []string
	for part := range slices.Chunk(items, len(items)/shape[0]) {
		parts = append(parts, nested(part, shape[1:]))
	}
	return "[" + strings.Join(parts, ", ") + "]"
}
