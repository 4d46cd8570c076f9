package mle

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// conclude judges the point by its curvature, and takes a last Newton step. If it comes on a
// clearly better point it moves there, and the result has not converged.
func (s *search) conclude() Result {
	s.averaging = true
	defer func() { s.averaging = false }()
	s.survey()
	n := len(s.at)
	r := Result{SE: slices.Repeat([]float64{math.NaN()}, n), Status: make([]Status, n), Roughness: s.rough}
	before := min(s.cost, s.level)
	var free []probe
	for i := range n {
		if r.Status[i] = s.judge(i); r.Status[i] == Found {
			free = append(free, s.axes[i])
		}
	}
	if slices.Contains(r.Status, AtBound) {
		for k := range free {
			free[k] = s.try(free[k].step, 1)
		}
	}
	principal, ridges, ok := s.principalAxes(free)
	for _, ridge := range ridges {
		shares := s.inAxisSteps(ridge)
		for i, share := range shares {
			if share > 0.1*floats.Max(shares) {
				r.Status[i] = Confounded
			}
		}
	}
	for i, status := range r.Status {
		if status != Found || !ok {
			continue
		}
		var variance float64
		for _, step := range principal {
			variance += step[i] * step[i]
		}
		r.SE[i] = math.Sqrt(variance) * s.Bounds[i].slope(s.at[i])
	}
	if ok && !s.stepToBest(free) {
		s.newton(principal)
	}
	r.X, r.Loglik = s.values(s.at), -s.cost
	r.Converged = ok && before-s.cost <= s.slack()
	return r
}

// judge looks along one axis. A parameter that is as good at its bound is put there.
func (s *search) judge(i int) Status {
	axis := s.axes[i]
	if axis.flat {
		return Flat
	}
	if bound, ok := s.Bounds[i].nearest(s.at[i]); ok {
		for _, left := range []float64{0, 1e-3} { // the bound itself may fail
			at := slices.Clone(s.at)
			at[i] = bound + left*(at[i]-bound)
			if cost := s.costAt(at); cost <= s.level+0.002+2*s.rough {
				if s.at, s.cost = at, cost; !s.jagged() {
					s.level = cost
				}
				return AtBound
			}
		}
	}
	for _, side := range []float64{1, -1} {
		falls := func(far float64) bool { return s.costAt(moved(s.at, side*far, axis.step)) > s.level+s.bend() }
		if !falls(3) && !falls(10) && !falls(40) {
			return Plateau
		}
	}
	if axis.blocked() {
		return AtEdge
	}
	return Found
}

// inAxisSteps measures each part of a step by the step along that axis alone.
func (s *search) inAxisSteps(step []float64) []float64 {
	parts := make([]float64, len(step))
	for i := range step {
		parts[i] = math.Abs(step[i] / s.axes[i].step[i])
	}
	return parts
}

// principalAxes returns independent steps of one standard error, whose outer products add up to the
// inverse Hessian, and apart from them the ridges: directions in which the cost does not rise.
//
// Differences along the parameters' own axes lose a weak direction among the strong ones, so
// the Hessian is taken again along its eigenvectors until it is well conditioned.
func (s *search) principalAxes(probes []probe) (principal, ridges [][]float64, ok bool) {
	const passes, weak, endless = 4, 4, 1e4 // the last two are lengths, in axis steps
	length := func(step []float64) float64 { return floats.Norm(s.inAxisSteps(step), 2) }
	for pass := 1; ; pass++ {
		// After the first pass, the weakest direction comes first.
		for k := 0; k < len(probes); k++ {
			p, others := probes[k], slices.Delete(slices.Clone(probes), k, k+1)
			var ridge []float64
			if p.flat {
				ridge = p.step
			} else if pass > 1 && k == 0 || length(p.step) > weak || s.quartic(p) {
				ridge = s.ridge(p.step, steps(others))
			}
			if ridge != nil {
				probes, ridges = others, append(ridges, ridge)
				k--
			}
		}
		if len(probes) == 0 {
			break
		}
		var eigen mat.EigenSym
		if hessian := s.hessian(probes); hessian == nil || !eigen.Factorize(hessian, true) {
			return nil, ridges, false
		}
		var vectors mat.Dense
		eigen.VectorsTo(&vectors)
		values, basis := eigen.Values(nil), steps(probes)
		turned := make([][]float64, len(probes))
		for k := range turned {
			turned[k] = along(make([]float64, len(s.at)), basis, mat.Col(nil, k, &vectors))
		}
		conditioned := values[0] > 0.2*values[len(values)-1]
		if conditioned && pass == 1 && len(probes) > 1 { // roughness or a curved ridge can make it seem so
			conditioned = !s.jagged() && s.ridge(turned[0], turned[1:]) == nil
		}
		if conditioned || pass == passes {
			for k, step := range turned {
				if values[k] <= 0 {
					return nil, ridges, false
				}
				floats.Scale(1/math.Sqrt(values[k]), step)
			}
			return turned, ridges, true
		}
		s.each(len(turned), func(k int) { probes[k] = s.size(turned[k], endless/length(turned[k])) })
	}
	return nil, ridges, true
}

