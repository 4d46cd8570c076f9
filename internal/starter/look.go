package starter

import (
	"context"
	"fmt"

	"github.com/poissonpipe/poissonpipe/internal/survey"
	"github.com/poissonpipe/poissonpipe/stages/source"
)

// look surveys a file, and settles the options for its time and key that the user has not set.
func look(ctx context.Context, given source.Read, column string) (read source.Read, file *survey.Survey, err error) {
	read = given
	var doubtful bool
	if read.Time, doubtful = survey.FindTime(ctx, read); doubtful {
		return read, nil, fmt.Errorf(`no column of %s looks like a time; set "time" to the one that is, or add one that numbers the rows`, read.Path)
	}
	take := func() (*survey.Survey, error) { return survey.Take(ctx, read, sampleRows, nil) }
	if file, err = take(); err != nil {
		return read, nil, err
	}
	if file.Rows == 0 {
		return read, nil, fmt.Errorf("%s has no rows to suit a model to", read.Path)
	}
	if read.TimeFormat == "" {
		if read.TimeFormat, err = compactFormat(file, read.Path); read.TimeFormat != "" {
			file, err = take()
		} else if given.Time != "" {
			err = nil // the user has chosen these numbers
		}
	}
	if err == nil && file.Schema.Key == "" {
		if read.Key = findKey(file, column); read.Key != "" {
			file, err = take()
		}
	}
	if err == nil && given.Time == "" {
		err = checkWhole(file, read.Path)
	}
	if err != nil || read.Sort {
		return read, file, err
	}
	if message := repeatedHour(file); message != "" && file.Backwards {
		return read, nil, fmt.Errorf(`%s, or set "sort" to true if the rows are only out of order`, message)
	} else if message != "" {
		file.Warnings = append(file.Warnings, message)
	}
	return read, file, nil
}
