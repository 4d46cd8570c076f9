package report

import (
	"cmp"
	"crypto/sha256"
	_ "embed" // the page's parts
	"encoding/base64"
	"fmt"
	"html/template"
	"io"
	"math"
	"strings"

	"github.com/poissonpipe/poissonpipe/internal/health"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

var (
	//go:embed page.html
	markup string
	//go:embed page.css
	style string
	//go:embed page.js
	script string
)

const mostModelBytes = 60_000

// page is what the template shows.
type page struct {
	Title, KeyName, Model, Readings string
	Verdict                         verdict
	Figures, Facts                  []fact
	Surprises                       []surpriseRow
	Omissions                       []string
	Data                            data
	Policy                          string
	Style                           template.CSS
	Script                          template.JS
}

type fact struct{ Name, Value string }

type surpriseRow struct {
	Time, Key, Name, Reading, Pred, Low, High, Odds string
	Above, Rare, Drawn                              bool
	Series, Channel                                 int
	X                                               float64
}

// data is what the script draws.
type data struct {
	Time                string
	Calendar            bool
	Width               int
	Estimates, Channels []chart
	Series              []seriesData
	Calibration         []calibration
}

// chart names the four lines that start at At in each cell.
type chart struct {
	Name, Line, Band, Other, Note string
	At                            int
}

type seriesData struct {
	Key            string
	Stride, Unseen int64
	LastSeen       float64
	Least, Most    []byte // Most is left out while each cell is one row
}

// Write writes the page.
func (s *Summary) Write(w io.Writer) error {
	t, err := template.New("page").Parse(markup)
	if err != nil {
		return err
	}
	// A browser hashes text with its line ends made plain, whatever a checkout did to them.
	css, js := strings.ReplaceAll(style, "\r", ""), strings.ReplaceAll(script, "\r", "")
	readings, _ := s.judged()
	p := page{
		Title: short(cmp.Or(s.Title, s.Model, "Estimates")), Readings: count(int64(readings), "reading"),
		Verdict: s.verdict(), Figures: s.figures(), Facts: s.facts(), Surprises: s.surpriseRows(), Omissions: s.omissions(), Data: s.data(),
		Policy: fmt.Sprintf("default-src 'none'; base-uri 'none'; form-action 'none'; img-src data:; style-src '%s'; script-src '%s'", hash(css), hash(js)),
		Style:  template.CSS(css), Script: template.JS(js),
	}
	if s.Key != Absent {
		p.KeyName = short(s.Fields[s.Key].Name)
	}
	if s.Spec != nil {
		text := modelText(s.Spec)
		if p.Model = cut(text, mostModelBytes); len(text) > mostModelBytes {
			p.Omissions = append(p.Omissions, "The end of the model's text is left out.")
		}
	}
	return t.Execute(w, p)
}

func hash(text string) string {
	sum := sha256.Sum256([]byte(text))
	return "sha256-" + base64.StdEncoding.EncodeToString(sum[:])
}

func (s *Summary) figures() []fact {
	figures := []fact{{"Rows", grouped(s.rows)}}
	if s.forgot {
		figures = append(figures, fact{"Keys", "over " + grouped(int64(len(s.keys)))})
	} else if s.Key != Absent {
		figures = append(figures, fact{"Keys", grouped(int64(len(s.keys)))})
	}
	if readings, inside := s.judged(); readings > 0 {
		figures = append(figures, fact{"Coverage at 95%", fmt.Sprintf("%.1f%%", 100*inside/readings)})
	}
	if s.Loglik != Absent && s.rows > 0 {
		figures = append(figures, fact{"Log-likelihood", strings.Replace(rounded(s.loglik, 6), "-", "−", 1)})
	}
	return figures
}

func (s *Summary) facts() (facts []fact) {
	for _, f := range []fact{{"Model", s.Model}, {"Filter", s.Filter}, {"Members", s.Members}, {"Seed", s.Seed}, {"poissonpipe", s.Version}} {
		facts = append(facts, fact{f.Name, cmp.Or(short(f.Value), "not recorded")})
	}
	return facts
}

func (s *Summary) surpriseRows() (rows []surpriseRow) {
	readings, _ := s.judged()
	for _, u := range s.surprises {
		// Enough digits to tell the ends of the interval apart.
		pred, low, high, digits := u.values[0], u.values[1], u.values[2], 3
		if ratio := math.Abs(pred) / (high - low); ratio > 1 {
			digits += int(min(math.Ceil(math.Log10(ratio)), 12))
		}
		rows = append(rows, surpriseRow{
			Time: u.time, Key: u.key, Name: short(s.Channels[u.channel].Name), Odds: odds(u.tail),
			Pred: rounded(pred, digits), Low: rounded(low, digits), High: rounded(high, digits), Reading: rounded(u.values[3], digits+1),
			Above: u.above, Rare: u.tail*readings < 0.05, Drawn: u.series >= 0 && u.channel < mostDrawn, Series: u.series, Channel: u.channel, X: u.x,
		})
	}
	return rows
}

func (s *Summary) data() data {
	time := s.Fields[s.Time]
	d := data{Time: short(time.Name), Calendar: time.Type == pipeline.Time, Width: len(s.values)}
	next := func() int { return 1 + lines*(len(d.Estimates)+len(d.Channels)) }
	for i, e := range s.drawnEstimates() {
		c := chart{Name: short(e.Name), Line: "estimate", Band: e.Band + " band", At: next()}
		if a := s.accuracy[i]; a.rows > 0 {
			c.Other = "truth"
			c.Note = fmt.Sprintf("RMSE %s; the band holds the truth in %.1f%% of all rows", rounded(math.Sqrt(a.squares/a.rows), 3), 100*a.inside/a.rows)
		}
		d.Estimates = append(d.Estimates, c)
	}
	if s.ESS != Absent {
		d.Estimates = append(d.Estimates, chart{Name: "ess", Line: "effective members", At: next()})
	}
	if readings, _ := s.judged(); readings > 0 && len(s.Channels) > 1 {
		d.Calibration = append(d.Calibration, s.pool())
	}
	for i, channel := range s.drawnChannels() {
		c := chart{Name: short(channel.Name), Line: "predicted", Band: "95% interval", Other: "reading", At: next()}
		if channel.Kind == health.RunningTotal {
			c.Note = "rises of the running total"
		}
		if d.Channels = append(d.Channels, c); s.evidence[i].Rows > 0 {
			d.Calibration = append(d.Calibration, s.evidence[i].calibration(c.Name))
		}
	}
	for _, one := range s.drawn {
		series := seriesData{Key: short(one.key), Stride: one.stride, Unseen: one.unseen, LastSeen: one.lastSeen, Least: pack(one.least)}
		if one.stride > 1 {
			series.Most = pack(one.most)
		}
		d.Series = append(d.Series, series)
	}
	return d
}
