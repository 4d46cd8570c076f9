package pipeline

import (
	"encoding"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/poissonpipe/poissonpipe/internal/checkpoint"
)

// cadence says when checkpoints are taken: the wait doubles from first to longest, and is
// never less than restFactor times what the last one took.
var cadence = struct {
	first, longest time.Duration
	restFactor     time.Duration
}{25 * time.Millisecond, 5 * time.Second, 10}

// saver takes a run's checkpoints.
type saver struct {
	folder *checkpoint.Folder
	parts  fingerprint
}

// savable is a [Processor] that can save its own state.
type savable interface {
	encoding.BinaryAppender
	encoding.BinaryUnmarshaler
}

// openCheckpoint takes the folder, and restores the run from what is in it.
func (r *run) openCheckpoint() (err error) {
	for _, n := range r.nodes {
		if _, source := n.plan.(Source); source && n.schema.Live {
			return invalid{fmt.Errorf("stage %s reads rows that cannot be read again, so a checkpoint could not carry on from them; read a file, or run with no checkpoint", n.step.ID)}
		}
	}
	s := &saver{}
	if s.parts, err = r.fingerprint(); err != nil {
		return err
	}
	if s.folder, err = checkpoint.Open(r.options.Checkpoint); err != nil {
		return err
	}
	data, err := s.folder.Load()
	if err == nil && data != nil {
		err = r.restore(data, s.parts)
	}
	if err != nil {
		s.folder.Close()
		return s.refuse(err)
	}
	if r.saver = s; data != nil {
		r.resumed = r.summary().Rows
		r.options.Logger.Info().Int64("rows", r.resumed).Msgf("carrying on from the checkpoint, after row %d", r.resumed)
	}
	return nil
}

func (s *saver) refuse(reason error) error {
	return fmt.Errorf("cannot carry on from the checkpoint in %s: %w; to start afresh, delete that folder or name another", s.folder.Path, reason)
}

// takeCheckpoints saves the run now and then, until stop is called.
func (r *run) takeCheckpoints() (stop func()) {
	if r.saver == nil {
		return func() {}
	}
	stopped := make(chan struct{})
	var saving sync.WaitGroup
	saving.Go(func() {
		for wait := cadence.first; ; {
			select {
			case <-time.After(wait):
			case <-stopped:
				return
			}
			took, err := r.checkpoint()
			if err != nil {
				r.cancel(err)
				return
			}
			wait = max(min(2*wait, cadence.longest), cadence.restFactor*took)
		}
	})
	return func() {
		close(stopped)
		saving.Wait()
	}
}

// checkpoint saves the run, and says for how long that held it up.
func (r *run) checkpoint() (took time.Duration, err error) {
	var draft *checkpoint.Draft
	r.pause(r.ctx, func() {
		defer catch(&err)
		start := time.Now()
		if draft, err = r.saver.folder.Draft(); err == nil {
			err = r.snapshot(draft, r.saver.parts)
		}
		took = time.Since(start)
	})
	if draft != nil {
		err = draft.Finish(err)
	}
	return took, r.saver.folder.Explain(err)
}

// keep makes a processor's state part of the checkpoints, and restores it.
func (r *run) keep(link *Link, processor Processor) (Processor, error) {
	state, ok := processor.(savable)
	if !ok && !link.node.step.about.Sink {
		return nil, errors.New("it cannot save its state, which a checkpoint needs; give its processor the methods AppendBinary and UnmarshalBinary")
	}
	if !ok {
		s, err := r.newSpool(link, processor)
		if err != nil {
			return nil, err
		}
		processor, state = s, s
	}
	link.save = func(put func([]byte)) error {
		record, err := state.AppendBinary(nil)
		put(record)
		return err
	}
	if records := link.restored(); len(records) > 0 {
		return processor, state.UnmarshalBinary(records[0])
	}
	return processor, nil
}
