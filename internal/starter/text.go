package starter

import (
	"cmp"
	"fmt"
	"math"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/poissonpipe/poissonpipe/internal/format"
)

var plainWord = regexp.MustCompile(`^[A-Za-z_][\w./-]*$`)

// Quote spells text as a YAML value that reads back as just that text.
func Quote(text string) string {
	if plainWord.MatchString(text) && !slices.Contains([]string{"null", "true", "false"}, strings.ToLower(text)) {
		return text
	}
	return strings.ReplaceAll(strconv.Quote(text), "${", "$${")
}

func quoteAll(texts []string) string {
	quoted := make([]string, len(texts))
	for i, text := range texts {
		quoted[i] = Quote(text)
	}
	return strings.Join(quoted, ", ")
}

// rounded spells x to that many significant digits.
func rounded(x float64, digits int) string {
	x, _ = strconv.ParseFloat(strconv.FormatFloat(x, 'g', min(max(digits, 1), 17), 64), 64)
	if size := math.Abs(x); size > 1e-5 && size < 1e15 {
		return strconv.FormatFloat(x, 'f', -1, 64)
	}
	return strconv.FormatFloat(x, 'g', -1, 64)
}

type page struct{ strings.Builder }

func (p *page) line(text, comment string) {
	if comment != "" {
		text = fmt.Sprintf("%-34s # %s", text, comment)
	}
	p.WriteString(text + "\n")
}

// fresh returns a name that no column of the file has, alone or with a filter's suffixes.
func (d *Draft) fresh(name string) string {
	for slices.ContainsFunc([]string{"", "_mean", "_sd", "_q05", "_q95"}, func(suffix string) bool { return d.file.Schema.Index(name+suffix) >= 0 }) {
		name += "2"
	}
	return name
}

// String returns the pipeline file.
func (d *Draft) String() string {
	var p page
	subject, estimate := "the rate behind the counts in "+strconv.Quote(d.column), d.fresh("rate")
	switch {
	case d.column == "":
		subject = "the rate of the events, of which each row is one"
	case d.readings:
		subject, estimate = "the level behind the readings in "+strconv.Quote(d.column), d.fresh("level")
	}
	p.line("# Follows "+subject+".", "")
	p.line(fmt.Sprintf("# The estimate is %s_mean, and %[1]s_q05 to %[1]s_q95 is its 90%% band.", estimate), "")
	if len(d.others) > 0 {
		p.line("# Other columns to try with --column: "+quoteAll(d.others[:min(len(d.others), 8)]), "")
	}
	p.line("# Save this as FILE, fit it, run it, and open the report:", "")
	p.line("#   pipe fit FILE --param "+d.worthFitting()+" --save", "")
	p.line("#   pipe run FILE -o estimates.csv", "")
	channel := cmp.Or(d.column, "count")
	if d.divisor > 1 {
		channel = d.fresh("count")
	}
	d.writeModel(&p, channel)
	p.line("\nstages:", "")
	d.writeRead(&p)
	d.writeShaping(&p, channel)
	p.line("  - use: ekspf\n    model: walk", "")
	if d.column != "" {
		p.line("    spacing: "+rounded(d.spacing, 6), "the usual time between rows")
	}
	if d.invalid {
		p.line("    invalid: missing", "some values are impossible, such as a negative count: skip them")
	}
	p.line("    quantiles: [0.05, 0.95]\n  - use: write", "")
	p.line(`    path: "-"`, "standard output; or a file, such as estimates.csv")
	p.line("  - use: report", "a page that shows whether the model fits")
	p.line("    path: "+Quote(d.reportName()), "")
	return p.String()
}

// worthFitting lists the params but for start, of which one series says little.
func (d *Draft) worthFitting() string {
	switch {
	case d.readings:
		return "wander,noise"
	case d.level.size > 0:
		return "wander,size"
	}
	return "wander"
}

// reportName follows the data's name, so that the pipelines of one folder keep their own reports.
func (d *Draft) reportName() string {
	name, _ := format.CutGzip(filepath.Base(d.Read.Path))
	name = strings.TrimSuffix(name, filepath.Ext(name))
	if name == "" || strings.ContainsAny(name, "*?[") {
		return "report.html"
	}
	return name + "_report.html"
}

// clash returns a column of the file that the filter would add too, if there is one.
func (d *Draft) clash(channel string) string {
	for _, name := range []string{"loglik", channel + "_pred", channel + "_low", channel + "_high", channel + "_pit", channel + "_tail"} {
		if d.file.Schema.Index(name) >= 0 {
			return name
		}
	}
	return ""
}

