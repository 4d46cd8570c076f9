package pipeline

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"io"

	"github.com/poissonpipe/poissonpipe/internal/mistake"
)

// Replace puts another stage in the step with that id, which keeps its id and its wiring.
// It must not be called while the pipeline runs.
func (p *Pipeline) Replace(id string, stage Stage) error {
	steps := p.Resolved()
	ids := make([]string, len(steps))
	for i := range steps {
		if ids[i] = steps[i].ID; ids[i] == id {
			steps[i].Stage, p.Steps = stage, steps
			return nil
		}
	}
	return invalid{errors.New(mistake.Unknown("stage", id, ids))}
}

// SeriesSeed returns the [SeriesInfo.Seed] of one key of one stage, in a pipeline with that seed.
func SeriesSeed(seed uint64, id, key string) uint64 {
	label := binary.LittleEndian.AppendUint64(nil, seed)
	label = append(binary.AppendUvarint(label, uint64(len(id))), id...)
	sum := sha256.Sum256(append(label, key...))
	return binary.LittleEndian.Uint64(sum[:])
}

func closeStage(stage io.Closer) (err error) {
	defer catch(&err)
	return stage.Close()
}

// closeStages ends a run for the stages that asked to hear of it, even if they were never planned.
func (p *Pipeline) closeStages(err *error) {
	for _, step := range p.Steps {
		if closer, ok := step.Stage.(io.Closer); ok {
			if failure := closeStage(closer); *err == nil {
				*err = failure
			}
		}
	}
}
