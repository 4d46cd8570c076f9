// Package fit estimates a model's params by maximum likelihood, through one of a pipeline's filters.
package fit

import (
	"context"
	"fmt"
	"io"
	"math"
	"runtime"
	"slices"
	"strings"
	"sync"

	"github.com/poissonpipe/poissonpipe/internal/mle"
	"github.com/poissonpipe/poissonpipe/model"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// Options says what to fit. Only Params is needed.
type Options struct {
	// Params names what to fit, each as NAME or MODEL.NAME. An index chooses part of a list or
	// a table, as in b[2] or w[1][3], and bounds may follow, as in q=0: or a=-1:1.
	// The search starts from the model's own values.
	Params []string
	// Filter is the id of the stage whose likelihood is used, if the pipeline has several filters.
	Filter string
	// Workers is how many runs of the filter may go at once; by default GOMAXPROCS.
	// It does not change the result.
	Workers int
	// Stdin is what the path "-" reads; by default that of the process.
	Stdin io.Reader
	// Progress is called after each run of the filter, never concurrently, with the number of
	// runs and the greatest log-likelihood so far.
	Progress func(runs int, loglik float64)
}

// Result is the best fit that was found.
type Result struct {
	Model  string
	Params []Estimate // in the order that they were named
	Loglik float64
	// AIC is twice the count of fitted numbers, less twice Loglik.
	AIC       float64
	Converged bool
	// Warnings tells of a search that has not converged, of each number that has no standard
	// error, and of what the stages found odd at the estimates.
	Warnings []string
}

// Estimate is a whole param, with its fitted values in place.
type Estimate struct {
	model.Param
	// SE has a standard error for each of Values. It is NaN for one that was not fitted, is at
	// a bound or is not identified.
	SE []float64
}

// Run fits params that all keys share. The stages before the filter run once, with the params as
// they are, and their rows are kept in memory; no other stage runs, and p is not changed.
// A mistake in p or in the options matches [pipeline.ErrInvalid]. If ctx ends the search, the error
// comes with the best values so far, which have not converged and have no standard errors.
func Run(ctx context.Context, p *pipeline.Pipeline, options Options) (Result, error) {
	if options.Workers < 1 {
		options.Workers = runtime.GOMAXPROCS(0)
	}
	l, err := newLikelihood(ctx, p, options)
	if err != nil {
		return Result{}, err
	}
	problem := mle.Problem{Workers: options.Workers}
	for _, u := range l.unknowns {
		problem.Start, problem.Bounds = append(problem.Start, u.start), append(problem.Bounds, u.bounds)
	}
	first, err := l.run(ctx, problem.Start)
	if err != nil {
		return Result{}, fmt.Errorf("at the starting values: %w", err)
	}
	var mu sync.Mutex
	runs := 1
	soFar := mle.Result{X: problem.Start, SE: slices.Repeat([]float64{math.NaN()}, len(problem.Start)), Loglik: first.Totals["loglik"]}
	problem.Loglik = func(x []float64) float64 {
		loglik := math.Inf(-1)
		if stage, err := l.run(ctx, x); err == nil {
			loglik = stage.Totals["loglik"]
		}
		mu.Lock()
		defer mu.Unlock()
		if loglik > soFar.Loglik {
			soFar.X, soFar.Loglik = slices.Clone(x), loglik
		}
		if runs++; options.Progress != nil {
			options.Progress(runs, soFar.Loglik)
		}
		return loglik
	}
	best, err := mle.Maximise(ctx, problem)
	if err != nil {
		return l.result(soFar), err
	}
	last, err := l.run(ctx, best.X)
	if err != nil {
		return l.result(soFar), err
	}
	result := l.result(best)
	result.Warnings = slices.Concat(l.warnings, stageWarnings(last), l.doubts(best))
	return result, nil
}

func (l *likelihood) result(best mle.Result) Result {
	return Result{
		Model: l.model, Params: l.estimates(best), Converged: best.Converged,
		Loglik: best.Loglik, AIC: 2*float64(len(best.X)) - 2*best.Loglik,
	}
}

func (l *likelihood) estimates(best mle.Result) (all []Estimate) {
	params := l.specAt(best.X).Params
	for i, u := range l.unknowns {
		param := params[u.param]
		at := slices.IndexFunc(all, func(e Estimate) bool { return e.Name == param.Name })
		if at < 0 {
			at, all = len(all), append(all, Estimate{param, slices.Repeat([]float64{math.NaN()}, len(param.Values))})
		}
		all[at].SE[u.element] = best.SE[i]
	}
	return all
}

// doubts puts in words what is wrong with a fit.
func (l *likelihood) doubts(best mle.Result) (warnings []string) {
	var confounded []string
	for i, u := range l.unknowns {
		say := func(format string, args ...any) { warnings = append(warnings, u.name+fmt.Sprintf(format, args...)) }
		switch best.Status[i] {
		case mle.Found:
		case mle.AtBound:
			say(" is at its bound (%.6g), so it has no standard error, and the others' take it as fixed", best.X[i])
		case mle.AtEdge:
			say(" stopped at %.6g, next to values at which the model or the filter fails; give it bounds, as in %s=LOW:HIGH", best.X[i], u.name)
		case mle.Flat:
			if len(usesOf(l.spec, l.spec.Params[u.param].Name)) == 0 {
				say(" is not identified: model %s never uses it", l.model)
			} else {
				say(" is not identified: the likelihood does not change with it")
			}
		case mle.Plateau:
			say(" is not identified: the likelihood levels off, and values far beyond %.6g fit as well; give it bounds, or leave it out", best.X[i])
		case mle.Confounded:
			confounded = append(confounded, u.name)
		}
	}
	if len(confounded) > 0 {
		warnings = append(warnings, "not identified: "+strings.Join(confounded, ", ")+" are confounded, so that a change in one can be made up by the others; leave one out")
	}
	if best.Roughness > 1 {
		warnings = append(warnings, fmt.Sprintf(`the log-likelihood jumps by about %.2g between nearby values, so the estimates and their errors are rough; raise "members"`, best.Roughness))
	}
	if !best.Converged {
		warnings = append(warnings, `the search has not converged; start from other values, give bounds, or raise "members"`)
	}
	return warnings
}

// invalid is a mistake in what was asked for.
type invalid struct{ error }

func (invalid) Is(target error) bool { return target == pipeline.ErrInvalid }

func invalidf(format string, args ...any) error { return invalid{fmt.Errorf(format, args...)} }
