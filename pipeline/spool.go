package pipeline

import (
	"context"
	"errors"
	"slices"

	"github.com/poissonpipe/poissonpipe/internal/checkpoint"
	"github.com/poissonpipe/poissonpipe/internal/wire"
)

// spool gives checkpoints to a sink that cannot save its state, such as a half-written Parquet
// file. It logs all that the sink is given, and gives it again when the run carries on.
type spool struct {
	Processor
	link   *Link
	log    *checkpoint.Log
	record []byte // an input's number, and a batch unless the input has ended
}

func (r *run) newSpool(link *Link, sink Processor) (*spool, error) {
	log, err := r.saver.folder.Log(slices.Index(r.nodes, link.node))
	return &spool{Processor: sink, link: link, log: log}, r.saver.folder.Explain(err)
}

func (s *spool) Process(input int, b *Batch) error {
	s.record = b.append(wire.Bool(wire.Int(s.record[:0], input), false))
	if err := s.log.Append(s.record); err != nil {
		return s.link.run.saver.folder.Explain(err)
	}
	return s.Processor.Process(input, b)
}

func (s *spool) End(input int) error {
	if err := s.log.Append(wire.Bool(wire.Int(nil, input), true)); err != nil {
		return s.link.run.saver.folder.Explain(err)
	}
	return s.Processor.End(input)
}

func (s *spool) AppendBinary(b []byte) ([]byte, error) {
	size, err := s.log.Flush()
	return wire.Int(b, size), err
}

func (s *spool) UnmarshalBinary(saved []byte) error {
	s.link.replaying = true
	defer func() { s.link.replaying = false }()
	err := s.log.Replay(wire.NewReader(saved).Int(), func(record []byte) error {
		if err := context.Cause(s.link.run.ctx); err != nil {
			return err
		}
		r := wire.NewReader(record)
		input := int(r.Int())
		if r.Bool() {
			return s.Processor.End(input)
		}
		return s.Processor.Process(input, readBatch(r))
	})
	if errors.Is(err, checkpoint.ErrDamaged) {
		return s.link.run.saver.refuse(err)
	}
	return err
}
