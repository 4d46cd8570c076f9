package pipeline

import (
	"cmp"
	"math"
	"slices"
)

// merger puts the workers' results back in the order of their causes, and sends them on.
type merger struct {
	*seriesNode
	picks []pick
}

// pick is one row of a result.
type pick struct {
	from *result
	row  int
}

func (m *merger) serve(jobs <-chan *job) (err error) {
	defer catch(&err)
	for j := range jobs {
		if j.pending.Wait(); j.shares != nil {
			m.replay(j)
		}
		if err := m.merge(j); err != nil {
			return err
		}
		m.link.run.change(func() { m.link.run.busy-- })
	}
	return nil
}

func (m *merger) merge(j *job) error {
	var failure error
	good := len(j.series)
	for _, r := range j.results {
		if r != nil && r.err != nil && r.failed < good {
			failure, good = r.err, r.failed
		}
	}
	m.note(j, good)
	m.order(j, good)
	m.link.done = j.done
	m.link.count(0)
	for picks := range slices.Chunk(m.picks, max(len(j.series), m.link.BatchRows())) {
		if err := m.link.emit(m.build(j, picks)); err != nil {
			return err
		}
	}
	for _, r := range j.results {
		if r != nil {
			r.recycle()
		}
	}
	return failure
}

// note passes on the warnings and totals of the causes before good.
func (m *merger) note(j *job, good int) {
	var warnings []warning
	var totals []total
	for _, r := range j.results {
		if r != nil {
			warnings, totals = append(warnings, r.warnings...), append(totals, r.totals...)
		}
	}
	slices.SortStableFunc(warnings, func(a, b warning) int { return cmp.Compare(a.cause, b.cause) })
	slices.SortStableFunc(totals, func(a, b total) int { return cmp.Compare(a.cause, b.cause) })
	for _, w := range warnings {
		if w.cause > good || m.warned[w.topic] {
			continue
		}
		m.warned[w.topic] = true
		if j.batch != nil {
			w.message = m.where(rowRef{j.batch, w.cause}) + ": " + w.message
		}
		m.link.Warn(w.message)
	}
	for _, t := range totals {
		m.link.Total(t.name, t.amount)
	}
}

// order lists the rows of the causes before good.
func (m *merger) order(j *job, good int) {
	m.picks = m.picks[:0]
	next := make([]int, len(j.results))
	for cause, s := range j.series[:good] {
		worker := min(s.worker, len(next)-1) // a replayed job has one result
		r, row := j.results[worker], next[worker]
		for ; row < len(r.rows) && r.rows[row].cause == cause; row++ {
			m.picks = append(m.picks, pick{r, row})
		}
		next[worker] = row
	}
}

func (m *merger) build(j *job, picks []pick) *Batch {
	n := m.link.node
	b := &Batch{rows: len(picks), clock: j.series[0].clock, columns: make([]Column, 0, len(n.schema.Fields))}
	if passedWhole(j.batch, picks) {
		b.places, b.times = j.batch.places, j.batch.times
		for _, c := range n.kept {
			b.columns = append(b.columns, j.batch.columns[c])
		}
	} else {
		m.copyKept(b, picks)
	}
	width := len(m.plan.Add)
	values := make([]float64, width*len(picks))
	for i, p := range picks {
		for c, x := range p.from.values[p.row*width:][:width] {
			values[c*len(picks)+i] = x
		}
	}
	for c, field := range m.plan.Add {
		builder := &Builder{field: field, floats: values[c*len(picks):][:len(picks):len(picks)], rows: len(picks)}
		if field.Type != Float {
			builder = m.convert(c, builder.floats, picks)
		}
		b.columns = append(b.columns, builder.Column())
	}
	return b
}

// passedWhole reports whether picks are just the rows of b, whose columns can then be shared.
func passedWhole(b *Batch, picks []pick) bool {
	if b == nil || len(picks) != b.rows {
		return false
	}
	for i, p := range picks {
		if p.from.rows[p.row].rowRef != (rowRef{b, i}) {
			return false
		}
	}
	return true
}

// copyKept gives b the times, places and columns that come from the input.
func (m *merger) copyKept(b *Batch, picks []pick) {
	b.places, b.times = make([]Place, len(picks)), make([]float64, len(picks))
	for i, p := range picks {
		if row := p.from.rows[p.row]; row.batch != nil {
			b.places[i], b.times[i] = row.batch.Place(row.index), row.batch.times[row.index]
		} else {
			b.times[i] = p.from.added[row.index].t
		}
	}
	for at, c := range m.link.node.kept {
		builder := NewBuilder(m.link.node.schema.Fields[at], len(picks))
		for _, p := range picks {
			switch row := p.from.rows[p.row]; {
			case row.batch != nil:
				builder.AppendFrom(&row.batch.columns[c], row.index)
			case c == m.time:
				p.from.added[row.index].appendTimeTo(builder)
			case c == m.key:
				p.from.added[row.index].key.appendTo(builder)
			default:
				builder.AppendMissing()
			}
		}
		b.columns = append(b.columns, builder.Column())
	}
}

func (r *newRow) appendTimeTo(b *Builder) {
	switch b.field.Type {
	case Time:
		b.AppendTime(r.at)
	case Int:
		b.AppendInt(int64(math.Round(r.t)))
	default:
		b.AppendFloat(r.t)
	}
}

// convert builds an added column whose type is not Float.
func (m *merger) convert(column int, values []float64, picks []pick) *Builder {
	field := m.plan.Add[column]
	b := NewBuilder(field, len(values))
	for i, x := range values {
		switch {
		case field.Type == Text:
			if text, ok := picks[i].from.texts[picks[i].row*len(m.plan.Add)+column]; ok {
				b.AppendText(text)
			} else {
				b.AppendMissing()
			}
		case !(math.Abs(x) < 1<<63):
			b.AppendMissing()
		case field.Type == Bool && x != 0:
			b.AppendInt(1)
		default:
			b.AppendInt(int64(x))
		}
	}
	return b
}
