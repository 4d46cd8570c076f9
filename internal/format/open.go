package format

import "errors"

// ErrEmpty ends a sentence about an input that has no rows, and so no columns.
var ErrEmpty = errors.New("is empty; it needs at least one row")

// Opener is a [Reader] whose schema may be Open, since later rows can bring more columns.
type Opener interface {
	// Expect adds a column to the schema.
	Expect(name string)
}
