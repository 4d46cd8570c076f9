package pipeline

import (
	"fmt"

	"github.com/poissonpipe/poissonpipe/internal/machine"
)

// seriesOverhead is about what the runner itself keeps for a key.
const seriesOverhead = 256

// checkMemory refuses the key that would take the stage past half of the machine's memory, which leaves room for garbage.
func (s *splitter) checkMemory() error {
	each := s.plan.Bytes + seriesOverhead
	if need := float64(len(s.all)) * float64(each); 2*need > float64(machine.Memory()) {
		return fmt.Errorf("%d series of %s each need more than half of this machine's %s of memory; use fewer members, or split the keys over several runs",
			len(s.all), machine.Size(float64(each)), machine.Size(float64(machine.Memory())))
	}
	return nil
}
