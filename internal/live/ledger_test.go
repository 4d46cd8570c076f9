package live

import (
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/poissonpipe/poissonpipe/internal/seeded"
	"github.com/poissonpipe/poissonpipe/internal/stagetest"
	"github.com/poissonpipe/poissonpipe/internal/wire"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// A second life meets the keys in another order, and must skip just the rows that the first stored.
// Times may repeat, and run backwards.
func TestALedgerKnowsWhichRowsWereStored(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		keys := rapid.SliceOfN(rapid.SampledFrom([]string{"", "a", "b"}), 1, 30).Draw(t, "keys")
		times := rapid.SliceOfN(rapid.SampledFrom([]float64{-1, 0, 1, 2}), len(keys), len(keys)).Draw(t, "times")
		identify := func(l ledger, rows []int) (ids []identity) {
			for _, row := range rows {
				got, err := stagetest.Try(stagetest.Chain("", stagetest.Rows(pipeline.Floats("t", times[row]), pipeline.Texts("key", keys[row]))), pipeline.Options{})
				if err != nil {
					t.Fatal(err)
				}
				ids = append(ids, l.identify(got.Batches[0], got.Batches[0].Column("key"))...)
			}
			return ids
		}
		rows := make([]int, len(keys))
		for i := range rows {
			rows[i] = i
		}
		saved := rapid.IntRange(0, len(rows)).Draw(t, "saved")
		stored := rapid.IntRange(saved, len(rows)).Draw(t, "stored")

		first, second := ledger{}, ledger{}
		ids := identify(first, rows[:saved])
		second.restore(wire.NewReader(first.append(nil)))
		ids = append(ids, identify(first, rows[saved:])...)
		second.note(lastOfEachKey(ids, rows[saved:stored]))

		again := slices.Clone(rows[saved:])
		slices.SortStableFunc(again, func(a, b int) int { return len(keys[b]) - len(keys[a]) })
		for i, id := range identify(second, again) {
			if row := again[i]; id.after(id.stored) != (row >= stored) || !slices.Equal(id.append(nil), ids[row].append(nil)) {
				t.Fatalf("row %d is %v and was %v, with %v stored", row, id.rank, ids[row].rank, id.stored)
			}
		}
	})
}
