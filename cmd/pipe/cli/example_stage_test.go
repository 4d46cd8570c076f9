package cli_test

import (
	"encoding/binary"
	"log"
	"math"
	"os"

	"github.com/poissonpipe/poissonpipe/cmd/pipe/cli"
	"github.com/poissonpipe/poissonpipe/pipeline"
	"github.com/poissonpipe/poissonpipe/stages"
)

// Tally is a kind of stage. Its fields are its options.
type Tally struct {
	Column string `yaml:"column" required:"true" help:"The column to add up"`
}

func (Tally) Describe() pipeline.Description {
	return pipeline.Description{Kind: "tally", Summary: "Adds a running total", Example: "use: tally\ncolumn: n"}
}

func (t Tally) Plan(p *pipeline.Planner) (pipeline.Plan, error) {
	column, err := p.Number(t.Column)
	return pipeline.PerSeries{
		Add: []pipeline.Field{{Name: "total"}},
		New: func(pipeline.SeriesInfo) (pipeline.Series, error) { return &tally{column: column}, nil },
	}, pipeline.Mistake("column", err)
}

// tally is the logic and the state of one key.
type tally struct {
	column int
	total  float64
}

func (s *tally) Row(row *pipeline.Row, out *pipeline.Output) error {
	if x := row.Float(s.column); !math.IsNaN(x) {
		s.total += x
	}
	out.Pass()[0] = s.total
	return nil
}

func (s *tally) End(*pipeline.Output) error { return nil }

func (s *tally) AppendBinary(b []byte) ([]byte, error) {
	return binary.Append(b, binary.LittleEndian, s.total)
}

func (s *tally) UnmarshalBinary(b []byte) error {
	_, err := binary.Decode(b, binary.LittleEndian, &s.total)
	return err
}

// pipe is the whole command: its main is os.Exit(pipe()).
func pipe() int {
	registry := stages.Builtin()
	if err := registry.Add(Tally{}); err != nil {
		log.Fatal(err)
	}
	return cli.Main(registry)
}

// A pipe command with a stage of its own keeps a total for each door.
func ExampleMain() {
	os.Args = []string{"pipe", "run", "--quiet", "testdata/tally.yaml"}
	pipe()
	// Output:
	// t,door,n,total
	// 1,north,3,3
	// 1,south,10,10
	// 2,north,4,7
	// 2,south,,10
}
