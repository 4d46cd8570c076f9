package sink

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/poissonpipe/poissonpipe/internal/health"
	"github.com/poissonpipe/poissonpipe/internal/report"
	"github.com/poissonpipe/poissonpipe/internal/version"
	"github.com/poissonpipe/poissonpipe/model"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// reportLayout finds a filter's columns by their names, since a text file keeps nothing else.
func reportLayout(p *pipeline.Planner) (l report.Layout, err error) {
	schema := p.Input()
	use := func(name string) int {
		if schema.Index(name) < 0 || name == schema.Time || name == schema.Key {
			return report.Absent
		}
		at, useErr := p.Number(name)
		err = cmp.Or(err, useErr)
		return at
	}
	l = report.Layout{
		Fields: schema.Fields, Time: schema.Index(schema.Time), Key: report.Absent,
		Loglik: use("loglik"), ESS: report.Absent, Version: version.String(),
	}
	if schema.Key != "" {
		l.Key = schema.Index(schema.Key)
	}
	if l.Loglik != report.Absent {
		describeFilter(p, &l, schema.Fields[l.Loglik].Meta)
	}
	if l.Filter == "" || l.Filter == "particle" {
		l.ESS = use("ess")
	}
	observed := map[string]bool{}
	for _, field := range schema.Fields {
		name, ok := strings.CutSuffix(field.Name, "_pred")
		if !ok || schema.Index(name+"_low") < 0 && schema.Index(name+"_pit") < 0 {
			continue
		}
		observed[name] = true
		l.Channels = append(l.Channels, report.Channel{
			Name: name, Kind: field.Meta[health.MetaChannel], Angle: isAngle(l.Spec, name), Reading: use(name),
			Pred: use(field.Name), Low: use(name + "_low"), High: use(name + "_high"), PIT: use(name + "_pit"), Tail: use(name + "_tail"),
		})
	}
	for _, name := range estimates(schema) {
		e := report.Estimate{Name: name, Band: "95%", Mean: use(name + "_mean"), SD: use(name + "_sd"), Lower: report.Absent, Upper: report.Absent, Truth: report.Absent}
		if !observed[name] {
			e.Truth = use(name)
		}
		if lower, upper, width := outerQuantiles(schema, name); width > 0 {
			e.Lower, e.Upper, e.Band = use(lower), use(upper), strconv.FormatFloat(100*width, 'g', 4, 64)+"%"
		}
		l.Estimates = append(l.Estimates, e)
	}
	return l, err
}

// describeFilter gives this pipeline's model and seed only if they made the rows.
func describeFilter(p *pipeline.Planner, l *report.Layout, meta map[string]string) {
	l.Filter, l.Members, l.Model = meta[health.MetaFilter], meta[health.MetaMembers], meta[health.MetaModel]
	if !p.Follows(meta[health.MetaStage]) {
		return
	}
	if m, err := p.Model(l.Model); err == nil {
		spec := m.Spec()
		l.Spec, l.Seed = &spec, strconv.FormatUint(p.Seed(), 10)
	}
}

func isAngle(spec *model.Spec, column string) bool {
	return spec != nil && slices.ContainsFunc(spec.Observe, func(c model.Channel) bool {
		index, ok := strings.CutPrefix(column, c.Name)
		i, _ := strconv.Atoi(index)
		return c.Angle && ok && (index == "" || 1 <= i && i <= c.Length)
	})
}