// quartic reports whether the cost is flatter near the point than a parabola through the
// probe's ends would be, as it is along the tangent to a curved ridge.
func (s *search) quartic(p probe) bool {
	if s.jagged() {
		return false
	}
	const part = 0.3
	near := s.try(p.step, part)
	return near.ahead+near.back-2*s.level < 0.7*part*part*(p.ahead+p.back-2*s.level)
}

// ridge returns the direction of a ridge, if the other steps can make up for a move either way
// along this one. That finds a curved ridge, such as that of a product a × b, which a straight line soon leaves.
func (s *search) ridge(step []float64, others [][]float64) []float64 {
	least := math.Sqrt(32 * s.rough / s.bend()) // so that a real rise stands clear of the chance dips
	direction := s.ridgeAt(max(least, 1), step, others)
	if direction == nil && least < 0.4 { // a tight curve may turn back within a step
		return s.ridgeAt(0.4, step, others)
	}
	return direction
}

func (s *search) ridgeAt(far float64, step []float64, others [][]float64) (direction []float64) {
	for _, side := range []float64{1, -1} {
		at := moved(s.at, side*far, step)
		if at, cost := s.descend(at, s.costAt(at), others); cost <= s.level+far*far*s.bend()/8 {
			direction = moved(at, -1, s.at)
		} else if finite(cost) {
			return nil
		}
	}
	return direction
}

// hessian is that of the cost, in units of the probes' steps. It is nil if the cost fails nearby.
func (s *search) hessian(probes []probe) *mat.SymDense {
	n := len(probes)
	h := mat.NewSymDense(n, nil)
	second := func(p probe) float64 { return p.ahead + p.back - 2*s.level }
	s.each(n*n, func(k int) {
		switch i, j := k/n, k%n; {
		case i == j:
			h.SetSym(i, i, second(probes[i]))
		case i < j:
			for part := 0.7; part > 0.1; part /= 2 {
				sum, difference := s.try(moved(probes[i].step, 1, probes[j].step), part), s.try(moved(probes[i].step, -1, probes[j].step), part)
				if h.SetSym(i, j, (second(sum)-second(difference))/(4*part*part)); finite(h.At(i, j)) {
					break
				}
			}
		}
	})
	if !finite(mat.Sum(h)) {
		return nil
	}
	return h
}

// newton steps to the bottom of the quadratic. On a jagged cost that is a better estimate than
// the deepest dip, so the step is taken unless it is clearly worse.
func (s *search) newton(principal [][]float64) {
	probes := make([][]float64, len(principal))
	size := math.Sqrt(2 * s.bend())
	for k, step := range principal {
		probes[k] = floats.ScaleTo(make([]float64, len(step)), size, step)
	}
	z := make([]float64, len(probes))
	s.gradient(z, s.at, probes)
	floats.Scale(-1/size, z)
	for range 4 {
		at := along(s.at, principal, z)
		if cost := s.costAt(at); cost < s.level+2*s.rough {
			s.at, s.cost = at, cost
			return
		}
		floats.Scale(0.5, z)
	}
}
