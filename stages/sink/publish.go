package sink

import (
	"bytes"
	"cmp"
	"context"
	"math"

	"github.com/poissonpipe/poissonpipe/internal/connect"
	"github.com/poissonpipe/poissonpipe/internal/format/arrowipc"
	"github.com/poissonpipe/poissonpipe/internal/format/jsonl"
	"github.com/poissonpipe/poissonpipe/internal/live"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

// Publish stores rows in a NATS JetStream stream as they come. After a subscribe stage, or with a
// checkpoint folder, each row is stored once however often the run is killed.
type Publish struct {
	URL      string `yaml:"url" required:"true" secret:"true" help:"The NATS server, such as nats://127.0.0.1:4222, or several with commas between; it may hold a password or a token"`
	Subject  string `yaml:"subject" required:"true" help:"The subject to publish on"`
	Stream   string `yaml:"stream" help:"The stream that holds the subject; by default whichever does, and if none does one is made"`
	Format   string `yaml:"format" default:"json" choices:"json,arrow" help:"What a message holds: JSON objects, a line each, or an Arrow IPC stream"`
	Batch    int    `yaml:"batch" min:"1" help:"The most rows in a message, of those already waiting; by default 1 for json, and all that fit for arrow"`
	Replicas int    `yaml:"replicas" min:"1" max:"5" help:"How many servers keep a stream that this stage makes; by default 1"`

	Credentials string `yaml:"credentials" path:"true" secret:"true" help:"A NATS credentials file"`
	TLSCA       string `yaml:"tls_ca" path:"true" secret:"true" help:"A PEM file of the authorities to trust, in place of the system's"`
	TLSCert     string `yaml:"tls_cert" path:"true" secret:"true" help:"A PEM file of this client's certificate"`
	TLSKey      string `yaml:"tls_key" path:"true" secret:"true" help:"A PEM file of that certificate's key"`
}

// Describe implements [pipeline.Stage].
func (Publish) Describe() pipeline.Description {
	return pipeline.Description{
		Kind:    "publish",
		Summary: "Publishes rows on NATS JetStream, as JSON or Arrow",
		Example: "use: publish\nurl: nats://127.0.0.1:4222\nsubject: estimates",
		Sink:    true,
	}
}

// Plan implements [pipeline.Stage].
func (s Publish) Plan(p *pipeline.Planner) (pipeline.Plan, error) {
	access := connect.Access{URL: s.URL, Credentials: s.Credentials, CA: s.TLSCA, Cert: s.TLSCert, Key: s.TLSKey}
	to, schema := live.Endpoint{Access: live.Files(access, p.Path), Subject: s.Subject, Stream: s.Stream, Replicas: s.Replicas}, p.Input()
	if err := to.Check(false); err != nil {
		return nil, err
	}
	var from *live.Input
	if service := p.Service(); service != nil {
		from, _ = service.Store.(*live.Input)
	}
	if from != nil && from.Hears(to) {
		return nil, pipeline.Mistake("subject", live.ErrLoop)
	}
	for _, field := range schema.Fields {
		if _, err := p.Use(0, field.Name, pipeline.AsTyped); err != nil {
			return nil, err
		}
	}
	encoding := live.Encoding{Key: schema.Key, Rows: cmp.Or(s.Batch, 1), Encode: jsonMessages(schema)}
	if s.Format == "arrow" {
		encoding.Rows, encoding.Encode = cmp.Or(s.Batch, math.MaxInt), arrowMessages(schema)
	}
	return pipeline.Stream{Irrevocable: true, Open: func(ctx context.Context, link *pipeline.Link) (pipeline.Processor, error) {
		return live.OpenOutput(ctx, link, to, encoding, from)
	}}, nil
}

func jsonMessages(schema pipeline.Schema) func(*pipeline.Batch, []int) ([]byte, error) {
	encoder := jsonl.NewEncoder(schema.Fields)
	var lines []byte
	return func(b *pipeline.Batch, rows []int) ([]byte, error) {
		lines = lines[:0]
		for _, row := range rows {
			lines = append(encoder.Append(lines, b, row), '\n')
		}
		return bytes.Clone(lines[:len(lines)-1]), nil
	}
}

func arrowMessages(schema pipeline.Schema) func(*pipeline.Batch, []int) ([]byte, error) {
	return func(b *pipeline.Batch, rows []int) ([]byte, error) {
		var message bytes.Buffer
		schema.Clock = b.Clock()
		w, err := arrowipc.StreamFormat().Create(&message, schema)
		for from, to := 0, 1; err == nil && from < len(rows); to++ {
			if to == len(rows) || rows[to] != rows[to-1]+1 {
				err, from = w.Write(b.Slice(rows[from], rows[to-1]+1)), to
			}
		}
		if err == nil {
			err = w.Finish()
		}
		return message.Bytes(), err
	}
}
