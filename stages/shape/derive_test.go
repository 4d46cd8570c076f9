package shape_test

import (
	"math"
	"strings"
	"testing"

	"github.com/poissonpipe/poissonpipe/internal/stagetest"
	"github.com/poissonpipe/poissonpipe/pipeline"
	"github.com/poissonpipe/poissonpipe/stages/shape"
)

func TestDerive(t *testing.T) {
	rows := stagetest.Rows(pipeline.Floats("t", 1, 2, 4, 7), pipeline.Texts("key", "a", "b", "a", "a"),
		pipeline.Floats("x", 4, math.NaN(), 0, 9), pipeline.Texts("the place", "in", "out", "in", "out"))
	type columns = []shape.Derived
	for name, c := range map[string]struct {
		stage         shape.Derive
		want, warning string
	}{
		"a column reads an earlier one": {
			stage: shape.Derive{Columns: columns{{"r", "sqrt(X)"}, {"s", "r + t"}}, Keep: []string{"s"}},
			want:  "t,key,s 1,a,3 2,b, 4,a,4 7,a,10",
		},
		"dt is within a key": {
			stage: shape.Derive{Columns: columns{{"gap", "dt"}}, Keep: []string{"gap"}},
			want:  "t,key,gap 1,a, 2,b, 4,a,3 7,a,3",
		},
		"a kept column may replace an old one": {
			stage: shape.Derive{Columns: columns{{"x", "36 / x"}}, Keep: []string{"x"}},
			want:  "t,key,x 1,a,9 2,b, 4,a, 7,a,4", warning: "t = 4 of key \"a\": x is infinite",
		},
		"a missing condition drops the row": {
			stage: shape.Derive{Where: "x < 5", Keep: []string{"x"}},
			want:  "t,key,x 1,a,4 4,a,0",
		},
		"text": {
			stage: shape.Derive{Where: `key == "a" and col("the place") != 'in'`, Keep: []string{}},
			want:  "t,key 7,a",
		},
	} {
		r := stagetest.Run(t, stagetest.Chain("", rows, c.stage))
		if got := strings.Join(strings.Fields(r.CSV()), " "); got != c.want {
			t.Errorf("%s: got %s, want %s", name, got, c.want)
		}
		if got := r.Warnings(); !strings.Contains(got, c.warning) || c.warning == "" && got != "" {
			t.Errorf("%s: got warnings %q, want %q", name, got, c.warning)
		}
	}
	stagetest.Fails(t, stagetest.Chain("", rows, shape.Derive{Where: "kye == 'a'"}), `did you mean "key"`)
	stagetest.Fails(t, stagetest.Chain("", rows, shape.Derive{Where: "key > 1"}), "holds text")
	stagetest.Fails(t, stagetest.Chain("", rows, shape.Derive{Columns: columns{{"x", "1"}}}), `two columns called "x"`)
	stagetest.Fails(t, stagetest.Chain("", rows, shape.Derive{Keep: []string{"y"}}), `no column "y"`)
}

func TestScore(t *testing.T) {
	rows := stagetest.Rows(pipeline.Ints("t", 1, 1, 2, 2, 3), pipeline.Texts("key", "a", "b", "a", "b", "a"),
		pipeline.Floats("x", 1, 7, 2, math.NaN(), math.NaN()), pipeline.Floats("x_mean", 0, 0, 0, 0, 0), pipeline.Floats("x_sd", 1, 1, 1.03, 1, 1))
	for _, rows.Schema.Ordered = range []bool{false, true} {
		r, err := stagetest.Try(stagetest.Chain("", rows, shape.Score{}), pipeline.Options{BatchRows: 1})
		if want := "t,x_rmse,x_coverage\n1,5,0.5\n2,2,1\n3,,\n"; err != nil || r.CSV() != want {
			t.Errorf("got %q, %v; want %q", r.CSV(), err, want)
		}
	}
	stagetest.Fails(t, stagetest.Chain("", stagetest.Rows(stagetest.Counting(2)), shape.Score{}), "nothing to score")
}

func TestAnExactEstimateCoversTheTruth(t *testing.T) {
	rows := stagetest.Rows(stagetest.Counting(2), pipeline.Floats("x", 0.3, 0.3), pipeline.Floats("x_mean", math.Nextafter(0.3, 1), 0.3001), pipeline.Floats("x_sd", 0, 0))
	if got := stagetest.Run(t, stagetest.Chain("", rows, shape.Score{})).Floats("x_coverage"); got[0] != 1 || got[1] != 0 {
		t.Errorf("got %v, want 1 and 0", got)
	}
}
