package metrics

import (
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/poissonpipe/poissonpipe/pipeline"
)

func TestAnAddressIsOnLoopbackUnlessAHostIsGiven(t *testing.T) {
	for given, want := range map[string]string{
		"9090": "127.0.0.1:9090", ":9090": "127.0.0.1:9090", "0.0.0.0:9090": "0.0.0.0:9090", "[::1]:1": "[::1]:1", "nowhere": "", "a:": "", "99999": "",
	} {
		if got, err := Address(given); got != want || (err != nil) != (want == "") {
			t.Errorf("%s gives %q, %v; want %q", given, got, err, want)
		}
	}
}

func TestMetricsAndHealthFollowTheRun(t *testing.T) {
	s, err := Serve(t.Context(), "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	expect := func(path string, status int, parts ...string) {
		t.Helper()
		request, _ := http.NewRequestWithContext(t.Context(), http.MethodGet, "http://"+s.Addr()+path, nil)
		response, err := http.DefaultClient.Do(request)
		if err != nil {
			t.Fatal(err)
		}
		defer func() { _ = response.Body.Close() }()
		body, _ := io.ReadAll(response.Body)
		for _, part := range parts {
			if response.StatusCode != status || !strings.Contains(string(body), part) {
				t.Errorf("%s gives %d and no %s in\n%s", path, response.StatusCode, part, body)
			}
		}
	}
	expect("/healthz", 503, "starting")
	s.Update(pipeline.Summary{Done: -1, Stages: []pipeline.StageSummary{{ID: `a"b`, Kind: "ekspf", Rows: 7, Keys: 2, Totals: map[string]float64{"set aside": 3}}}})
	expect("/healthz", 200, "ok")
	expect("/metrics", 200, `poissonpipe_rows_total{kind="ekspf",stage="a\"b"} 7`, `set_aside_total{kind="ekspf",stage="a\"b"} 3`, "poissonpipe_connected 1", "go_goroutines")
	s.Update(pipeline.Summary{CutOff: true})
	expect("/healthz", 503, "cut off")
}
