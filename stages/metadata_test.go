package stages_test

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/poissonpipe/poissonpipe/internal/stagetest"
	"github.com/poissonpipe/poissonpipe/internal/virtual"
	"github.com/poissonpipe/poissonpipe/pipeline"
	"github.com/poissonpipe/poissonpipe/stages/sink"
	"github.com/poissonpipe/poissonpipe/stages/source"
)

// The samples hold events in Europe/London, put in bins of half an hour and poissonized. They must never change.
func TestOutputsOfVersion1AreReadWithTheirMetadata(t *testing.T) {
	for _, name := range []string{"output.parquet", "output.arrow"} {
		path := filepath.Join("testdata", "version1", name)
		got := stagetest.Run(t, stagetest.Chain("", source.Read{Path: path}))
		s := got.Schema
		if s.Time != "time" || s.Key != "site" || s.Spacing != 0.5 || s.Clock.Unit != "hour" ||
			!s.Clock.Origin.Equal(time.Date(2024, 3, 31, 0, 0, 0, 0, time.UTC)) || s.Fields[0].Zone != "Europe/London" {
			t.Errorf("%s has %+v", name, s)
		}
		if scale, _ := virtual.FromMeta(s.Fields[3].Meta); scale != (virtual.Scale{Gain: 100, Offset: 10, Spacing: 0.5}) {
			t.Errorf("%s has the scale %+v", name, scale)
		}
		if counts := got.Floats("count_count"); !slices.Equal(counts, []float64{551, 531, 539, 555}) {
			t.Errorf("%s has the counts %v", name, counts)
		}
		later := filepath.Join(t.TempDir(), name)
		if err := os.WriteFile(later, bytes.ReplaceAll(sure(os.ReadFile(path)), []byte(`"version":1`), []byte(`"version":2`)), 0o600); err != nil {
			t.Fatal(err)
		}
		stagetest.Fails(t, stagetest.Chain("", source.Read{Path: later}), "version 2", "update")
	}
}

func TestJoinedArrowStreamsAreNotCutShort(t *testing.T) {
	path := filepath.Join(t.TempDir(), "a.arrows")
	sure(stagetest.Chain("", stagetest.Rows(stagetest.Counting(3)), sink.Write{Path: path}).Run(t.Context(), pipeline.Options{}))
	if err := os.WriteFile(path, bytes.Repeat(sure(os.ReadFile(path)), 2), 0o600); err != nil {
		t.Fatal(err)
	}
	stagetest.Fails(t, stagetest.Chain("", source.Read{Path: path}), "another stream follows")
}
