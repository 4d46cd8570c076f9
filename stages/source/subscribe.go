package source

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/poissonpipe/poissonpipe/internal/connect"
	"github.com/poissonpipe/poissonpipe/internal/live"
	"github.com/poissonpipe/poissonpipe/internal/mistake"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// Subscribe gives the rows of a NATS JetStream subject as they arrive, and makes its pipeline a
// service: the pipeline's state is kept in JetStream, and a later run carries on from it.
type Subscribe struct {
	URL     string   `yaml:"url" required:"true" secret:"true" help:"The NATS server, such as nats://127.0.0.1:4222, or several with commas between; it may hold a password or a token"`
	Subject string   `yaml:"subject" required:"true" help:"The subject to read, which may have wildcards"`
	Stream  string   `yaml:"stream" help:"The stream that holds the subject; by default whichever does, and if none does one is made"`
	Name    string   `yaml:"name" help:"What the saved state is kept under; a new name starts afresh from the stream's first message. By default the subject"`
	Format  string   `yaml:"format" choices:"json,arrow" help:"What a message must hold: JSON objects, a line each, or Arrow IPC; by default either"`
	Columns []Column `yaml:"columns" help:"The columns, each with its type: number, integer, boolean, text, timestamp, local_timestamp, date or month; by default those of the first good message"`
	Time    string   `yaml:"time" help:"The time column; by default the one named t, time, timestamp or date"`
	Key     string   `yaml:"key" help:"The column that splits the rows into independent series"`
	Unit    string   `yaml:"unit" choices:"second,minute,hour,day,week,month,year" help:"What a model's t counts when time is a date or timestamp; by default seconds, or days or months for dates written to the day or month"`
	Origin  string   `yaml:"origin" help:"The date or timestamp at which t is 0; by default the first row's"`
	Spacing float64  `yaml:"spacing" above:"0" help:"The time between a key's rows; without it, a filter waits for each key's second row"`
	Expire  float64  `yaml:"expire" above:"0" help:"Forgets a key that has had no row for this long, in the time column's unit; by default never"`

	Replicas    int    `yaml:"replicas" min:"1" max:"5" help:"How many servers keep a stream that this stage makes; by default 1, and for the state as many as keep the input"`
	Credentials string `yaml:"credentials" path:"true" secret:"true" help:"A NATS credentials file"`
	TLSCA       string `yaml:"tls_ca" path:"true" secret:"true" help:"A PEM file of the authorities to trust, in place of the system's"`
	TLSCert     string `yaml:"tls_cert" path:"true" secret:"true" help:"A PEM file of this client's certificate"`
	TLSKey      string `yaml:"tls_key" path:"true" secret:"true" help:"A PEM file of that certificate's key"`
}

// Column declares a column of a subject's rows.
type Column struct {
	Name string `yaml:",key"`
	Type string `yaml:"type,short" required:"true" choices:"number,integer,boolean,text,timestamp,local_timestamp,date,month" help:"What it holds; a timestamp has an offset or Z, and a local_timestamp has none"`
}

// Describe implements [pipeline.Stage].
func (Subscribe) Describe() pipeline.Description {
	return pipeline.Description{
		Kind:    "subscribe",
		Summary: "Reads rows from NATS JetStream as they arrive, and keeps the pipeline's state there",
		Example: "use: subscribe\nurl: nats://127.0.0.1:4222\nsubject: counts\nkey: sensor\nspacing: 1",
		Inputs:  pipeline.NoInput,
	}
}

// subscription is what lasts from the first planning.
type subscription struct {
	*live.Input
	sample *input // the message that settles the columns
}

// Plan implements [pipeline.Stage].
func (s Subscribe) Plan(p *pipeline.Planner) (pipeline.Plan, error) {
	access := connect.Access{URL: s.URL, Credentials: s.Credentials, CA: s.TLSCA, Cert: s.TLSCert, Key: s.TLSKey}
	at := live.Endpoint{Access: live.Files(access, p.Path), Subject: s.Subject, Stream: s.Stream, Replicas: s.Replicas}
	_, badOrigin := s.asRead().origin(time.UTC)
	if err := errors.Join(at.Check(true), live.CheckName("name", s.Name), badOrigin); err != nil {
		return nil, err
	}
	if s.Expire > 0 && s.Expire <= s.Spacing {
		return nil, mistake.At("expire", `keys would expire between one row and the next; make this longer than "spacing"`)
	}
	from, err := pipeline.Once(p, func() (*subscription, error) {
		return &subscription{Input: &live.Input{At: at, Name: cmp.Or(s.Name, live.NameOf(s.Subject))}}, nil
	})
	if err != nil {
		return nil, err
	}
	var schema pipeline.Schema
	switch {
	case len(s.Columns) > 0:
		schema, err = s.declared()
	case p.Checking() || p.Demands() == nil: // mistakes are found before anything is waited for
		schema = s.asRead().unseen()
	default:
		schema, err = s.sampled(p, from)
	}
	if err != nil {
		return nil, err
	}
	schema.Live, schema.Spacing = true, cmp.Or(s.Spacing, schema.Spacing)
	return pipeline.Source{Schema: schema, Service: &pipeline.Service{Store: from.Input, Expire: s.Expire}, Run: func(ctx context.Context, link *pipeline.Link) error {
		rows := s.newMessages(schema, link.BatchRows(), link.SetAside)
		if from.sample != nil {
			for _, message := range from.sample.warnings {
				link.Warn(message)
			}
			rows.warnOfStrays(from.sample.rows.Schema(), link.Warn)
		}
		return from.Run(ctx, link, rows)
	}}, nil
}

// asRead returns the options that mean what they do for a file.
func (s Subscribe) asRead() Read {
	return Read{Time: s.Time, Key: s.Key, Unit: s.Unit, Origin: s.Origin}
}
