package mle

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

// smoothBend is the bend of a step on a smooth cost: that of about half a standard error.
const smoothBend = 0.1

// bend is how far the mean of the costs a step to each side should lie from the cost between them.
func (s *search) bend() float64 { return max(smoothBend, 8*s.rough) }

func (s *search) jagged() bool { return s.bend() > smoothBend }

// probe is a step from the search's point, and the costs at its two ends.
type probe struct {
	step        []float64
	ahead, back float64
	flat        bool // no step within reach bends the cost
}

func (p probe) blocked() bool { return !finite(p.ahead) || !finite(p.back) }

// steps lists those of the probes that are not flat.
func steps(probes []probe) (all [][]float64) {
	for _, p := range probes {
		if !p.flat {
			all = append(all, p.step)
		}
	}
	return all
}

func moved(at []float64, by float64, step []float64) []float64 {
	return floats.AddScaledTo(make([]float64, len(at)), at, by, step)
}

func (s *search) try(direction []float64, length float64) probe {
	step := floats.ScaleTo(make([]float64, len(direction)), length, direction)
	p, repeats := probe{step: step}, 1.0
	if s.averaging && s.jagged() {
		repeats = 4
	}
	for k := 0.0; k < repeats; k++ {
		by := 1 + 0.04*(k-(repeats-1)/2)
		p.ahead += s.costAt(moved(s.at, by, step)) / repeats
		p.back += s.costAt(moved(s.at, -by, step)) / repeats
	}
	return p
}

// size finds the multiple of a direction, up to reach, that bends the cost by about s.bend.
func (s *search) size(direction []float64, reach float64) (p probe) {
	short, long, length := 0.0, math.Inf(1), min(1, reach)
	for range 40 {
		p = s.try(direction, length)
		bend := math.Abs((p.ahead+p.back)/2 - s.level)
		if p.blocked() {
			bend = math.Abs(min(p.ahead, p.back) - s.level)
		}
		ratio := bend / s.bend()
		if ratio > 0.5 && ratio < 2 || long < 1.1*short {
			break
		}
		if ratio > 1 {
			long = length
		} else if short = length; length >= reach {
			p.flat = true
			return p
		}
		length = min(length*min(max(1/math.Sqrt(ratio), 0.03), 30), reach)
		if length <= short || length >= long {
			length = math.Sqrt(short * long)
		}
	}
	for part := 0.5; p.blocked() && part > 0.1; part /= 2 {
		if shorter := s.try(p.step, part); !shorter.blocked() {
			return shorter
		}
	}
	return p
}

// survey measures the roughness at the point, and sizes a step along each axis to suit it.
func (s *search) survey() {
	n := len(s.at)
	for range 3 {
		guess := make([]float64, n)
		for i, u := range s.at {
			if guess[i] = 0.01 * sizeOf(u); s.axes != nil && !s.axes[i].flat && s.axes[i].step[i] > 0 {
				guess[i] = s.axes[i].step[i]
			}
		}
		first, before := s.axes == nil, s.bend()
		s.measureRoughness(guess)
		s.axes = make([]probe, n)
		s.each(n, func(i int) {
			direction := make([]float64, n)
			direction[i] = guess[i]
			s.axes[i] = s.size(direction, s.Bounds[i].reach(s.at[i])/guess[i])
		})
		if !first && s.bend() > before/4 && s.bend() < 4*before {
			return
		}
	}
}

// measureRoughness takes fourth differences over a small part of a step. They cancel a smooth
// curve, and have 70 times the variance of independent noise (Moré and Wild 2011).
func (s *search) measureRoughness(step []float64) {
	points, span := 20, 0.6
	if s.averaging && s.jagged() {
		points, span = 40, 1
	}
	costs, distances := make([]float64, points), make([]float64, points)
	s.each(points, func(k int) {
		by := span * (float64(k)/float64(points-1) - 0.5)
		costs[k], distances[k] = s.costAt(moved(s.at, by, step)), by*by
	})
	var squares, count float64
	for k := range points - 4 {
		if d := costs[k] - 4*costs[k+1] + 6*costs[k+2] - 4*costs[k+3] + costs[k+4]; finite(d * d) {
			squares, count = squares+d*d, count+1
		}
	}
	s.rough, s.level = math.Sqrt(squares/70/max(count, 1)), s.cost
	if !s.jagged() {
		return
	}
	// A search stops in a chance dip, from which every direction would seem to curve up.
	// So the level is that of a parabola through the costs, if one fits them.
	middle, curve := stat.LinearRegression(distances, costs, nil, false)
	var misfit float64
	for k, cost := range costs {
		miss := (cost+costs[points-1-k])/2 - middle - curve*distances[k]
		misfit += miss * miss / float64(points)
	}
	if math.Sqrt(misfit) < 4*s.rough {
		s.level = middle
	}
}

// stepToBest moves to the end of a probe that is clearly better. It is the way off a saddle.
func (s *search) stepToBest(probes []probe) bool {
	from, least, found := s.at, s.cost-s.slack(), false
	for _, p := range probes {
		if cost := min(p.ahead, p.back); cost < least {
			s.at, s.cost, least, found = moved(from, math.Copysign(1, p.back-p.ahead), p.step), cost, cost, true
		}
	}
	return found
}
