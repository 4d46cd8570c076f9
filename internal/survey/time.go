package survey

import (
	"context"
	"errors"
	"os"
	"regexp"
	"slices"
	"strconv"

	"github.com/poissonpipe/poissonpipe/pipeline"
	"github.com/poissonpipe/poissonpipe/stages/source"
)

// mostTried is how many of a file's first columns are tried as its time.
const mostTried = 32

var (
	timeName  = regexp.MustCompile(`(?i)time|date|epoch|(^|[^a-z])(t|ts|when|years?|months?|weeks?|days?|hours?|minutes?|seconds?|secs?)($|[^a-z])`)
	dateValue = regexp.MustCompile(`^\s*(\d{4}-\d\d\b|\d{1,4}[-/.]\d\d?[-/.]\d|\d\d?:\d\d|\d\d?[- ]\pL{3,9}\.?[- ]\d\d|\pL{3,9}\.? \d\d?,? \d{4})`)
)

// FindTime returns what to set the option "time" to, which is nothing if read finds a time column
// by itself. It prefers a column of dates, then one with a name for time, then one that never falls.
// If no column will do, it returns nothing too, and leaves it to read to say why.
// A column with none of those signs is doubtful: it serves only to get the file read.
func FindTime(ctx context.Context, read source.Read) (name string, doubtful bool) {
	if info, err := os.Stat(read.Path); read.Time != "" || read.Path == "-" || err == nil && !info.Mode().IsRegular() {
		return read.Time, false
	}
	glance := sink{Use: pipeline.AsIs, Keep: 200, Stop: true}
	if _, err := look(ctx, read, glance, nil); !errors.Is(err, pipeline.ErrInvalid) {
		return "", false
	}
	// Any column that reads as a time lets us see the others.
	read.Unit, read.Origin = "", ""
	var seen *Survey
	for position := range mostTried {
		read.Time = strconv.Itoa(position + 1)
		s, err := look(ctx, read, glance, nil)
		if err == nil {
			return likeliestTime(s)
		} else if seen == nil && len(s.Columns) > 0 {
			seen = s
		}
	}
	if seen == nil {
		return "", false
	}
	return likeliestTime(seen)
}

func likeliestTime(s *Survey) (best string, doubtful bool) {
	most := -1
	for _, name := range s.Schema.Names() {
		score, values := 0, s.Floats(name)
		if texts := s.Texts(name); len(texts) > 0 && dateValue.MatchString(texts[0]) {
			score += 8
		}
		if timeName.MatchString(name) {
			score += 4
		}
		if len(values) > 0 && slices.IsSorted(values) && (len(values) == 1 || values[0] < values[len(values)-1]) {
			score += 2
		}
		if name == s.Schema.Time {
			score++
		}
		if score > most && name != s.Schema.Key {
			best, most = name, score
		}
	}
	return best, most < 2
}
