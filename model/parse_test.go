package model_test

import (
	"strings"
	"testing"

	"github.com/poissonpipe/poissonpipe/model"
)

func TestParseShowsEveryMistakeAtItsPlace(t *testing.T) {
	const good = `params: {a: [1, 2]}
let:
  twice: 2 * level
states:
  level: {prior: "normal(0, a[1])", diffusion: 0.1}
  y: {prior: 0, diffusion: {wind: 0.2}}
observe:
  count:
    rate: exp(twice)
`
	if _, err := model.Parse(good); err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct{ from, to, want string }{
		{"2 * level", "2 * levl", "model:3:14: unknown name \"levl\"; did you mean \"level\"?\n    twice: 2 * levl\n               ^"},
		{"0.1}", "1 + q}", "model:5:52: unknown name"},
		{"0.2}", "1 + q}", "model:6:39: unknown name"},
		{"a[1]", "b[1]", "model:5:29: unknown name"},
		{"rate:", "rat:", `model:9:5: unknown option "rat" in observe.count; did you mean "rate"?`},
		{"prior: 0,", "prior: normal(0, 1),", "model:6:22: YAML cuts this value at the comma"},
		{"let:", "integrator: rk5\nlet:", `model:2:13: unknown integrator "rk5"; did you mean "rk4"?`},
	} {
		m, err := model.Parse(strings.Replace(good, c.from, c.to, 1))
		if m != nil || err == nil || !strings.HasPrefix(err.Error(), c.want) || strings.Count(err.Error(), "model:") != 1 {
			t.Errorf("with %s: got\n%v\nwant only\n%s", c.to, err, c.want)
		}
	}
}
