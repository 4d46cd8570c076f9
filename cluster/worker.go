package cluster

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"runtime"
	"sync"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/poissonpipe/poissonpipe/pipeline"
)

// grace is how long a worker that is stopping goes on with its tasks, before it hands them back.
const grace = 2 * time.Second

// Serve carries out a cluster's tasks, at most that many at once (0 means GOMAXPROCS). The executor
// is usually a *[pipeline.Registry]. When ctx is done, Serve finishes or hands back what it has, and returns nil.
func Serve(ctx context.Context, options Options, executor pipeline.Executor, tasks int) error {
	if tasks < 1 {
		tasks = runtime.GOMAXPROCS(0)
	}
	s, err := open(ctx, options, "poissonpipe worker")
	if err == nil {
		defer s.conn.Close()
		s.log.Info().Msgf("working for the cluster at %s (tasks at once: %d; build: %s)", s.server, tasks, build)
		err = (&worker{s, executor}).serve(ctx, tasks)
	}
	if ctx.Err() == nil {
		return err
	}
	return nil
}

type worker struct {
	*session
	executor pipeline.Executor
}

func (w *worker) serve(ctx context.Context, tasks int) error {
	var running sync.WaitGroup
	defer running.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	running.Go(func() {
		for ; ctx.Err() == nil; sleep(ctx, beat) {
			_ = w.conn.Publish(presence, []byte(build)) // another follows
		}
	})
	var consumer jetstream.Consumer
	for busy := make(chan struct{}, tasks); ; {
		select {
		case busy <- struct{}{}:
		case <-ctx.Done():
			return nil
		}
		var m jetstream.Msg
		for m == nil {
			var err error
			if consumer == nil {
				if consumer, err = w.consumer(ctx); err != nil {
					return err
				}
			}
			if m, err = next(ctx, consumer); err != nil {
				consumer = nil
				sleep(ctx, beat/10)
			}
		}
		running.Go(func() {
			w.handle(ctx, m)
			<-busy
		})
	}
}

// consumer is shared by the workers of one build, and gives them no other's tasks.
func (w *worker) consumer(ctx context.Context) (consumer jetstream.Consumer, err error) {
	err = w.retry(ctx, func(ctx context.Context) (err error) {
		if err := ctx.Err(); err != nil {
			return err
		}
		if consumer, err = w.queue.Consumer(ctx, buildToken()); errors.Is(err, jetstream.ErrConsumerNotFound) {
			consumer, err = w.queue.CreateConsumer(ctx, jetstream.ConsumerConfig{
				Durable: buildToken(), Description: build, FilterSubject: queuePrefix + "*.*.task." + buildToken(),
				AckWait: ackWait, MaxAckPending: -1, MaxWaiting: 1 << 16, InactiveThreshold: lifetime,
			})
		}
		return err
	})
	return consumer, err
}

// next waits a while for one task. With none, it gives an error, since the consumer may be gone.
func next(ctx context.Context, consumer jetstream.Consumer) (jetstream.Msg, error) {
	ctx, cancel := context.WithTimeout(ctx, 2*beat)
	defer cancel()
	return consumer.Next(jetstream.FetchContext(ctx))
}

// taskSubject finds JOB.TASK, which is all of a message that goes into a subject of the worker's.
var taskSubject = regexp.MustCompile(`^` + regexp.QuoteMeta(queuePrefix) + `(\w{1,64}\.\w{1,64})\.task\.`)

func (w *worker) handle(ctx context.Context, m jetstream.Msg) {
	var p parcel
	about, err := m.Metadata()
	match := taskSubject.FindStringSubmatch(m.Subject())
	if err != nil || match == nil || json.Unmarshal(m.Data(), &p) != nil {
		w.warn("dropped a message from the queue that is not a task")
		if err == nil {
			_ = m.Term() // if it comes again, it is dropped again
		}
		return
	}
	name, try := match[1], rand.Text()
	working, stopWork := outlast(ctx, grace)
	defer stopWork()
	answering, stopAnswer := outlast(ctx, 2*grace)
	var beating sync.WaitGroup
	defer beating.Wait()
	defer stopAnswer()
	beating.Go(func() {
		for sleep(answering, beat); answering.Err() == nil; sleep(answering, beat) {
			_ = m.InProgress() // if too many are lost, another worker does the task as well
		}
	})
	beating.Go(func() {
		for sleep(answering, beat); answering.Err() == nil; sleep(answering, beat) {
			if w.unwanted(answering, about) {
				stopWork()
			}
		}
	})

	a := answer{Outcome: failed, Reason: fmt.Sprintf("%d workers in turn died or stalled on one task; see their logs, and whether they have the memory for it", mostDeliveries)}
	if about.NumDelivered <= mostDeliveries {
		a = w.carryOut(working, name, try, p)
	}
	if a.Reason != "" {
		w.warn("%s", a.Reason)
	}
	message, _ := json.Marshal(a)
	subject := queuePrefix + name + ".answer." + try
	if w.publish(answering, subject, message) != nil {
		return // JetStream hands the task on
	}
	if w.unwanted(answering, about) {
		// What these miss will expire.
		_ = w.purge(answering, w.queue, subject)
		_ = w.purge(answering, w.data, dataPrefix+name+"."+try+".*")
	}
	_ = m.Ack() // the client removes the task in any case
}

func (w *worker) carryOut(ctx context.Context, name, try string, p parcel) answer {
	const longestReason = 2000
	b, err := w.load(ctx, name+".task", p)
	if err == nil {
		b, err = w.executor.Execute(ctx, b)
	}
	if err == nil {
		p, err = w.store(ctx, name+"."+try, b)
	}
	switch {
	case err == nil:
		return answer{Outcome: done, Result: p}
	case ctx.Err() != nil, errors.Is(err, errLost):
		return answer{Outcome: returned}
	case errors.Is(err, pipeline.ErrDeclined):
		return answer{Outcome: declined, Reason: fmt.Sprintf("%.*s", longestReason, err)}
	}
	return answer{Outcome: failed, Reason: fmt.Sprintf("%.*s", longestReason, err)}
}

// unwanted reports whether a task has been taken off the queue. An old one may only have expired.
func (w *worker) unwanted(ctx context.Context, about *jetstream.MsgMetadata) bool {
	return time.Since(about.Timestamp) < lifetime/2 && errors.Is(w.retry(ctx, func(ctx context.Context) error {
		_, err := w.queue.GetMsg(ctx, about.Sequence.Stream)
		return err
	}), jetstream.ErrMsgNotFound)
}
