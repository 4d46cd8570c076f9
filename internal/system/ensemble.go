package system

import "github.com/poissonpipe/poissonpipe/internal/vec"

// Ensemble holds its members a state at a time, each state a contiguous aligned vector.
type Ensemble struct {
	Data    []float64
	Members int
	Stride  int // from the start of one state to the start of the next
}

// NewEnsemble returns an ensemble of zeros.
func NewEnsemble(states, members int) Ensemble {
	stride := 1
	if members != 1 {
		stride = vec.Stride(members)
	}
	return Ensemble{Data: vec.Make(states * stride), Members: members, Stride: stride}
}

// State returns every member's value of state i.
func (e Ensemble) State(i int) []float64 {
	return e.Data[i*e.Stride:][:e.Members]
}
