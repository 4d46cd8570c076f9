// Package bind finds a model's inputs among the columns of a stream.
package bind

import (
	"errors"
	"math"
	"strconv"

	"github.com/poissonpipe/poissonpipe/internal/mistake"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// Inputs holds the column of each of a model's inputs.
type Inputs []int

// NewInputs finds the columns. A mistake points into the named model.
func NewInputs(p *pipeline.Planner, model string, names []string) (Inputs, error) {
	columns := make(Inputs, len(names))
	mistakes := make([]error, len(names))
	for i, name := range names {
		columns[i], mistakes[i] = p.Number(name)
		mistakes[i] = mistake.Under(mistakes[i], "models", model, "inputs", strconv.Itoa(i))
	}
	return columns, errors.Join(mistakes...)
}

// Read copies a row's inputs to dst. Each must be there.
func (in Inputs) Read(dst []float64, row *pipeline.Row) error {
	for i, column := range in {
		if dst[i] = row.Float(column); !(math.Abs(dst[i]) <= math.MaxFloat64) {
			return row.Errorf(column, `this input of the model is missing or infinite; fill it in, or drop such rows with a derive stage's "where"`)
		}
	}
	return nil
}
