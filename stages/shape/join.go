package shape

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sort"
	"strings"

	"github.com/poissonpipe/poissonpipe/internal/mistake"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// Join gives each row of its first input with the second's latest row at or before it.
// If both have a key, rows match within a key; a second input with no key serves every key.
//
// It holds the rows of the second input that the first may yet need. Those are few if both
// list their keys in a like order, but all of them when one stream serves keys that may start at any time.
type Join struct{}

// Describe implements [pipeline.Stage].
func (Join) Describe() pipeline.Description {
	return pipeline.Description{
		Kind:    "join",
		Summary: "Adds to each row of one stream the latest row of another at or before it",
		Example: "use: join\nfrom: [counts, position]",
		Inputs:  pipeline.TwoInputs,
	}
}

// Plan implements [pipeline.Stage].
func (Join) Plan(p *pipeline.Planner) (pipeline.Plan, error) {
	a, b := p.Inputs()[0], p.Inputs()[1]
	if err := checkJoin(a, b, p.InputID(0), p.InputID(1)); err != nil {
		return nil, err
	}
	schema := a
	schema.Fields, schema.Open, schema.Live = slices.Clone(a.Fields), a.Open || b.Open, a.Live || b.Live
	var added []int
	for i, field := range b.Fields {
		if field.Name == b.Time || field.Name == b.Key {
			continue
		}
		if slices.Contains(a.Names(), field.Name) {
			return nil, mistake.At("from", `stages %s and %s both have a column %q; drop or rename one with a derive stage`, p.InputID(0), p.InputID(1), field.Name)
		}
		added, schema.Fields = append(added, i), append(schema.Fields, field)
	}
	return pipeline.Stream{Schema: schema, Open: func(_ context.Context, link *pipeline.Link) (pipeline.Processor, error) {
		j := &joiner{link: link, a: newSide(a, p.InputID(0)), b: newSide(b, p.InputID(1)), added: added, held: map[string]*[]heldRow{}}
		j.a.lenient, j.b.lenient = p.Service() != nil && a.Live, p.Service() != nil && b.Live
		if x, y := a.Fields[j.a.time], b.Fields[j.b.time]; (x.Zone == "") != (y.Zone == "") && x.Zone+y.Zone != "UTC" {
			link.Warn("only one input's times have a zone, so the other's are taken as UTC")
		}
		return j, nil
	}}, nil
}

func checkJoin(a, b pipeline.Schema, first, second string) error {
	switch {
	case a.Time == "" || b.Time == "": // not seen yet
	case b.Key != "" && a.Key == "":
		return mistake.At("from", `stage %s has the key %q, but %s has none to match it; give both a key, or swap them`, second, b.Key, first)
	case a.Clock.Calendar() != b.Clock.Calendar():
		if b.Clock.Calendar() {
			first, second = second, first
		}
		return mistake.At("from", "the times of stage %s are dates, but those of %s are plain numbers; both must be of one kind", first, second)
	}
	return nil
}

// moment is a time that compares exactly across streams, whatever their origins and units.
type moment struct {
	rough float64
	rest  int64 // what a float cannot hold
}

func momentOf(c *pipeline.Column, row int) moment {
	switch c.Type {
	case pipeline.Time:
		at := c.Time(row)
		return moment{float64(at.Unix()), int64(at.Nanosecond())}
	case pipeline.Int:
		rough := min(float64(c.Int(row)), 1<<63-1024)
		return moment{rough, c.Int(row) - int64(rough)}
	}
	return moment{rough: c.Float(row)}
}

func (m moment) after(other moment) bool {
	return cmp.Or(cmp.Compare(m.rough, other.rough), cmp.Compare(m.rest, other.rest)) > 0
}

// side is how far one input of a join has come.
type side struct {
	pipeline.Schema
	id        string
	time, key int
	last      map[string]moment // by key
	latest    moment            // of the latest row, once last has any
	ended     bool
	lenient   bool // late rows are set aside
}

func newSide(s pipeline.Schema, id string) side {
	return side{Schema: s, id: id, time: s.Index(s.Time), key: s.Index(s.Key), last: map[string]moment{}}
}

// locate returns a row's key and time, or an error if that time runs backwards.
func (s *side) locate(b *pipeline.Batch, row int) (key string, at moment, err error) {
	column := &b.Columns()[s.time]
	if at = momentOf(column, row); s.key >= 0 {
		key = b.Columns()[s.key].Text(row)
	}
	if last, ok := s.last[key]; !ok || !last.after(at) {
		return key, at, nil
	}
	where, advice := "the rows of stage "+s.id, `set "sort: true" on the read stage`
	if place := b.Place(row); place.Source != "" {
		where = place.String()
	}
	if s.lenient {
		return key, at, fmt.Errorf("%s, column %s: %s is late: its series is already past that time", where, column.Name, column.Text(row))
	}
	if s.key < 0 {
		advice += `, or its "key" if the rows hold several series`
	}
	return key, at, fmt.Errorf("%s, column %s: time runs backwards, to %s; %s", where, column.Name, column.Text(row), advice)
}

// reach records a row. It keeps a copy of the key, so as not to keep the row's whole batch.
func (s *side) reach(key string, at moment) {
	s.last[strings.Clone(key)], s.latest = at, at
}

