package starter

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/poissonpipe/poissonpipe/internal/calendar"
	"github.com/poissonpipe/poissonpipe/internal/survey"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

var (
	partName = regexp.MustCompile(`(?i)^((iso|epi|mmwr|start|end)[ _.]?)?(year|yr|yyyy|quarter|month|week|wk|day|weekday|dow|doy|hour|hr|hh|minute|second|time|` +
		`jahr|monat|woche|stunde|année|mois|semaine|jour|heure|año|ano|anno|mes|mese|semana|d[ií]a|giorno|hora|ora)([ _.]?(of[ _.]?(year|month|week|day)|no|num|number|ending))?$`)
	yearName   = regexp.MustCompile(`(?i)year|yr|yyyy|jahr|année|año|anno|ano`)
	weekName   = regexp.MustCompile(`(?i)week|wk|woche|semaine|semana`)
	clockValue = regexp.MustCompile(`(?i)^\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[ap]m)?$`)
	yearWeek   = regexp.MustCompile(`^(19|20)\d\d(0[1-9]|[1-4]\d|5[0-3])$`)
)

func timeField(s *survey.Survey) pipeline.Field {
	return s.Schema.Fields[s.Schema.Index(s.Schema.Time)]
}

// isTimePart reports whether a column other than the time says when a row was, as one of months or of times of day does.
func isTimePart(s *survey.Survey, c int) bool {
	field, when := s.Schema.Fields[c], timeField(s)
	switch {
	case field.Name == when.Name || field.Name == s.Schema.Key || s.Columns[c].Fractional > 0:
		return false
	case field.Type == pipeline.Time:
		return when.Type != pipeline.Time
	case partName.MatchString(field.Name):
		// In a log of heart rates, hr is no hour.
		return !strings.EqualFold(field.Name, "hr") || s.Columns[c].Max <= 24
	}
	return when.Grain == pipeline.Day && holdsClocks(s, field.Name)
}

func holdsClocks(s *survey.Survey, name string) bool {
	return clockValue.MatchString(s.Batches[0].Column(name).Text(0))
}

// checkWhole refuses a time that needs other columns to tell its rows apart, or to put them in order.
// A log of events, or of dates with some time of day beside them, can be modelled as it is, and gets a warning.
func checkWhole(s *survey.Survey, path string) error {
	t := times(s)
	rows := make([]string, len(t))
	copy(rows, s.Texts(s.Schema.Key))
	distinct := func() int {
		seen := map[keyedTime]bool{}
		for i := range t {
			seen[keyedTime{rows[i], t[i]}] = true
		}
		return len(seen)
	}
	alone, wraps := distinct(), false
	usable := len(dataColumns(s)) == 0
	var names []string
	advice := "add a column that joins them, such as 2024-03-01 or 2024-03-01 14:00"
	for c, field := range s.Schema.Fields {
		if field.Name == s.Schema.Time {
			names = append(names, field.Name)
		} else if isTimePart(s, c) {
			names = append(names, field.Name)
			for i, text := range s.Texts(field.Name) {
				rows[i] += "\x00" + text
			}
			wraps = wraps || s.Backwards && partName.MatchString(s.Schema.Time) && timeField(s).Type != pipeline.Time &&
				yearName.MatchString(field.Name) && s.Columns[c].Min < s.Columns[c].Max
			if timeField(s).Grain == pipeline.Day && holdsClocks(s, field.Name) {
				usable = true
				advice = fmt.Sprintf("rename %q to time, which read joins to the dates", field.Name)
			}
		}
	}
	if 2*distinct() < 3*alone && !wraps {
		return nil
	}
	err := fmt.Errorf(`%s has its time in several columns (%s), and %q alone does not tell its rows apart; %s, or set "time" to a column that will do alone`,
		path, strings.Join(names, ", "), s.Schema.Time, advice)
	if usable {
		s.Warnings, err = append(s.Warnings, err.Error()), nil
	}
	return err
}

// compactFormat returns the time_format of times such as 20240301, which read takes for plain numbers.
func compactFormat(s *survey.Survey, path string) (string, error) {
	if timeField(s).Type == pipeline.Time {
		return "", nil
	}
	var texts []string
	for _, t := range times(s) {
		texts = append(texts, strconv.FormatFloat(t, 'f', -1, 64))
	}
	if weekName.MatchString(s.Schema.Time) && !slices.ContainsFunc(texts, func(text string) bool { return !yearWeek.MatchString(text) }) {
		if s.Latest-s.Earliest > 52 { // within a year they count weeks as they stand
			return "", fmt.Errorf(`%s, column %s: %s looks like a year and a week, which read cannot take; add a column of dates, or set "time" to one that numbers the rows`, path, s.Schema.Time, texts[0])
		}
		return "", nil
	}
	const layout, format = "20060102150405", "%Y%m%d%H%M%S"
	width := len(texts[0])
	if width < len("200601") || width > len(layout) || width%2 != 0 {
		return "", nil
	}
	earliest := 1700
	if width > len("20060102") {
		earliest = 1900 // below that lie today's Unix times
	}
	for _, text := range texts {
		if at, err := time.Parse(layout[:width], text); err != nil || len(text) != width || at.Year() < earliest || at.Year() >= 2100 {
			return "", nil //nolint:nilerr // then they are plain numbers
		}
	}
	return format[:width-2], nil
}

// isLocal reports whether times are a clock's readings with no zone.
func isLocal(s *survey.Survey) bool {
	field := timeField(s)
	return field.Type == pipeline.Time && field.Grain < pipeline.Day && field.Zone == ""
}

// savingZones stand for the usual rules of daylight saving.
var savingZones = []string{"Europe/Rome", "Europe/London", "Europe/Athens", "America/New_York", "Australia/Sydney", "Pacific/Auckland", "America/Santiago"}

// repeatedHour looks for local times that go back, or failing that stand still, only in hours that some zone's clocks
// showed twice. It returns the first as a message.
func repeatedHour(s *survey.Survey) (message string) {
	if !isLocal(s) {
		return ""
	}
	type step struct {
		from, to time.Time
		place    pipeline.Place
	}
	var steps []step
	last := map[string]time.Time{}
	for _, b := range s.Batches {
		for row := range b.Len() {
			at, key := b.Column(s.Schema.Time).Time(row), ""
			if s.Schema.Key != "" {
				key = b.Column(s.Schema.Key).Text(row)
			}
			if before, ok := last[key]; ok && (at.Before(before) || at.Equal(before) && !s.Backwards) {
				steps = append(steps, step{before, at, b.Place(row)})
			}
			last[key] = at
		}
	}
	for _, name := range savingZones {
		zone, err := calendar.LoadZone(name)
		twice := func(at time.Time) bool { first, second, _ := calendar.Instants(at, zone); return !first.Equal(second) }
		if err == nil && len(steps) > 0 && !slices.ContainsFunc(steps, func(s step) bool { return !twice(s.from) || !twice(s.to) || s.from.Sub(s.to) > time.Hour }) {
			return fmt.Sprintf(`%s, column %s: the hour of %s comes twice, as when the clocks go back; set "zone" to where the clock was, such as %s`,
				steps[0].place, s.Schema.Time, steps[0].to.Format("2006-01-02 15:04"), name)
		}
	}
	return ""
}
