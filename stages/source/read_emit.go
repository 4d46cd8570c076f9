package source

import (
	"context"
	"io"
	"slices"

	"golang.org/x/text/unicode/norm"

	"github.com/poissonpipe/poissonpipe/internal/format"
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

// emitSorted sends every row on, in the order of time.
func (in *input) emitSorted(ctx context.Context, link *pipeline.Link) error {
	sorter, sent := timesort.New(in.time, timesort.Memory), 0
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
	clear(in.Repeats) // of the rows that planning looked at
	zone := placer{repeats: in.Repeats, time: in.time, key: in.key, warn: link.Warn, series: map[string]*passage{}}
	for ctx.Err() == nil {
		batch, err := in.rows.Read(link.BatchRows())
		for _, message := range in.warnings {
			link.Warn(message)
		}
		in.warnings = nil
		if batch != nil {
			if err := put(zone.place(composeKeys(batch, in.key))); err != nil {
				return err
			}
		}
		if err == io.EOF { //nolint:errorlint // a wrapped EOF is a file that was cut short
			zone.finish()
			return nil
		} else if err != nil && ctx.Err() == nil {
			return err
		}
	}
	return context.Cause(ctx)
}

// composeKeys sees to it that an accent typed apart from its letter makes no new series.
func composeKeys(b *pipeline.Batch, key int) *pipeline.Batch {
	if key < 0 || b.Columns()[key].Type != pipeline.Text {
		return b
	}
	keys, row := &b.Columns()[key], 0
	for row < b.Len() && isComposed(keys.Text(row)) {
		row++
	}
	if row == b.Len() {
		return b
	}
	composed := pipeline.NewBuilder(keys.Field, b.Len())
	for row := range b.Len() {
		if keys.Missing(row) {
			composed.AppendMissing()
		} else {
			composed.AppendText(norm.NFC.String(keys.Text(row)))
		}
	}
	return withColumn(b, key, composed.Column())
}

func isComposed(text string) bool {
	for i := range len(text) {
		if text[i] >= 0x80 {
			return norm.NFC.IsNormalString(text)
		}
	}
	return true
}

// withColumn returns a batch with one column replaced by another of its length.
func withColumn(b *pipeline.Batch, i int, column pipeline.Column) *pipeline.Batch {
	columns := slices.Clone(b.Columns())
	columns[i] = column
	replaced, _ := pipeline.NewBatch(columns...) // they are of one length
	return replaced.WithPlaces(format.PlacesOf(b))
}
