package pipeline

import (
	"fmt"
	"slices"
)

// mostWaiting is how many rows may pass while a series waits to learn its spacing.
const mostWaiting = 1_000_000

func (s *splitter) checkWaiting() error {
	for len(s.unsure) > 0 && s.unsure[0].spacing != 0 {
		s.unsure = s.unsure[1:]
	}
	if len(s.unsure) == 0 || s.rows-s.unsure[0].since <= mostWaiting {
		return nil
	}
	who := "the series"
	if s.key >= 0 {
		who = fmt.Sprintf("key %q", s.unsure[0].key.text)
	}
	return fmt.Errorf(`%s has shown no gap between rows while a million others passed, so its spacing is unknown; set "spacing" on this stage`, who)
}

// release starts the waiting rows up to the first whose series does not know its spacing.
func (s *splitter) release() {
	for len(s.waiting) > 0 {
		j := s.waiting[0]
		if len(s.unsure) > 0 {
			if ready := slices.IndexFunc(j.series, func(s *series) bool { return s.spacing == 0 }); ready >= 0 {
				if ready > 0 {
					s.dispatch(&job{batch: j.batch.Slice(0, ready), series: j.series[:ready], done: j.done, horizon: j.horizon})
					j.batch, j.series = j.batch.Slice(ready, j.batch.rows), j.series[ready:]
				}
				return
			}
		}
		s.waiting[0], s.waiting = nil, s.waiting[1:]
		s.dispatch(j)
	}
}
