package version

import (
	"runtime/debug"
	"testing"
)

func TestOf(t *testing.T) {
	other := debug.Module{Path: "example.com/service", Version: "v9.0.0"}
	for _, c := range []struct {
		want string
		info debug.BuildInfo
	}{
		{"v1.2.3", debug.BuildInfo{Main: debug.Module{Path: module, Version: "v1.2.3"}}},
		{"devel", debug.BuildInfo{Main: debug.Module{Path: module, Version: "(devel)"}}},
		{"v0.4.0", debug.BuildInfo{Main: other, Deps: []*debug.Module{{Path: module, Version: "v0.4.0"}}}},
		{"devel", debug.BuildInfo{Main: other, Deps: []*debug.Module{{Path: module, Version: "v0.4.0", Replace: &debug.Module{Path: "../fork"}}}}},
	} {
		if got := of(&c.info); got != c.want {
			t.Errorf("got %s, want %s", got, c.want)
		}
	}
}
