package source

import (
	"context"
	"io"

	"github.com/poissonpipe/poissonpipe/internal/timesort"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// emit sends every row on.
func (in *input) emit(ctx context.Context, link *pipeline.Link) error {
	return in.each(ctx, link, func(b *pipeline.Batch) error {
		if in.stream == nil {
			link.Progress(in.progress())
		}
		return link.Emit(b)
	})
}

// emitSorted sends every row on, in the order of the column at that position.
func (in *input) emitSorted(ctx context.Context, link *pipeline.Link, time int) error {
	sorter, sent := timesort.New(time, timesort.Memory), 0
	defer sorter.Close()
	if err := in.each(ctx, link, sorter.Add); err != nil {
		return err
	}
	return sorter.Emit(ctx, link.BatchRows(), func(b *pipeline.Batch) error {
		sent += b.Len()
		link.Progress(float64(sent) / float64(sorter.Rows()))
		return link.Emit(b)
	})
}

// each gives every row to put, in the input's order.
func (in *input) each(ctx context.Context, link *pipeline.Link, put func(*pipeline.Batch) error) error {
	if in.stream != nil {
		in.stream.ctx = ctx
	}
	for ctx.Err() == nil {
		batch, err := in.rows.Read(link.BatchRows())
		for _, message := range in.warnings {
			link.Warn(message)
		}
		in.warnings = nil
		if batch != nil {
			if err := put(batch); err != nil {
				return err
			}
		}
		if err == io.EOF { //nolint:errorlint // a wrapped EOF is a file that was cut short
			return nil
		} else if err != nil && ctx.Err() == nil {
			return err
		}
	}
	return context.Cause(ctx)
}
