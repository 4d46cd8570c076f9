package starter

import (
	"cmp"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/poissonpipe/poissonpipe/internal/survey"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

var (
	keyName       = regexp.MustCompile(`(?i)(^|[^a-z])(id|key|unit|sensor|region|station|site|device|channel|trial|neuron|cell|cluster|detector|country|city|host|subject|series)(id)?$`)
	indexName     = regexp.MustCompile(`(?i)^(#|no\.?|nr|row|record|line|unnamed.*)$|index|(^|[^a-z])(id|idx|seq)$`)
	countName     = regexp.MustCompile(`(?i)count|case|event|total|cpm|cps`)
	onlyCountName = regexp.MustCompile(`(?i)(^|[^a-z])(counts?|cases|events|totals?|cpm|cps)( ?[(\[].*)?$`) // unlike account or case_number
	inputName     = regexp.MustCompile(`(?i)^(u|input|stimulus|setpoint|exposure)$`)
	totalName     = regexp.MustCompile(`(?i)total|cum`)
)

func times(s *survey.Survey) (t []float64) {
	for _, b := range s.Batches {
		for row := range b.Len() {
			t = append(t, b.T(row))
		}
	}
	return t
}

type keyedTime struct {
	key string
	t   float64
}

// findKey returns the column that tells several series apart, if there seems to be one:
// it accounts for rows that share a time, or else has a name for such a thing.
func findKey(s *survey.Survey, observed string) (key string) {
	t := times(s)
	repeats := func(keys []string) (rows, distinct int) {
		seen, values := map[keyedTime]bool{}, map[string]bool{}
		for i := range t {
			seen[keyedTime{keys[i], t[i]}], values[keys[i]] = true, true
		}
		return len(t) - len(seen), len(values)
	}
	shared, _ := repeats(make([]string, len(t)))
	data, best := dataColumns(s), 0
	// Numbers that are called the time may start again each day, as they do in each trial.
	restarts := timeField(s).Type != pipeline.Time && slices.Contains([]string{"t", "time"}, strings.ToLower(s.Schema.Time))
	for c, field := range s.Schema.Fields {
		if field.Name == s.Schema.Time || field.Name == observed || field.Type == pipeline.Time || s.Columns[c].Fractional > 0 || s.Columns[c].Missing > 0 || isTimePart(s, c) && !restarts {
			continue
		}
		named, others := keyName.MatchString(field.Name), slices.ContainsFunc(data, func(d int) bool { return d != c })
		if !named && (!others || 4*shared < len(t)) {
			continue
		}
		left, distinct := repeats(s.Texts(field.Name))
		if distinct < 2 || 2*distinct > len(t) || !named && 100*left > shared {
			continue
		}
		score := 1
		if named {
			score += 2
		}
		if field.Type == pipeline.Text {
			score++
		}
		if score > best {
			key, best = field.Name, score
		}
	}
	return key
}

// dataColumns lists the columns that could be observed, the likeliest first.
func dataColumns(s *survey.Survey) (columns []int) {
	rank := map[int]int{}
	for c, field := range s.Schema.Fields {
		about := s.Columns[c]
		if field.Name == s.Schema.Time || field.Name == s.Schema.Key || field.Type > pipeline.Int || about.Missing == s.Rows || isIndex(s, c) || isTimePart(s, c) {
			continue
		}
		switch {
		case about.Min == about.Max || keyName.MatchString(field.Name):
			rank[c] = 4
		case countName.MatchString(field.Name):
		case about.Min == 0 && about.Max == 1 && about.Fractional == 0:
			rank[c] = 3
		case inputName.MatchString(field.Name):
			rank[c] = 3
		case mayCount(s, c):
			rank[c] = 1
		default:
			rank[c] = 2
		}
		columns = append(columns, c)
	}
	slices.SortStableFunc(columns, func(a, b int) int { return rank[a] - rank[b] })
	return columns
}

var numberLike = regexp.MustCompile(`^[<>≤≥]?=? ?[-+]?(\d+([.,]\d+)?|\d{1,3}(,\d{3})+(\.\d+)?|\d{1,3}(\.\d{3})+,\d+)$`)

// spoiltColumns lists the columns of text that would be data but for some cells such as <5, with any named for counts first.
func spoiltColumns(s *survey.Survey) (names []string) {
	for c, field := range s.Schema.Fields {
		if field.Type != pipeline.Text || field.Name == s.Schema.Key || keyName.MatchString(field.Name) || indexName.MatchString(field.Name) || isTimePart(s, c) {
			continue
		}
		lead := 0 // of numbers over other text
		for _, text := range s.Texts(field.Name) {
			if numberLike.MatchString(text) {
				lead++
			} else if text != "" {
				lead--
			}
		}
		if lead > 0 && onlyCountName.MatchString(field.Name) {
			names = slices.Insert(names, 0, field.Name)
		} else if lead > 0 {
			names = append(names, field.Name)
		}
	}
	return names
}

// isIndex reports whether a column only numbers the rows.
func isIndex(s *survey.Survey, c int) bool {
	name := s.Schema.Fields[c].Name
	if s.Columns[c].Fractional > 0 || s.Columns[c].Missing > 0 || countName.MatchString(name) || c > 0 && !indexName.MatchString(name) {
		return false
	}
	values, ones := s.Floats(name), 0
	for i := 1; i < len(values); i++ {
		if values[i] == values[i-1]+1 {
			ones++
		}
	}
	return len(values) > 2 && 10*ones >= 8*(len(values)-1)
}

// mayCount reports whether a column holds counts, but for a few corrections.
func mayCount(s *survey.Survey, c int) bool {
	about, tolerated := s.Columns[c], (s.Rows-s.Columns[c].Missing)/50
	if countName.MatchString(s.Schema.Fields[c].Name) {
		return about.Fractional <= tolerated && about.Negative <= (s.Rows-about.Missing)/4
	}
	return about.Fractional == 0 && about.Negative <= tolerated
}

// isTotal reports whether values rise like a running total, which falls only when it is reset.
func isTotal(name string, all []series) bool {
	var rises, resets int
	for _, s := range all {
		for i := 1; i < len(s); i++ {
			switch now, before := s[i].y, s[i-1].y; {
			case now > before:
				rises++
			case 2*now < before:
				resets++
			case now < before:
				return false
			}
		}
	}
	return rises >= 10+20*resets || totalName.MatchString(name) && rises >= 2+5*resets
}

// series is the values of one key that are present, in order of time.
type series []sample

type sample struct{ t, y float64 }

func split(s *survey.Survey, values []float64) (all []series) {
	keys, place := s.Texts(s.Schema.Key), map[string]int{}
	for i, t := range times(s) {
		key := ""
		if s.Schema.Key != "" {
			key = keys[i]
		}
		if !(math.Abs(values[i]) <= math.MaxFloat64) {
			continue
		}
		if _, ok := place[key]; !ok {
			place[key], all = len(all), append(all, nil)
		}
		all[place[key]] = append(all[place[key]], sample{t, values[i]})
	}
	for _, one := range all {
		slices.SortStableFunc(one, func(a, b sample) int { return cmp.Compare(a.t, b.t) })
	}
	return all
}

// spacingOf returns the median gap, and whether most gaps are near it.
func spacingOf(all []series) (spacing float64, regular bool) {
	var gaps []float64
	for _, s := range all {
		for i := 1; i < len(s); i++ {
			if gap := s[i].t - s[i-1].t; gap > 0 {
				gaps = append(gaps, gap)
			}
		}
	}
	if len(gaps) == 0 {
		return 1, true
	}
	slices.Sort(gaps)
	spacing = gaps[(len(gaps)-1)/2]
	return spacing, gaps[len(gaps)/4] > 0.85*spacing && gaps[(len(gaps)-1)*2/3] < 1.15*spacing
}
