package pipeline

import (
	"bytes"
	"encoding"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/poissonpipe/poissonpipe/internal/checkpoint"
)

// cadence says when checkpoints are taken: the wait doubles from first to longest, and is
// never less than restFactor times what the last one took.
var cadence = struct {
	first, longest time.Duration
	restFactor     int64
}{25 * time.Millisecond, 5 * time.Second, 10}

// serviceWait is the longest wait for a service, whose input is acknowledged only as it is saved.
const serviceWait = time.Second

// saver takes a run's checkpoints, to a folder or else to a service's store.
type saver struct {
	folder *checkpoint.Folder
	store  Store
	source *Link // whose store it is
	parts  fingerprint
	size   int // of the last state
}

// savable is a [Processor] that can save its own state.
type savable interface {
	encoding.BinaryAppender
	encoding.BinaryUnmarshaler
}

// openCheckpoint finds where the run is saved, if anywhere, and restores it from there.
func (r *run) openCheckpoint() error {
	s, err := r.newSaver()
	if s == nil || err != nil {
		return err
	}
	if s.parts, err = r.fingerprint(); err != nil {
		return err
	}
	var data []byte
	if s.store != nil {
		data, err = s.store.Load(r.ctx)
	} else if s.folder, err = checkpoint.Open(r.options.Checkpoint); err == nil {
		data, err = s.folder.Load()
	}
	if err == nil && data != nil {
		err = s.refuse(r.restore(data, s.parts))
	}
	if err != nil {
		if s.folder != nil {
			s.folder.Close()
		}
		return err
	}
	if r.saver = s; data != nil {
		r.resumed = r.summary().Rows
		r.options.Logger.Info().Int64("rows", r.resumed).Msgf("carrying on from the checkpoint, after row %d", r.resumed)
	}
	return nil
}

// newSaver returns nil for a run with no checkpoints.
func (r *run) newSaver() (s *saver, _ error) {
	var once *node // a source that could not carry on
	for _, n := range r.nodes {
		source, ok := n.plan.(Source)
		switch {
		case ok && source.Service != nil && source.Service.Store != nil && s == nil:
			s = &saver{store: source.Service.Store, source: r.links[n]}
		case ok && n.schema.Live:
			once = n
		}
	}
	switch folder := r.options.Checkpoint != ""; {
	case s != nil && folder:
		return nil, invalid{fmt.Errorf("stage %s keeps the pipeline's state itself; run with no checkpoint folder", s.source.node.step.ID)}
	case s != nil && once != nil:
		return nil, invalid{fmt.Errorf("stage %s keeps the pipeline's state, which can follow only one live source; run stage %s in a pipeline of its own", s.source.node.step.ID, once.step.ID)}
	case folder && once != nil:
		return nil, invalid{fmt.Errorf("stage %s reads rows that cannot be read again, so a checkpoint could not carry on from them; read a file, or run with no checkpoint", once.step.ID)}
	case folder:
		return &saver{}, nil
	}
	return s, nil
}

func (s *saver) refuse(reason error) error {
	switch {
	case reason == nil:
		return nil
	case s.store != nil:
		return fmt.Errorf("cannot carry on from the state that stage %s keeps: %w; to start afresh, give that stage another name", s.source.node.step.ID, reason)
	}
	return fmt.Errorf("cannot carry on from the checkpoint in %s: %w; to start afresh, delete that folder or name another", s.folder.Path, reason)
}

// checkpointFirst saves the run before its sources start, if it could not otherwise tell after
// a crash what its sinks had done.
func (r *run) checkpointFirst() {
	irrevocable := func(n *node) bool {
		stream, ok := n.plan.(Stream)
		return ok && stream.Irrevocable
	}
	if r.saver == nil || r.saver.store == nil && !slices.ContainsFunc(r.nodes, irrevocable) {
		return
	}
	r.change(func() { r.moved = true })
	if _, err := r.checkpoint(); err != nil {
		r.cancel(err)
	}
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
			if wait = min(2*wait, cadence.longest); r.saver.store != nil {
				wait = min(wait, serviceWait)
			}
			wait = max(wait, time.Duration(cadence.restFactor*int64(took)))
		}
	})
	return func() {
		close(stopped)
		saving.Wait()
	}
}

// checkpoint saves the run, and says for how long that held it up.
func (r *run) checkpoint() (took time.Duration, err error) {
	if r.saver.store != nil {
		return r.checkpointToStore()
	}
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

func (r *run) checkpointToStore() (took time.Duration, err error) {
	var mark []byte
	state := bytes.NewBuffer(make([]byte, 0, r.saver.size+r.saver.size/8))
	r.pause(r.ctx, func() {
		defer catch(&err)
		start := time.Now()
		err = r.snapshot(state, r.saver.parts)
		mark, took = r.saver.source.marked, time.Since(start)
	})
	if err != nil || state.Len() == 0 {
		return took, err
	}
	r.saver.size = state.Len()
	if err := r.saver.store.Save(r.ctx, state.Bytes(), mark); err != nil {
		return took, &StageError{r.saver.source.node.step.ID, err}
	}
	return took, nil
}

// keep makes a processor's state part of the checkpoints, and restores it.
func (r *run) keep(link *Link, processor Processor) (Processor, error) {
	state, ok := processor.(savable)
	if !ok && !link.node.step.about.Sink {
		return nil, errors.New("it cannot save its state, which a checkpoint needs; give its processor the methods AppendBinary and UnmarshalBinary")
	}
	if !ok && r.saver.store != nil {
		return processor, nil // it may be given again the rows since the last checkpoint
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
