package timesort

import (
	"cmp"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/poissonpipe/poissonpipe/internal/format"
	"github.com/poissonpipe/poissonpipe/internal/seeded"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

func useFolder(t *testing.T, dir string) {
	t.Setenv("TMPDIR", dir)
	t.Setenv("TMP", dir)
}

func numbered(times []float64) *pipeline.Batch {
	labels := make([]string, len(times))
	for i := range labels {
		labels[i] = fmt.Sprint("row ", i+1)
	}
	b, _ := pipeline.NewBatch(pipeline.Texts("label", labels...), pipeline.Floats("t", times...))
	return b.WithPlaces(format.Places("row", 0, len(times)))
}

func TestSortIsStableInAnyMemory(t *testing.T) {
	dir := t.TempDir()
	useFolder(t, dir)
	seeded.Check(t, func(t *rapid.T) {
		n := rapid.SampledFrom([]int{0, 1, 7, 300, 700}).Draw(t, "rows")
		times := rapid.SliceOfN(rapid.OneOf(rapid.Float64(), rapid.SampledFrom([]float64{0, math.Copysign(0, -1), -1, 1})), n, n).Draw(t, "times")
		cut, limit := rapid.IntRange(1, 40).Draw(t, "cut"), rapid.IntRange(1, 40).Draw(t, "limit")
		all, s := numbered(times), New(1, rapid.SampledFrom([]int{1, 5000, 30_000, Memory}).Draw(t, "memory"))
		defer s.Close()
		for from := 0; from < n; from += cut {
			if err := s.Add(all.Slice(from, min(from+cut, n))); err != nil {
				t.Fatal(err)
			}
		}
		var got []int
		err := s.Emit(t.Context(), limit, func(b *pipeline.Batch) error {
			for row := range b.Len() {
				from := int(b.Place(row).Number) - 1
				if got = append(got, from); b.Len() > limit || b.Column("label").Text(row) != b.Place(row).String() || b.Column("t").Float(row) != times[from] {
					return fmt.Errorf("row %d changed", from)
				}
			}
			return nil
		})
		want := make([]int, n)
		for i := range want {
			want[i] = i
		}
		slices.SortStableFunc(want, func(a, b int) int { return cmp.Compare(times[a], times[b]) })
		if err != nil || !slices.Equal(got, want) {
			t.Fatalf("got %v, %v; want %v", got, err, want)
		}
	})
	if left, _ := os.ReadDir(dir); len(left) > 0 {
		t.Errorf("%v was left behind", left)
	}
}

func TestSortErrors(t *testing.T) {
	useFolder(t, t.TempDir()+"/absent")
	for want, times := range map[string][]float64{"row 2, column t: the time is missing": {1, math.NaN()}, "to a folder with room": {2, 1}} {
		s := New(1, 1)
		if err := s.Add(numbered(times)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
		s.Close()
	}
}
