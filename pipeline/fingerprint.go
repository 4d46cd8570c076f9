package pipeline

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"

	"github.com/poissonpipe/poissonpipe/internal/option"
	"github.com/poissonpipe/poissonpipe/internal/wire"
)

// fingerprint has a digest of each thing that decides a run's result, so that a refusal can name what changed.
type fingerprint []part

type part struct {
	what string
	sum  [sha256.Size]byte
}

func (g *graph) fingerprint() (f fingerprint, err error) {
	add := func(what string, content []byte) { f = append(f, part{what, sha256.Sum256(content)}) }
	add("the seed", wire.Uint(nil, g.pipeline.Seed))
	for _, name := range slices.Sorted(maps.Keys(g.pipeline.Models)) {
		add("model "+name, option.Append(nil, g.pipeline.Models[name]))
	}
	for _, s := range g.steps {
		add("stage "+s.ID, option.Append(fmt.Appendf(nil, "%d %q %q", s.index, s.about.Kind, s.From), s.Stage))
		var files []byte
		for _, file := range g.files {
			if file.step == s && !file.written {
				if files, err = appendSample(files, file.path); err != nil {
					return nil, err
				}
			}
		}
		if files != nil {
			add("the input of stage "+s.ID, files)
		}
	}
	return f, nil
}

// appendSample stands for a file by its size, its time of change and its two ends: reading
// all of it would take as long as the run.
func appendSample(b []byte, path string) ([]byte, error) {
	const each = 1 << 20
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	sum := sha256.New()
	_, err = io.Copy(sum, io.MultiReader(io.NewSectionReader(file, 0, each), io.NewSectionReader(file, max(each, info.Size()-each), each)))
	return sum.Sum(wire.Int(wire.Int(b, info.Size()), info.ModTime().UnixNano())), err
}

func (f fingerprint) append(b []byte) []byte {
	b = wire.Int(b, len(f))
	for _, p := range f {
		b = append(wire.Bytes(b, p.what), p.sum[:]...)
	}
	return b
}

// match compares f with what append saved.
func (f fingerprint) match(r *wire.Reader) error {
	saved := make(fingerprint, r.Len())
	for i := range saved {
		saved[i].what = string(r.Bytes())
		copy(saved[i].sum[:], r.Take(sha256.Size))
	}
	for _, p := range slices.Concat(f, saved) {
		if !slices.Contains(saved, p) || !slices.Contains(f, p) {
			return errors.New(p.what + " has changed since it was saved")
		}
	}
	return nil
}
