// Package mle finds the maximum of a log-likelihood that may be jagged and may fail in places,
// and the standard errors there.
//
// Nothing here knows a parameter's size. Every step is measured by how far it bends the
// log-likelihood: by a tenth where that is smooth, and well above its roughness where it is not.
package mle

import (
	"context"
	"math"
	"slices"
	"sync"
	"sync/atomic"
)

// Problem is a log-likelihood to maximise.
type Problem struct {
	// Loglik must give the same value each time, also when called concurrently. Anything
	// that is not finite is a failure. It must not fail at Start.
	Loglik func(x []float64) float64
	Start  []float64
	Bounds []Bounds // one for each of Start, which lies within them
	// Workers is how many calls may run at once. It does not change the result.
	Workers int
}

// Status says what became of one parameter. Only one that is Found has a standard error.
type Status uint8

// The statuses.
const (
	Found      Status = iota
	AtBound           // the maximum is at one of its bounds
	AtEdge            // it is next to values at which the log-likelihood fails
	Flat              // it does not change the log-likelihood
	Plateau           // the log-likelihood levels off to one side of it
	Confounded        // others can make up for a change in it
)

// Result is the best point found.
type Result struct {
	X, SE     []float64 // an SE that is unknown is NaN
	Status    []Status
	Loglik    float64
	Converged bool
	// Roughness is the standard deviation of the log-likelihood about a smooth curve.
	Roughness float64
}

// search minimises the cost, which is minus the log-likelihood, over unbounded coordinates.
type search struct {
	Problem
	ctx   context.Context
	at    []float64
	cost  float64
	rough float64
	level float64 // the cost at the point, with its roughness averaged out
	axes  []probe
	// averaging has each end of a probe on a jagged cost measured at several points.
	averaging bool
}

// Maximise searches from the start. It fails only if ctx is done.
func Maximise(ctx context.Context, p Problem) (Result, error) {
	p.Bounds = slices.Clone(p.Bounds)
	s := &search{Problem: p, ctx: ctx}
	s.findFloors()
	best := s.from(p.Start)
	// Where a sign makes no difference, as in q^2, keep the one that the start had.
	for i, start := range p.Start {
		const alike = 1
		if !(start > 0 && best.X[i] < 0 && -best.X[i] <= p.Bounds[i].High) {
			continue
		}
		mirror := slices.Clone(best.X)
		mirror[i] = -mirror[i]
		least := best.Loglik - alike - 3*best.Roughness
		if s.Loglik(mirror) > least {
			if other := s.from(mirror); other.X[i] > 0 && other.Loglik > least {
				best = other
			}
		}
	}
	return best, ctx.Err()
}

// findFloors bounds the parameters that fail just below 0, such as standard deviations, so that
// the search can reach 0 and move along it.
func (s *search) findFloors() {
	s.each(len(s.Start), func(i int) {
		works := func(value float64) bool {
			x := slices.Clone(s.Start)
			x[i] = value
			return finite(s.Loglik(x))
		}
		start := s.Start[i]
		tiny := 1e-6 * sizeOf(start)
		if b := &s.Bounds[i]; start >= 0 && b.Low < 0 && b.High > tiny && !works(-tiny) && works(tiny) {
			b.Low = 0
		}
	})
}

// from climbs by quasi-Newton rounds, then checks the top by the Hessian, until neither gains.
func (s *search) from(start []float64) Result {
	const rounds, checks = 60, 6
	s.at, s.axes = make([]float64, len(start)), nil
	for i, x := range start {
		s.at[i] = s.Bounds[i].free(x)
	}
	s.cost = s.costAt(s.at)
	for round, check := 1, 0; ; round++ {
		before := s.cost
		s.survey()
		s.stepToBest(s.axes)
		s.at, s.cost = s.descend(s.at, s.cost, steps(s.axes))
		if before-s.cost > s.slack() && round < rounds && s.ctx.Err() == nil {
			continue
		}
		check++
		if r := s.conclude(); r.Converged || check == checks || round >= rounds || s.ctx.Err() != nil {
			r.Converged = r.Converged && !slices.Contains(r.Status, AtEdge)
			return r
		}
	}
}

// slack is a change in cost too small to count.
func (s *search) slack() float64 { return 0.01 + 3*s.rough }

func (s *search) values(at []float64) []float64 {
	x := make([]float64, len(at))
	for i, u := range at {
		x[i] = s.Bounds[i].value(u)
	}
	return x
}

// costAt is +Inf where the log-likelihood fails.
func (s *search) costAt(at []float64) float64 {
	x := s.values(at)
	if s.ctx.Err() == nil && !slices.ContainsFunc(x, func(v float64) bool { return !finite(v) }) {
		if loglik := s.Loglik(x); finite(loglik) {
			return -loglik
		}
	}
	return math.Inf(1)
}

// each calls do for 0 to n−1, in parallel.
func (s *search) each(n int, do func(i int)) {
	var next atomic.Int64
	var workers sync.WaitGroup
	for range min(n, max(s.Workers, 1)) {
		workers.Go(func() {
			for i := int(next.Add(1)) - 1; i < n; i = int(next.Add(1)) - 1 {
				do(i)
			}
		})
	}
	workers.Wait()
}

func finite(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }

// sizeOf is a first guess at the scale of a number.
func sizeOf(x float64) float64 {
	if x == 0 {
		return 1
	}
	return math.Abs(x)
}
