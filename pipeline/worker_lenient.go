package pipeline

import (
	"errors"
	"fmt"
	"math"
	"slices"
)

// try offers the current row to a series of a service, and sets the row aside if it cannot be used.
func (w *worker) try(s *series, horizon float64) error {
	out, t := &w.out, w.row.T()
	var refusal error
	switch {
	case t > horizon:
		refusal = w.row.Errorf(w.time, "%s is in the future", w.row.Text(w.time))
	case t < s.used && w.plan.Clocked == nil:
		refusal = w.row.Errorf(w.time, "%s is late: its series is already past that time", w.row.Text(w.time))
	default:
		if w.expire > 0 && t-s.used > w.expire && !math.IsInf(s.used, -1) {
			current := out.current
			out.current.batch = nil
			if err := errors.Join(w.end(s), w.start(s)); err != nil {
				return err
			}
			out.current = current
		}
		var err error
		if refusal, err = w.attempt(s); err != nil {
			return err
		}
	}
	if refusal == nil {
		s.used = max(s.used, t)
		return nil
	}
	out.current.batch = nil
	w.link.SetAside(w.atRow(w.row.rowRef, refusal))
	return nil
}

// attempt undoes all that the series has done with the row if it refuses it.
func (w *worker) attempt(s *series) (refusal, err error) {
	out := &w.out
	rows, added, held := len(out.rows), len(out.added), slices.Clone(s.held)
	if w.plan.Clocked == nil {
		if w.before, err = s.logic.AppendBinary(w.before[:0]); err != nil {
			return nil, err
		}
	}
	if refusal = s.logic.Row(&w.row, out); refusal == nil {
		return nil, nil
	}
	out.rows, out.added, out.values, s.held = out.rows[:rows], out.added[:added], out.values[:rows*out.width], held
	for at := range out.texts {
		if at >= len(out.values) {
			delete(out.texts, at)
		}
	}
	if w.plan.Clocked == nil {
		s.saved = slices.Clone(w.before)
		if err := w.start(s); err != nil {
			return nil, fmt.Errorf("%w; and then restoring the series: %w", refusal, err)
		}
	}
	return refusal, nil
}

// learnSpacing holds a series' first rows until one comes at a later time, or the series ends.
// It then starts the series on the rows that it held.
func (w *worker) learnSpacing(s *series, j *job) (known bool, err error) {
	out, first := &w.out, math.Inf(-1)
	if len(s.held) > 0 {
		first = s.held[0].batch.times[s.held[0].index]
	}
	switch {
	case j.batch == nil:
		s.spacing = 1
	case w.row.T() < first || w.row.T() > j.horizon:
		s.used = first
		return false, w.try(s, j.horizon) // which sets it aside
	case w.row.T() == first || len(s.held) == 0:
		return false, nil
	default:
		s.spacing = w.row.T() - first
	}
	early, current := s.held, out.current
	s.held = nil
	if err := w.start(s); err != nil {
		return false, err
	}
	for _, row := range early {
		w.row.rowRef, out.current = row, row
		if err := w.try(s, math.Inf(1)); err != nil {
			return false, err
		}
		if out.current.batch != nil {
			s.held = append(s.held, row)
		}
	}
	w.row.rowRef, out.current = current, current
	return true, nil
}
