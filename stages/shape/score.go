package shape

import (
	"cmp"
	"context"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/poissonpipe/poissonpipe/internal/mistake"
	"github.com/poissonpipe/poissonpipe/internal/wire"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// Score compares estimates with the truth, at each time, across keys. For each column x that has
// x_mean and x_sd beside it, it gives x_rmse, and x_coverage: the share of keys whose x lies within
// 1.96 x_sd of x_mean. Unless its input is in time order across keys, it gives them all at the end.
type Score struct{}

// Describe implements [pipeline.Stage].
func (Score) Describe() pipeline.Description {
	return pipeline.Description{
		Kind:    "score",
		Summary: "Gives each estimate's error and 95% coverage at each time, across keys",
		Example: "use: score",
	}
}

// Plan implements [pipeline.Stage].
func (Score) Plan(p *pipeline.Planner) (pipeline.Plan, error) {
	in := p.Input()
	s := scorer{time: in.Index(in.Time), ordered: in.Ordered}
	if s.time < 0 {
		return pipeline.Stream{Schema: pipeline.Schema{Open: true}}, nil
	}
	schema := pipeline.Schema{
		Fields: []pipeline.Field{in.Fields[s.time]}, Time: in.Time, Clock: in.Clock, Spacing: in.Spacing, Ordered: true, Live: in.Live,
	}
	for _, field := range in.Fields {
		name, isMean := strings.CutSuffix(field.Name, "_mean")
		if !isMean || in.Index(name) < 0 || in.Index(name+"_sd") < 0 {
			continue
		}
		var columns [3]int
		for i, suffix := range []string{"", "_mean", "_sd"} {
			var err error
			if columns[i], err = p.Number(name + suffix); err != nil {
				return nil, pipeline.Mistake("use", err)
			}
		}
		s.states = append(s.states, columns)
		schema.Fields = append(schema.Fields, pipeline.Field{Name: name + "_rmse"}, pipeline.Field{Name: name + "_coverage"})
	}
	if len(s.states) == 0 && !in.Open {
		return nil, mistake.At("use", "there is nothing to score: no column x has x_mean and x_sd beside it; put score after a filter whose rows hold the true states, as those of simulate do")
	}
	s.fields = schema.Fields
	return pipeline.Stream{Schema: schema, Open: func(_ context.Context, link *pipeline.Link) (pipeline.Processor, error) {
		s.link, s.sums = link, map[stamp][]float64{}
		return &s, nil
	}}, nil
}

// z95 is the normal distribution's 97.5% point.
const z95 = 1.959963984540054

type scorer struct {
	link    *pipeline.Link
	fields  []pipeline.Field
	time    int
	ordered bool
	states  [][3]int            // the columns of each truth, mean and sd
	sums    map[stamp][]float64 // for each state: rows, squared errors, rows covered
}

// stamp is a time as its column stores it: one field is 0.
type stamp struct {
	float float64
	ticks int64
}

func (s *scorer) Process(_ int, b *pipeline.Batch) error {
	columns := b.Columns()
	var at stamp
	for row := range b.Len() {
		if time := &columns[s.time]; time.Type == pipeline.Float {
			at.float = time.Float(row)
		} else {
			at.ticks = time.Int(row)
		}
		sums := s.sums[at]
		if sums == nil {
			sums = make([]float64, 3*len(s.states))
			s.sums[at] = sums
		}
		for i, state := range s.states {
			miss, sd := columns[state[0]].Float(row)-columns[state[1]].Float(row), columns[state[2]].Float(row)
			if math.IsNaN(miss + sd) {
				continue
			}
			sums[3*i]++
			sums[3*i+1] += miss * miss
			if math.Abs(miss) <= z95*sd+1e-12*math.Abs(columns[state[0]].Float(row)) { // an exact estimate still has rounding
				sums[3*i+2]++
			}
		}
	}
	if !s.ordered {
		return nil
	}
	return s.emit(s.times()[:len(s.sums)-1])
}

func (s *scorer) times() []stamp {
	return slices.SortedFunc(maps.Keys(s.sums), func(a, b stamp) int {
		return cmp.Or(cmp.Compare(a.float, b.float), cmp.Compare(a.ticks, b.ticks))
	})
}

func (s *scorer) emit(times []stamp) error {
	for times := range slices.Chunk(times, s.link.BatchRows()) {
		builders := make([]*pipeline.Builder, len(s.fields))
		for c, field := range s.fields {
			builders[c] = pipeline.NewBuilder(field, len(times))
		}
		for _, at := range times {
			if s.fields[0].Type == pipeline.Float {
				builders[0].AppendFloat(at.float)
			} else {
				builders[0].AppendInt(at.ticks)
			}
			sums := s.sums[at]
			for i := range s.states {
				builders[1+2*i].AppendFloat(math.Sqrt(sums[3*i+1] / sums[3*i]))
				builders[2+2*i].AppendFloat(sums[3*i+2] / sums[3*i])
			}
			delete(s.sums, at)
		}
		columns := make([]pipeline.Column, len(builders))
		for c, builder := range builders {
			columns[c] = builder.Column()
		}
		b, err := pipeline.NewBatch(columns...)
		if err != nil {
			return err
		}
		if err := s.link.Emit(b); err != nil {
			return err
		}
	}
	return nil
}

func (s *scorer) End(int) error    { return s.emit(s.times()) }
func (s *scorer) Close(bool) error { return nil }

func (s *scorer) AppendBinary(b []byte) ([]byte, error) {
	b = wire.Int(b, len(s.sums))
	for _, at := range s.times() {
		b = wire.Floats(wire.Int(wire.Float(b, at.float), at.ticks), s.sums[at])
	}
	return b, nil
}

func (s *scorer) UnmarshalBinary(b []byte) error {
	r := wire.NewReader(b)
	for range r.Len() {
		at, sums := stamp{r.Float(), r.Int()}, make([]float64, 3*len(s.states))
		r.Fill(sums)
		s.sums[at] = sums
	}
	return r.Close()
}
