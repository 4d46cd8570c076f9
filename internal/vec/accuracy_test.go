package vec

import (
	"math"
	"math/big"
	"math/rand/v2"
	"testing"
)

// The references are power series, summed in 256 bits.

func exact(x float64) *big.Float        { return new(big.Float).SetPrec(256).SetFloat64(x) }
func plus(a, b *big.Float) *big.Float   { return new(big.Float).Add(a, b) }
func minus(a, b *big.Float) *big.Float  { return new(big.Float).Sub(a, b) }
func times(a, b *big.Float) *big.Float  { return new(big.Float).Mul(a, b) }
func divide(a, b *big.Float) *big.Float { return new(big.Float).Quo(a, b) }

// series halves x until it is small, and returns the sums of xⁿ/n! for each n mod 4.
func series(x float64) (sums [4]*big.Float, halvings int) {
	_, exponent := math.Frexp(x)
	halvings = max(0, exponent+8)
	small, term := exact(math.Ldexp(x, -halvings)), exact(1)
	sums = [4]*big.Float{exact(0), exact(0), exact(0), exact(0)}
	for n := range 20 {
		sums[n%4].Add(sums[n%4], term)
		term.Mul(term, small).Quo(term, exact(float64(n+1)))
	}
	return sums, halvings
}

func exactExp(x float64) *big.Float {
	s, halvings := series(x)
	y := plus(plus(s[0], s[1]), plus(s[2], s[3]))
	for range halvings {
		y = times(y, y)
	}
	return y
}

func exactSincos(x float64) (sin, cos *big.Float) {
	s, halvings := series(x)
	sin, cos = minus(s[1], s[3]), minus(s[0], s[2])
	for range halvings {
		sin, cos = times(plus(sin, sin), cos), minus(times(cos, cos), times(sin, sin))
	}
	return sin, cos
}

// exactLog and exactAtan2 double the digits of package math's answer with a step of Newton's method.
func exactLog(x float64) *big.Float {
	y := wantLog(x)
	return plus(exact(y), minus(times(exact(x), exactExp(-y)), exact(1)))
}

func exactAtan2(y, x float64) *big.Float {
	angle := math.Atan2(y, x)
	sin, cos := exactSincos(angle)
	across, along := minus(times(exact(y), cos), times(exact(x), sin)), plus(times(exact(x), cos), times(exact(y), sin))
	return plus(exact(angle), divide(across, along))
}

type sampler func(*rand.Rand) float64

func between(lo, hi float64) sampler {
	return func(r *rand.Rand) float64 { return lo + (hi-lo)*r.Float64() }
}

func magnitudes(lo, hi int) sampler {
	return func(r *rand.Rand) float64 { return math.Ldexp(1+r.Float64(), lo+r.IntN(hi-lo)) }
}

func nearQuarterTurns(r *rand.Rand) float64 { return float64(r.IntN(1<<r.IntN(30))+1) * (math.Pi / 2) }

func TestAccuracy(t *testing.T) {
	const n = 1500
	angles := []sampler{between(-7, 7), magnitudes(-40, 30), nearQuarterTurns}
	one := func(f func(dst, a []float64)) func(dst, a, b []float64) {
		return func(dst, a, _ []float64) { f(dst, a) }
	}
	for _, c := range []struct {
		name     string
		run      func(dst, a, b []float64)
		want     func(a, b float64) *big.Float
		ulps     float64
		samplers []sampler
	}{
		{"Exp", one(Exp), func(a, _ float64) *big.Float { return exactExp(a) }, 2,
			[]sampler{between(-2, 2), between(-746, 709.78), between(-746, -700), between(700, 709.78)}},
		{"Log", one(Log), func(a, _ float64) *big.Float { return exactLog(a) }, 2,
			[]sampler{between(0.3, 3), between(0.9999, 1.0001), magnitudes(-1074, 1023), magnitudes(-1074, -1020)}},
		{"Sin", one(Sin), func(a, _ float64) *big.Float { sin, _ := exactSincos(a); return sin }, 2, angles},
		{"Cos", one(Cos), func(a, _ float64) *big.Float { _, cos := exactSincos(a); return cos }, 2, angles},
		{"Tanh", one(Tanh), func(a, _ float64) *big.Float {
			e := exactExp(2 * a)
			return divide(minus(e, exact(1)), plus(e, exact(1)))
		}, 3, []sampler{between(-1, 1), between(-25, 25), magnitudes(-60, 0)}},
		{"Atan", one(Atan), func(a, _ float64) *big.Float { return exactAtan2(a, 1) }, 3, []sampler{between(-3, 3), magnitudes(-60, 60)}},
		{"Atan2", Atan2, exactAtan2, 3, []sampler{between(-3, 3), magnitudes(-30, 30), magnitudes(1020, 1023)}},
		{"Hypot", Hypot, func(a, b float64) *big.Float {
			return new(big.Float).Sqrt(plus(times(exact(a), exact(a)), times(exact(b), exact(b))))
		}, 2, []sampler{between(-3, 3), magnitudes(-1074, -1000), magnitudes(-540, -480), magnitudes(480, 540), magnitudes(1000, 1022)}},
	} {
		t.Run(c.name, func(t *testing.T) {
			r := newRand()
			a, b, got, want := Make(n), Make(n), Make(n), make([]*big.Float, n)
			for i := range n {
				sample := c.samplers[i%len(c.samplers)]
				a[i], b[i] = sample(r), sample(r)
				want[i] = c.want(a[i], b[i])
			}
			for _, form := range forms {
				if form == "portable" && c.name != "Exp" {
					continue // package math answers for these
				}
				inForm(form, func() { c.run(got, a, b) })
				worst := 0.0
				for i := range n {
					rounded, _ := want[i].Float64()
					miss, _ := divide(minus(exact(got[i]), want[i]), exact(ulp(rounded))).Float64()
					if worst = max(worst, math.Abs(miss)); worst > c.ulps {
						t.Errorf("%s: %v, %v gives %v, which is %.2f ulp from %v", form, a[i], b[i], got[i], miss, rounded)
						break
					}
				}
				t.Logf("%s: at worst %.2f ulp", form, worst)
			}
		})
	}
}
