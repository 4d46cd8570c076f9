package random

import (
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/poissonpipe/poissonpipe/internal/seeded"
	"github.com/poissonpipe/poissonpipe/internal/vec"
)

// forms lists the forms that this processor and build can run.
var forms = []string{"portable", "avx2", "avx512"}[:1+slices.Index([]string{"portable", "avx2", "avx512"}, vec.Level())]

func inForm(form string, f func()) {
	defer func(asm, wide bool) { useAsm, useAVX512 = asm, wide }(useAsm, useAVX512)
	useAsm, useAVX512 = form != "portable", form == "avx512"
	f()
}

func eachForm(t *testing.T, test func(*testing.T)) {
	t.Helper()
	for _, form := range forms {
		inForm(form, func() { t.Run(form, test) })
	}
}

// within fails if got is more than five standard errors from want, which chance does once in 1.7 million.
func within(t *testing.T, what string, got, want, standardError float64) {
	t.Helper()
	if !(math.Abs(got-want) <= 5*standardError) {
		t.Errorf("%s = %v, want %v ± %.3g", what, got, want, standardError)
	}
}

// The words are what the authors' reference code gives from the state 1, 2, 3, 4.
func TestGeneratorIsXoshiro256PlusPlus(t *testing.T) {
	s := Stream{scalar: generator{1, 2, 3, 4}}
	for i, want := range []uint64{41943041, 58720359, 3588806011781223, 3591011842654386, 9228616714210784205, 9973669472204895162} {
		if got := s.Uint64(); got != want {
			t.Errorf("word %d = %d, want %d", i, got, want)
		}
	}
}

func TestNewSeparatesNames(t *testing.T) {
	streams := []Stream{New(1), New(2), New(1, ""), New(1, "", ""), New(1, "ab"), New(1, "a", "b"), New(1, "b", "a"), New(1, "ab", "")}
	seen := map[generator]bool{}
	for _, s := range streams {
		seen[s.scalar] = true
		for k := range lanes {
			seen[s.lane(k)] = true
		}
	}
	if want := len(streams) * (lanes + 1); len(seen) != want {
		t.Errorf("%d different generators, want %d", len(seen), want)
	}
	if New(1, "a", "b") != streams[5] {
		t.Error("one name gave two streams")
	}
}

func TestSaveAndRestore(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		s := New(rapid.Uint64().Draw(t, "seed"), rapid.String().Draw(t, "label"))
		s.Normals(make([]float64, rapid.IntRange(0, 50).Draw(t, "length")), 0, 1)
		s.Normal()
		saved, err := s.AppendBinary([]byte{7})
		if err != nil || len(saved) != 1+Size || saved[0] != 7 {
			t.Fatalf("saved %v, %v", saved, err)
		}
		var restored Stream
		if err := restored.UnmarshalBinary(saved[1:]); err != nil || restored != s {
			t.Fatalf("restored %v, %v, want %v", restored, err, s)
		}
	})
}

func TestRestoreRefusesDamage(t *testing.T) {
	other := New(2)
	saved, _ := other.AppendBinary(nil)
	for _, damaged := range [][]byte{nil, saved[1:], slices.Concat(saved, []byte{0}), slices.Concat(saved[:Size-32], make([]byte, 32))} {
		if s := New(1); s.UnmarshalBinary(damaged) == nil || s != New(1) {
			t.Errorf("%d damaged bytes were taken, or changed the stream", len(damaged))
		}
	}
}

func TestUnitStaysInside(t *testing.T) {
	if lo, hi := unit(0), unit(math.MaxUint64); lo != 0x1p-53 || hi != 1-0x1p-53 {
		t.Errorf("unit spans %v to %v", lo, hi)
	}
}
