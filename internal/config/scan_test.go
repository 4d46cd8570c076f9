package config_test

import (
	"strings"
	"testing"

	"github.com/poissonpipe/poissonpipe/internal/config"
)

func TestNonBreakingSpaces(t *testing.T) {
	parse := func(text string) (*config.Node, error) {
		return config.Parse("f.yaml", ".", []byte(strings.ReplaceAll(text, "~", "\u00a0")))
	}
	for text, want := range map[string]string{
		"a:~b": "b", "a~: b": "b", "a: b~": "b", "a: b~# c": "b", "{a:~b,~c: d}": "b",
		"a: b~c": "b\u00a0c", `a: "~b~"`: "\u00a0b\u00a0",
	} {
		if root, err := parse(text); err != nil || root.Get("a") == nil || root.Get("a").Text != want {
			t.Errorf("%s: got %+v, %v; want %q", text, root.Get("a"), err, want)
		}
	}
	if _, err := parse("-~a: b\n  c: d"); err == nil || !strings.Contains(err.Error(), "non-breaking space") {
		t.Errorf("got %v", err)
	}
}
