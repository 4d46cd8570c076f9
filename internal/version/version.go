// Package version says which build of poissonpipe is running.
package version

import "runtime/debug"

const module = "github.com/poissonpipe/poissonpipe"

// String returns the module's version, or "devel" if the build did not record one.
func String() string {
	info, ok := debug.ReadBuildInfo()
	if !ok {
		return "devel"
	}
	return of(info)
}

// of looks among the dependencies too, since the program may be someone else's.
func of(info *debug.BuildInfo) string {
	for _, m := range append([]*debug.Module{&info.Main}, info.Deps...) {
		if m.Path != module {
			continue
		}
		if m.Replace != nil {
			m = m.Replace
		}
		if m.Version != "" && m.Version != "(devel)" {
			return m.Version
		}
	}
	return "devel"
}
