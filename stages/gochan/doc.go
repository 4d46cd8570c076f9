// Package gochan feeds a pipeline from Go channels, and drains it into them. Its stages belong
// to one run, and have no place in a pipeline file; [pipeline.Pipeline.Replace] puts them there.
//
// A row is a struct with a column for each exported field: a float, an integer, a bool, a string
// or a [time.Time]. The field RateMean is the column rate_mean; the tag `column:"name"` gives
// another name, and `column:"-"` none. A float's NaN is a missing value. The fields of an
// embedded struct count as the row's own.
//
// Any number of goroutines may send and receive while the pipeline runs. A run that has ended
// takes no more rows, so a sender should also select on a context that is cancelled after Run.
package gochan
