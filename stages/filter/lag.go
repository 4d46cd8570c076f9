package filter

import (
	"errors"
	"math"
	"strconv"
	"strings"

	"github.com/poissonpipe/poissonpipe/internal/expr"
)

// Lag is how many later rows an estimate also uses.
type Lag int

// LagAll smooths over the whole series. It is "all" in a pipeline file.
const LagAll Lag = -1

// Syntax says what a pipeline file may give.
func (Lag) Syntax() string { return "whole number, or all" }

// MarshalText implements [encoding.TextMarshaler].
func (l Lag) MarshalText() ([]byte, error) {
	if l == LagAll {
		return []byte("all"), nil
	}
	return strconv.AppendInt(nil, int64(l), 10), nil
}

// UnmarshalText implements [encoding.TextUnmarshaler].
func (l *Lag) UnmarshalText(text []byte) error {
	if strings.EqualFold(string(text), "all") {
		*l = LagAll
		return nil
	}
	rows, err := expr.Constant(string(text))
	if err != nil || rows < 0 || rows > 1e9 || rows != math.Floor(rows) {
		return errors.New(`a lag is a whole number of rows from 0 to 1e9, or "all"`)
	}
	*l = Lag(rows)
	return nil
}