// floor returns a time that no later row of a key can be before, if one is known.
func (s *side) floor(key string) (moment, bool) {
	if s.Ordered {
		return s.latest, len(s.last) > 0
	}
	at, ok := s.last[key]
	return at, ok
}

// heldRow is a row of the second input, packed so that it does not keep its batch in memory.
type heldRow struct {
	at    moment
	cells []byte
}

type joiner struct {
	link    *pipeline.Link
	a, b    side
	added   []int                 // columns of b
	waiting []*pipeline.Batch     // rows of a that b has not yet passed
	held    map[string]*[]heldRow // by b's key
	matched bool
}

// Choose implements [pipeline.Chooser].
func (j *joiner) Choose() int { return min(len(j.waiting), 1) }

func (j *joiner) Process(input int, b *pipeline.Batch) error {
	if input == 0 {
		j.waiting = append(j.waiting, b)
		return j.answer()
	}
	err := j.hold(b)
	return cmp.Or(j.answer(), err)
}

func (j *joiner) End(input int) error {
	[]*side{&j.a, &j.b}[input].ended = true
	err := j.answer()
	if err == nil && j.a.ended && j.b.ended && len(j.a.last) > 0 && !j.matched {
		j.link.Warn(fmt.Sprintf("no row of stage %s has a row of %s at or before it; check that their times and keys agree", j.a.id, j.b.id))
	}
	return err
}

func (*joiner) Close(bool) error { return nil }

func (j *joiner) hold(b *pipeline.Batch) error {
	var scratch []byte
	for row := range b.Len() {
		key, at, err := j.b.locate(b, row)
		if err != nil && j.b.lenient {
			j.link.SetAside(err)
			continue
		} else if err != nil {
			return err
		}
		j.b.reach(key, at)
		if j.a.ended && len(j.waiting) == 0 {
			continue
		}
		rows := j.held[key]
		if rows == nil {
			rows = new([]heldRow)
			j.held[strings.Clone(key)] = rows
		}
		scratch = scratch[:0]
		for _, c := range j.added {
			scratch = packCell(scratch, &b.Columns()[c], row)
		}
		*rows = append(*rows, heldRow{at, slices.Clone(scratch)})
		j.forget(key, rows)
	}
	return nil
}

// forget drops the held rows of one of b's keys that no later row of a can match.
func (j *joiner) forget(key string, rows *[]heldRow) {
	if j.a.key >= 0 && j.b.key < 0 && !j.a.Ordered {
		return // a new key may start at any time
	}
	floor, known := j.a.floor(key)
	for known && len(*rows) > 1 && !(*rows)[1].at.after(floor) {
		(*rows)[0], *rows = heldRow{}, (*rows)[1:]
	}
	if len(*rows) == 1 && cap(*rows) > 8 {
		*rows = []heldRow{(*rows)[0]}
	}
}

// answer sends on the waiting rows, up to the first that a later row of b could still match.
func (j *joiner) answer() error {
	for len(j.waiting) > 0 {
		b := j.waiting[0]
		matches, late := j.match(b)
		if err := j.emit(b, matches); err != nil || late != nil && !j.a.lenient {
			return cmp.Or(err, late)
		}
		done := len(matches)
		if late != nil {
			j.link.SetAside(late)
			done++
		}
		if done == b.Len() {
			j.waiting[0], j.waiting = nil, j.waiting[1:]
		} else if j.waiting[0] = b.Slice(done, b.Len()); late == nil {
			return nil
		}
	}
	return nil
}

// match returns the packed cells for each leading row that is settled; they are nil where b has no row.
func (j *joiner) match(b *pipeline.Batch) (matches [][]byte, err error) {
	for row := range b.Len() {
		key, at, err := j.a.locate(b, row)
		if err != nil {
			return matches, err
		}
		wanted := key
		if j.b.key < 0 {
			wanted = ""
		}
		if floor, known := j.b.floor(wanted); !j.b.ended && (!known || !floor.after(at)) {
			break
		}
		j.a.reach(key, at)
		var cells []byte
		if rows := j.held[wanted]; rows != nil {
			j.forget(wanted, rows)
			if n := sort.Search(len(*rows), func(i int) bool { return (*rows)[i].at.after(at) }); n > 0 {
				cells, j.matched = (*rows)[n-1].cells, true
			}
		}
		matches = append(matches, cells)
	}
	return matches, nil
}

func (j *joiner) emit(b *pipeline.Batch, matches [][]byte) error {
	if len(matches) == 0 {
		return nil
	}
	columns := slices.Clone(b.Slice(0, len(matches)).Columns())
	for _, c := range j.added {
		builder := pipeline.NewBuilder(j.b.Fields[c], len(matches))
		for i, cells := range matches {
			matches[i] = unpackCell(builder, j.b.Fields[c].Type, cells)
		}
		columns = append(columns, builder.Column())
	}
	places := make([]pipeline.Place, len(matches))
	for i := range places {
		places[i] = b.Place(i)
	}
	joined, err := pipeline.NewBatch(columns...)
	if err != nil {
		return err
	}
	return j.link.Emit(joined.WithPlaces(places))
}