func (d *Draft) writeModel(p *page, channel string) {
	l, state, unit := d.level, d.fresh("level"), cmp.Or(d.unit, "unit of time")
	p.line("models:\n  walk:", "")
	p.line("    params:", `"pipe fit" estimates these`)
	if d.readings {
		p.line("      start: "+rounded(l.start, 3+int(math.Log10(1+math.Abs(l.start)/l.doubt))), "the level at first")
		p.line("      wander: "+rounded(l.wander, 2), "how far it moves in one "+unit+"; less is smoother")
		p.line("      noise: "+rounded(l.noise, 2), "the sd of a reading's error")
		p.line(fmt.Sprintf("    states:\n      %s:\n        prior: normal(start, %s)\n        diffusion: wander", state, rounded(l.doubt, 2)), "")
		p.line(fmt.Sprintf("    observe:\n      %s:\n        mean: %s\n        sd: noise", Quote(channel), state), "")
		return
	}
	per := "per " + unit
	if d.perRow {
		per = "per row"
	}
	p.line("      start: "+rounded(math.Exp(l.start), 2), "the rate at first, "+per)
	p.line("      wander: "+rounded(l.wander, 2), "how far its log moves in one "+unit+"; less is smoother")
	if l.size > 0 {
		p.line("      size: "+rounded(l.size, 2), "the counts scatter more than Poisson's; less means more scatter")
	}
	p.line("    states:", "")
	p.line("      "+state+":", "the log of the rate")
	p.line(fmt.Sprintf("        prior: normal(log(start), %s)\n        diffusion: wander", rounded(l.doubt, 2)), "")
	p.line(fmt.Sprintf("    observe:\n      %s:\n        rate: exp(%s)", Quote(channel), state), "")
	if d.perRow {
		p.line("        exposure: 1", "each row counts for as long, even after a gap")
	}
	if d.total {
		p.line("        cumulative: true", "the column keeps rising, so it is taken for a running total")
	}
	if l.size > 0 {
		p.line("        size: size", "")
	}
	rate := "exp(" + state + ")"
	if d.divisor > 1 {
		rate, per = fmt.Sprint(d.divisor, " * ", rate), per+", on the column's own scale"
	}
	p.line("    outputs:", "")
	p.line("      "+d.fresh("rate")+": "+rate, per)
}

func (d *Draft) writeRead(p *page) {
	p.line("  - use: read", "the time is taken from column "+strconv.Quote(d.file.Schema.Time))
	comments := map[string]string{
		"key": "each value is a series of its own", "unit": "what t counts", "encoding": "change it if the names look wrong",
		"time_format": "the times are dates, written like this",
	}
	read := reflect.ValueOf(d.Read)
	sorted := false
	for _, field := range reflect.VisibleFields(read.Type()) {
		name, _, _ := strings.Cut(field.Tag.Get("yaml"), ",")
		value := read.FieldByIndex(field.Index)
		if name == "" || value.IsZero() {
			continue
		}
		text := fmt.Sprint(value)
		if list, ok := reflect.TypeAssert[[]string](value); ok {
			text = "[" + quoteAll(list) + "]"
		} else if value.Kind() == reflect.String {
			text = Quote(text)
		}
		sorted = sorted || name == "sort"
		p.line("    "+name+": "+text, comments[name])
	}
	if d.file.Backwards && !sorted {
		why := "the rows are not in order of time"
		if isLocal(d.file) {
			why += `; if the clocks went back, set "zone" too`
		}
		p.line("    sort: true", why)
	}
}

func (d *Draft) writeShaping(p *page, channel string) {
	if d.column == "" {
		p.line("  - use: bin", "")
		p.line("    width: "+rounded(d.spacing, 6), "events are counted in bins of this width")
		return
	}
	if name := d.clash(channel); name != "" {
		p.line("  - use: derive", "the filter adds a "+strconv.Quote(name)+" of its own")
		p.line("    keep: ["+Quote(d.column)+"]", "")
	} else if d.file.Partial {
		p.line("  - use: derive", "the other columns cannot be read")
		p.line("    keep: ["+quoteAll(d.file.Schema.Names())+"]", "")
	}
	if d.divisor > 1 {
		p.line("  - use: derive", fmt.Sprintf("every value is a multiple of %d, so that is one event", d.divisor))
		p.line("    columns:\n      "+channel+": "+Quote(fmt.Sprintf(`col("%s") / %d`, d.column, d.divisor)), "")
	}
}
