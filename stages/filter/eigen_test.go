package filter

import (
	"math"
	"testing"

	"github.com/poissonpipe/poissonpipe/internal/vec"
)

func TestEigenRefusesWhatIsNotFinite(t *testing.T) {
	for _, order := range []int{1, 2, 3, 5, 40} {
		for _, bad := range []float64{math.NaN(), math.Inf(1), 1e200} {
			for at := range order {
				rows := make([][]float64, order)
				for i := range rows {
					rows[i] = vec.Make(order)
					rows[i][0], rows[i][i] = 1, float64(i+2)
				}
				if rows[at][at] = bad; new(newEigen(order)).factorGram(rows, order) {
					t.Errorf("a matrix of order %d was factored with %v in row %d", order, bad, at)
				}
			}
		}
	}
}
