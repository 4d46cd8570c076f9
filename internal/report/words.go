package report

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/poissonpipe/poissonpipe/internal/health"
)

// fewReadings is the number below which finding no fault says little.
const fewReadings = 30

type verdict struct {
	Class, Headline, Detail string
	Findings                []finding
}

type finding struct{ Fault, Advice string }

// tooFew is the effective number of members below which a particle filter has collapsed.
func (s *Summary) tooFew() float64 {
	members, err := strconv.ParseFloat(s.Members, 64)
	if err != nil {
		return 5
	}
	return min(5, members/10)
}

// judged counts the readings that have a PIT, and those within their central 95%.
func (s *Summary) judged() (readings, inside float64) {
	for i := range s.evidence {
		e := &s.evidence[i]
		readings, inside = readings+e.Rows, inside+e.Rows-e.histogram[0]-e.histogram[bins-1]
	}
	return readings, inside
}

func (s *Summary) verdict() verdict {
	channels, diagnosed := make([]health.Channel, len(s.Channels)), false
	for i, c := range s.Channels {
		count := c.Kind != health.Reading && (c.Kind != "" || !s.evidence[i].fractional)
		channels[i] = health.Channel{Name: short(c.Name), Count: count, Sums: s.evidence[i].Sums}
		diagnosed = diagnosed || c.PIT != Absent
	}
	var v verdict
	for _, sentence := range health.Judge(channels) {
		sentence = strings.ToUpper(sentence[:1]) + sentence[1:] + "."
		fault, advice, _ := strings.Cut(sentence, "; ")
		if advice != "" {
			fault += ";"
		}
		v.Findings = append(v.Findings, finding{fault, advice})
	}
	misfit := len(v.Findings) > 0
	for i := range channels {
		channels[i].Far = 0
	}
	onlyOutliers := misfit && len(health.Judge(channels)) == 0
	if s.collapsed > 0 {
		v.Findings = append(v.Findings, finding{
			fmt.Sprintf("The particles collapsed in %s, to as few as %.1f effective members, so the bands there are too narrow;", count(s.collapsed, "row"), s.fewest),
			`raise "members", give the states more noise, or use ekspf.`,
		})
	}
	readings, _ := s.judged()
	cycles := s.cycles()
	v.Findings = append(v.Findings, cycles...)
	switch {
	case s.rows == 0:
		v.Class, v.Headline, v.Detail = "unsure", "There were no rows", "Nothing reached this report, so nothing was estimated or checked."
	case onlyOutliers:
		v.Class, v.Headline, v.Detail = "bad", "The model does not fit some rows", "Taken together the readings agree with its predictions, but some are too far out to be chance."
	case misfit:
		v.Class, v.Headline, v.Detail = "bad", "The model does not fit", "Its predictions miss in ways that chance does not explain, so do not rely on the bands."
	case s.collapsed > 0:
		v.Class, v.Headline, v.Detail = "bad", "The filter ran short of particles", "Too few members carried the weight for the estimates to be relied on throughout."
	case !diagnosed:
		v.Class, v.Headline, v.Detail = "unsure", "The fit was not checked", `These rows have no diagnostics. Set "diagnostics: true" on the filter, and keep the columns that it adds.`
	case readings == 0:
		v.Class, v.Headline, v.Detail = "unsure", "The fit was not checked", "No row has a reading, so the estimates come from the model alone."
	case readings < fewReadings:
		v.Class, v.Headline = "unsure", "Too few readings to judge the fit"
		v.Detail = fmt.Sprintf("No fault was found, but with %s only a gross one would show.", count(int64(readings), "reading"))
	case len(cycles) > 0:
		v.Class, v.Headline = "unsure", "The model misses a cycle"
		v.Detail = "Taken together the misses are of the size that it expects, but they come in a pattern, which the estimates partly follow."
	default:
		v.Class, v.Headline = "good", "The model fits these readings"
		v.Detail = "Each reading was predicted before it was seen, and the misses show no clear bias, lag or wrong spread. " +
			"That supports the bands; it does not prove that the hidden states are as the model says."
	}
	return v
}

// cycles names the first few channels whose misses repeat.
func (s *Summary) cycles() (found []finding) {
	for i, c := range s.Channels {
		if period := s.evidence[i].calibration("").period(len(s.Channels)); period > 0 && len(found) < 3 {
			found = append(found, finding{
				fmt.Sprintf("The misses in %s repeat every %d readings;", short(c.Name), period),
				"add that cycle to the model, or let the one that it has change over time.",
			})
		}
	}
	return found
}

// omissions says what the page leaves out.
func (s *Summary) omissions() (notes []string) {
	note := func(is bool, format string, args ...any) {
		if is {
			notes = append(notes, fmt.Sprintf(format, args...))
		}
	}
	note(len(s.keys) > len(s.drawn), "The charts over time and the autocorrelation show the first %d keys. The verdict, the histogram, the coverage and the surprising rows take in all of them.", len(s.drawn))
	note(s.forgot, "Keys after the first %s are left out of the test for a lagging estimate, and their running totals are not turned into rises.", grouped(int64(len(s.keys))))
	note(len(s.Estimates) > mostDrawn, `The first %d of %s are drawn. To see others, choose their columns with "keep" on a derive stage.`, mostDrawn, count(int64(len(s.Estimates)), "estimate"))
	note(len(s.Channels) > mostDrawn, "The first %d of %s are drawn. The verdict takes in all of them.", mostDrawn, count(int64(len(s.Channels)), "channel"))
	for i, c := range s.drawnChannels() {
		note(c.Kind == "" && s.evidence[i].unlike > 0, "The column %s is drawn as it stands, but seems to be a running total or an angle, which these rows do not record. The verdict is not affected.", short(c.Name))
	}
	return notes
}

// short cuts a user's text to a length that keeps the page small.
func short(text string) string { return cut(text, 120) }

func cut(text string, most int) string {
	if len(text) > most {
		text = strings.ToValidUTF8(text[:most], "") + "…"
	}
	return strings.ToValidUTF8(text, "\uFFFD")
}

func grouped(n int64) string {
	digits := strconv.FormatInt(n, 10)
	for at := len(digits) - 3; at > 0; at -= 3 {
		digits = digits[:at] + "," + digits[at:]
	}
	return digits
}

func count(n int64, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return grouped(n) + " " + noun
}

// rounded spells a number to that many digits, or more to reach the units.
func rounded(v float64, digits int) string {
	switch size := math.Abs(v); {
	case !(size <= math.MaxFloat64):
		return "–"
	case size >= math.Pow10(digits-1) && size < 1e15:
		return strconv.FormatFloat(v, 'f', 0, 64)
	}
	return strconv.FormatFloat(v, 'g', digits, 64)
}

// odds words a tail probability.
func odds(tail float64) string {
	switch {
	case tail <= 1e-300:
		return "below 1e-300"
	case tail < 1e-6:
		return strconv.FormatFloat(tail, 'e', 0, 64)
	case tail > 0.1:
		return "1 in " + rounded(1/tail, 2)
	}
	unit := math.Pow10(int(math.Log10(1/tail)) - 1)
	return "1 in " + grouped(int64(math.Round(1/tail/unit)*unit))
}
