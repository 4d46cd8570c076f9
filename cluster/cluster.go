// Package cluster spreads a pipeline's series over other processes, through NATS JetStream.
// Workers call [Serve]. A run gives a [Client] to pipeline.Options as its Cluster.
package cluster

import (
	"crypto/sha256"
	"encoding/hex"
	"runtime"
	"runtime/debug"
	"strings"
	"time"

	"github.com/rs/zerolog"

	"github.com/poissonpipe/poissonpipe/internal/vec"
	"github.com/poissonpipe/poissonpipe/internal/version"
)

// Options says how to reach a cluster.
type Options struct {
	// URL names a server, or several with commas between. A password or token in it is never logged.
	URL string
	// These are paths, and may be empty: a NATS credentials file; and for TLS, the authority
	// to trust, and a client's certificate and key.
	Credentials, TLSCA, TLSCert, TLSKey string
	// Logger hears of waits, declined tasks and lost connections. Without one, nothing is logged.
	Logger *zerolog.Logger
}

// The cluster uses two streams and one plain subject:
//
//	poissonpipe.queue.JOB.TASK.task.BUILD    a parcel, for the workers of one build
//	poissonpipe.queue.JOB.TASK.answer.TRY    an answer
//	poissonpipe.data.JOB.TASK.TRY.N          a piece of a task or of a result
//	poissonpipe.workers                      a worker's build, once a beat
//
// So one purge of each stream removes all of a task or of a job, even what a dead worker half wrote.
const (
	queueStream, queuePrefix = "POISSONPIPE_QUEUE", "poissonpipe.queue."
	dataStream, dataPrefix   = "POISSONPIPE_DATA", "poissonpipe.data."
	presence                 = "poissonpipe.workers"
)

const (
	// A worker shows that it is alive once a beat, and loses its tasks after ackWait of silence.
	beat    = time.Second
	ackWait = 4 * beat
	// mostDeliveries is how many workers may be lost on one task.
	mostDeliveries = 5
)

// lifetime is how long the server keeps anything. A client posts again a task that has expired.
var lifetime = time.Hour

// answer is what became of a task.
type answer struct {
	Outcome outcome
	Reason  string
	Result  parcel
}

type outcome string

const (
	done     outcome = "done"
	failed   outcome = "failed"
	declined outcome = "declined" // another program might do it
	returned outcome = "returned" // it should be posted again
)

// build names all that a result's bytes depend on beside its task.
var build = func() string {
	parts := []string{version.String(), runtime.Version(), runtime.GOARCH}
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, s := range info.Settings {
			if s.Key == "GOAMD64" { // from v3 the compiler fuses multiplications with additions
				parts = append(parts, s.Value)
			}
		}
	}
	return strings.Join(append(parts, vec.Level()), " ")
}()

// buildToken is a build's name in a subject. Its prefix is the version of the messages above.
func buildToken() string {
	sum := sha256.Sum256([]byte(build))
	return "v1-" + hex.EncodeToString(sum[:8])
}
