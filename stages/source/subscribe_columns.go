package source

import (
	"bytes"
	"cmp"
	"errors"
	"sync"

	"github.com/poissonpipe/poissonpipe/internal/format"
	"github.com/poissonpipe/poissonpipe/internal/format/arrowipc"
	"github.com/poissonpipe/poissonpipe/internal/format/jsonl"
	"github.com/poissonpipe/poissonpipe/internal/live"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

var declaredTypes = map[string]pipeline.Field{
	"number": {Type: pipeline.Float}, "integer": {Type: pipeline.Int}, "boolean": {Type: pipeline.Bool}, "text": {Type: pipeline.Text},
	"timestamp": {Type: pipeline.Time, Zone: "UTC"}, "local_timestamp": {Type: pipeline.Time},
	"date": {Type: pipeline.Time, Grain: pipeline.Day}, "month": {Type: pipeline.Time, Grain: pipeline.Month},
}

// declared describes the rows by the option "columns".
func (s Subscribe) declared() (schema pipeline.Schema, _ error) {
	for _, column := range s.Columns {
		field := declaredTypes[column.Type]
		field.Name = column.Name
		schema.Fields = append(schema.Fields, field)
	}
	roles, err := s.asRead().roles(schema, `"columns"`)
	if err != nil {
		return schema, err
	}
	if schema.Time = schema.Fields[roles.Time].Name; roles.Key >= 0 {
		schema.Key = schema.Fields[roles.Key].Name
	}
	schema.Clock, err = s.asRead().clock(schema.Fields[roles.Time], pipeline.Clock{})
	return schema, err
}

// sampled describes the rows by the first message whose own rows then make sense.
func (s Subscribe) sampled(p *pipeline.Planner, from *subscription) (schema pipeline.Schema, _ error) {
	ctx := p.Context()
	if err := from.Open(ctx); err != nil {
		return schema, err
	}
	const mostLogged = 10
	unsuitable := 0
	waiting := sync.OnceFunc(func() { p.Log().Info().Msgf("waiting for the first message on %s, to learn its columns", s.Subject) })
	sample, err := from.Sample(ctx, waiting, func(m live.Message) bool {
		schema, _, err := s.describe(p, m.Data, s.place(m).String())
		if err == nil {
			rows := s.newMessages(schema, 1, func(why error) { err = cmp.Or(err, why) })
			if rows.Add(m); rows.Batch().Len() > 0 {
				return true
			}
		}
		if unsuitable++; unsuitable <= mostLogged {
			p.Log().Warn().Msgf("still waiting for a message to learn the columns from: %v", cmp.Or(err, errEmpty))
		}
		return false
	})
	if err != nil {
		return schema, err
	}
	schema, from.sample, err = s.describe(p, sample, s.Subject)
	return schema, err
}

var errEmpty = errors.New("it has no rows")

// describe reads a message as the read stage would the start of standard input.
func (s Subscribe) describe(p *pipeline.Planner, message []byte, name string) (_ pipeline.Schema, in *input, err error) {
	kind := arrowipc.StreamFormat()
	if !s.isArrow(message) {
		if kind = jsonl.Format(); isOneValue(message) {
			message = bytes.Join(bytes.FieldsFunc(message, func(r rune) bool { return r == '\n' || r == '\r' }), nil)
		}
	}
	in = &input{Input: format.Input{Name: name, Stream: bytes.NewReader(message)}}
	in.Warn = func(message string) { in.warnings = append(in.warnings, message) }
	if in.rows, err = kind.Open(in.Input); err != nil {
		return pipeline.Schema{}, nil, err
	}
	schema, err := s.asRead().schema(p, in, withOthers(p.Demands(), in.rows.Schema()))
	return schema, in, err
}

// withOthers passes on a message's other columns, beside those that stages have asked for by name.
func withOthers(asked map[string]pipeline.Use, stored pipeline.Schema) map[string]pipeline.Use {
	demands := map[string]pipeline.Use{}
	for _, name := range stored.Names() {
		demands[name] = pipeline.AsTyped
	}
	for name, use := range asked {
		if i := stored.Index(name); i >= 0 {
			name = stored.Fields[i].Name
		}
		demands[name] |= use
	}
	return demands
}
