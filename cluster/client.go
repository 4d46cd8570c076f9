package cluster

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// Client posts tasks and waits for their results. It is a pipeline.Executor, and is safe for concurrent use.
type Client struct {
	s     *session
	job   string
	tasks atomic.Int64

	heard   atomic.Int64 // when a worker of this build was last heard of, in Unix nanoseconds
	other   atomic.Pointer[otherBuild]
	waiting atomic.Bool // it has said that there are no workers
}

// otherBuild is the latest worker heard of that declines this client's tasks.
type otherBuild struct {
	name string
	at   time.Time
}

// Connect joins a cluster, which need not have workers yet. The client must be closed.
func Connect(ctx context.Context, options Options) (*Client, error) {
	s, err := open(ctx, options, "poissonpipe run")
	if err != nil {
		return nil, err
	}
	c := &Client{s: s, job: rand.Text()}
	c.heard.Store(time.Now().UnixNano())
	if _, err := s.conn.Subscribe(presence, c.hear); err != nil {
		s.conn.Close()
		return nil, err
	}
	return c, nil
}

func (c *Client) hear(m *nats.Msg) {
	if string(m.Data) != build {
		c.other.Store(&otherBuild{string(m.Data), time.Now()})
		return
	}
	if c.heard.Store(time.Now().UnixNano()); c.waiting.Swap(false) {
		c.s.log.Info().Msg("a worker has joined")
	}
}

// Close removes from the server all that is left of the client's tasks, and disconnects.
// After an error, that is left to expire.
func (c *Client) Close() error {
	defer c.s.conn.Close()
	ctx, cancel := context.WithTimeout(context.Background(), ackWait)
	defer cancel()
	if err := c.remove(ctx, c.job); err != nil {
		return fmt.Errorf("the cluster at %s could not be cleared of this job, which will expire there in an hour: %w", c.s.server, err)
	}
	return nil
}

// remove takes the queue first: a worker that stores a result later then sees that it is unwanted.
func (c *Client) remove(ctx context.Context, name string) error {
	if err := c.s.purge(ctx, c.s.queue, queuePrefix+name+".>"); err != nil {
		return err
	}
	return c.s.purge(ctx, c.s.data, dataPrefix+name+".>")
}

// Execute has a worker carry out a task. It waits for one until ctx is done.
func (c *Client) Execute(ctx context.Context, task []byte) ([]byte, error) {
	name := c.job + "." + strconv.FormatInt(c.tasks.Add(1), 10)
	tidying, cancel := outlast(ctx, beat)
	defer cancel()
	for {
		result, err := c.try(ctx, name, task)
		_ = c.remove(tidying, name) // Close tries again, and reports
		if !errors.Is(err, errLost) {
			return result, err
		}
	}
}

// try posts a task once. It returns errLost if that should be done again.
func (c *Client) try(ctx context.Context, name string, task []byte) ([]byte, error) {
	// An answer is heard as it is published. One that is missed is found in the stream.
	answers := make(chan *nats.Msg, 2*mostDeliveries)
	listening, err := c.s.conn.ChanSubscribe(queuePrefix+name+".answer.*", answers)
	if err != nil {
		return nil, fmt.Errorf("the cluster at %s: %w", c.s.server, err)
	}
	defer listening.Unsubscribe() //nolint:errcheck // it fails only on a closed connection
	p, err := c.s.store(ctx, name+".task", task)
	if err != nil {
		return nil, err
	}
	message, _ := json.Marshal(p)
	posted := queuePrefix + name + ".task." + buildToken()
	if err := c.s.publish(ctx, posted, message, jetstream.WithMsgID(rand.Text())); err != nil {
		return nil, err
	}
	for {
		select {
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		case m := <-answers:
			return c.collect(ctx, name, m.Subject, m.Data)
		case <-time.After(2*beat + beat/2):
		}
		c.explainWait()
		// A worker answers before it takes the task off the queue, so they are sought in the other order.
		_, unqueued := c.s.latest(ctx, c.s.queue, posted)
		switch m, err := c.s.latest(ctx, c.s.queue, listening.Subject); {
		case err == nil:
			return c.collect(ctx, name, m.Subject, m.Data)
		case !errors.Is(err, jetstream.ErrMsgNotFound):
			return nil, err
		case unqueued != nil:
			return nil, errLost
		}
	}
}

func (c *Client) collect(ctx context.Context, name, subject string, message []byte) ([]byte, error) {
	var a answer
	if err := json.Unmarshal(message, &a); err != nil {
		return nil, fmt.Errorf("a worker's answer is damaged: %w", err)
	}
	switch a.Outcome {
	case done:
		return c.s.load(ctx, name+subject[strings.LastIndex(subject, "."):], a.Result)
	case declined:
		c.s.warn("waiting for another worker, since one says: %s", a.Reason)
		sleep(ctx, beat/2)
		return nil, errLost
	case returned:
		return nil, errLost
	}
	return nil, fmt.Errorf("on the cluster: %s", a.Reason)
}

func (c *Client) explainWait() {
	if !c.s.conn.IsConnected() || time.Since(time.Unix(0, c.heard.Load())) < 2*beat+beat/4 {
		return
	}
	c.waiting.Store(true)
	if other := c.other.Load(); other != nil && time.Since(other.at) < ackWait {
		c.s.warn("waiting for workers: those at %s decline, since their build (%s) may give other numbers than this one (%s); start a worker with this build",
			c.s.server, other.name, build)
	} else {
		c.s.warn(`waiting for workers; start one with "pipe worker --cluster %s"`, c.s.server)
	}
}
