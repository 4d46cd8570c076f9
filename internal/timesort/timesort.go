// Package timesort sorts any number of rows by time, in bounded memory. Rows that share a time keep their order.
package timesort

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/poissonpipe/poissonpipe/pipeline"
)

// Memory is about how many bytes of rows a sort should hold.
const Memory = 32 << 20

// fanIn is how many runs are merged at once. Each has one block in memory.
const fanIn = 64

// Sorter takes rows, sorts them in runs that it keeps in a temporary file, and merges those.
type Sorter struct {
	time   int
	memory int

	held         []*pipeline.Batch
	bytes        int // of held
	rows, weight int // of all that was added, in rows and in bytes
	spill        *spill
}

// New returns a sorter by the column at that position. It must be closed.
func New(timeColumn, memory int) *Sorter { return &Sorter{time: timeColumn, memory: memory} }

// Rows counts the rows that were added.
func (s *Sorter) Rows() int { return s.rows }

// Add takes rows, which must all have the same columns.
func (s *Sorter) Add(b *pipeline.Batch) error {
	const overhead = 24 + 16 // a row's place, and its entry while it is sorted
	times, size := &b.Columns()[s.time], b.Len()*(overhead+8*len(b.Columns()))
	for row := range b.Len() {
		if times.Missing(row) || math.IsInf(times.Float(row), 0) {
			return fmt.Errorf("%s, column %s: the time is missing or infinite; every row needs one", b.Place(row), times.Name)
		}
	}
	for i := range b.Columns() {
		for c, row := &b.Columns()[i], 0; c.Type == pipeline.Text && row < c.Len(); row++ {
			size += len(c.Text(row))
		}
	}
	s.held, s.rows, s.weight = append(s.held, b), s.rows+b.Len(), s.weight+size
	if s.bytes += size + 512*len(b.Columns()); s.bytes < s.memory { // a stream may bring a batch for each row
		return nil
	}
	return s.spillHeld()
}

// key orders rows as their times do.
func key(times *pipeline.Column, row int) int64 {
	if times.Type != pipeline.Float {
		return times.Int(row)
	}
	size := int64(math.Float64bits(math.Abs(times.Float(row))))
	if times.Float(row) < 0 {
		return -size
	}
	return size
}

// blockRows is how many rows go to the file together.
func (s *Sorter) blockRows() int { return max(s.memory/(2*fanIn)/(s.weight/max(s.rows, 1)+1), 1) }

func (s *Sorter) spillHeld() (err error) {
	if s.spill == nil {
		if s.spill, err = newSpill(); err != nil {
			return err
		}
	}
	err = s.sortHeld(s.blockRows(), s.spill.put)
	s.spill.endRun()
	return err
}

// sortHeld gives the rows in memory to put, in order, and lets them go.
func (s *Sorter) sortHeld(limit int, put func(*pipeline.Batch) error) error {
	type entry struct {
		key        int64
		batch, row int32
	}
	held, rows := s.held, 0
	s.held, s.bytes = nil, 0
	for _, b := range held {
		rows += b.Len()
	}
	entries := make([]entry, 0, rows)
	for i, b := range held {
		for row := range b.Len() {
			entries = append(entries, entry{key(&b.Columns()[s.time], row), int32(i), int32(row)})
		}
	}
	slices.SortFunc(entries, func(a, b entry) int {
		if a.key != b.key {
			return cmp.Compare(a.key, b.key)
		}
		return cmp.Or(cmp.Compare(a.batch, b.batch), cmp.Compare(a.row, b.row))
	})
	out := gatherer{limit: limit, put: put}
	for _, e := range entries {
		if err := out.add(held[e.batch], int(e.row)); err != nil {
			return err
		}
	}
	return out.flush()
}

// Emit gives every row to put, in order, in batches of at most limit rows. It may be called once.
func (s *Sorter) Emit(ctx context.Context, limit int, put func(*pipeline.Batch) error) error {
	if s.spill == nil {
		return s.sortHeld(limit, put)
	}
	if err := s.spillHeld(); err != nil {
		return err
	}
	for len(s.spill.runs) > fanIn {
		if err := s.lengthenRuns(ctx); err != nil {
			return err
		}
	}
	return s.merge(ctx, s.spill.runs, gatherer{limit: min(limit, 16*s.blockRows()), put: put})
}

// lengthenRuns merges neighbouring runs into a new file.
func (s *Sorter) lengthenRuns(ctx context.Context) error {
	short := s.spill
	long, err := newSpill()
	if err != nil {
		return err
	}
	defer short.close()
	s.spill = long
	for runs := range slices.Chunk(short.runs, fanIn) {
		if err := s.merge(ctx, runs, gatherer{limit: s.blockRows(), put: long.put}); err != nil {
			return err
		}
		long.endRun()
	}
	return nil
}

// Close frees the temporary file.
func (s *Sorter) Close() {
	if s.spill != nil {
		s.spill.close()
	}
}

// head is the next row of a run.
type head struct {
	key   int64
	run   int
	block *pipeline.Batch
	row   int
}

func (h *head) before(other *head) bool {
	return h.key < other.key || h.key == other.key && h.run < other.run
}

func (s *Sorter) merge(ctx context.Context, runs []*io.SectionReader, out gatherer) error {
	var buffer []byte
	// Every run starts before any key, so the first rounds only load their blocks.
	heap := make([]head, len(runs))
	for i := range heap {
		heap[i] = head{key: math.MinInt64, run: i}
	}
	for len(heap) > 0 {
		h := &heap[0]
		if h.block != nil {
			if err := out.add(h.block, h.row); err != nil {
				return err
			}
		}
		if h.row++; h.block == nil || h.row == h.block.Len() {
			var err error
			if h.block, err = readBlock(runs[h.run], &buffer); err != nil || ctx.Err() != nil {
				return cmp.Or(context.Cause(ctx), err)
			}
			h.row = 0
		}
		if h.block == nil {
			heap[0], heap = heap[len(heap)-1], heap[:len(heap)-1]
		} else {
			h.key = key(&h.block.Columns()[s.time], h.row)
		}
		sink(heap)
	}
	return out.flush()
}

// sink moves the top of a heap down to its place.
func sink(heap []head) {
	for at, child := 0, 1; child < len(heap); at, child = child, 2*child+1 {
		if child+1 < len(heap) && heap[child+1].before(&heap[child]) {
			child++
		}
		if !heap[child].before(&heap[at]) {
			return
		}
		heap[at], heap[child] = heap[child], heap[at]
	}
}

// gatherer copies rows into batches.
type gatherer struct {
	limit   int
	put     func(*pipeline.Batch) error
	columns []*pipeline.Builder
	places  []pipeline.Place
}

func (g *gatherer) add(b *pipeline.Batch, row int) error {
	from := b.Columns()
	if g.places == nil {
		g.columns, g.places = g.columns[:0], make([]pipeline.Place, 0, g.limit)
		for i := range from {
			g.columns = append(g.columns, pipeline.NewBuilder(from[i].Field, g.limit))
		}
	}
	for i, to := range g.columns {
		to.AppendFrom(&from[i], row)
	}
	if g.places = append(g.places, b.Place(row)); len(g.places) < g.limit {
		return nil
	}
	return g.flush()
}

func (g *gatherer) flush() error {
	if g.places == nil {
		return nil
	}
	columns := make([]pipeline.Column, len(g.columns))
	for i, built := range g.columns {
		columns[i] = built.Column()
	}
	b, err := pipeline.NewBatch(columns...)
	if err != nil {
		return err
	}
	b, g.places = b.WithPlaces(g.places), nil
	return g.put(b)
}
