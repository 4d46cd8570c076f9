package pipeline

import (
	"math"
	"slices"
	"sync"
	"time"
)

// Clocked asks that each series, which must be a [Ticker], hears of time passing on a live stream.
// Its rows then come in the order that they arrive, and one that it refuses is set aside, so a
// refusal must leave it as it was.
type Clocked struct {
	// Lateness is how far behind the clock the ticks stay.
	Lateness time.Duration
	// Always runs the clock from the newest row's time even if that is not the present.
	// Plain numbers are taken to be seconds.
	Always bool
}

// Ticker is a [Series] that acts on silence.
type Ticker interface {
	// Tick says that no more rows are expected up to time t.
	Tick(t float64, out *Output) error
}

const (
	tickPeriod = 50 * time.Millisecond
	// present is how near to the machine's clock a row's time must be for the two to be taken as one.
	present = time.Minute
)

// streamClock estimates what time it is on a live stream: its newest row's time, and the silence
// since. A stream that is being replayed therefore keeps its own pace.
type streamClock struct {
	Clock
	newest  float64
	current bool // a row has had the present time
	silence time.Duration
	ticked  time.Time
	swept   time.Time
}

func (c *streamClock) shift(t float64, by time.Duration) float64 {
	if c.Calendar() {
		return c.T(c.Time(t).Add(by))
	}
	return t + by.Seconds()
}

// wall is the machine's time, to which plain numbers compare as Unix seconds.
func (c *streamClock) wall() float64 {
	if c.Calendar() {
		return c.T(time.Now())
	}
	return float64(time.Now().UnixMicro()) / 1e6
}

// see takes note of rows, and returns the time past which one cannot be believed.
func (c *streamClock) see(b *Batch) (horizon float64) {
	c.Clock, c.silence = b.clock, 0
	now := c.wall()
	from, horizon := c.shift(now, -present), c.shift(now, present)
	c.current = c.current || slices.ContainsFunc(b.times, func(t float64) bool { return from <= t && t <= horizon })
	if !c.current {
		horizon = c.farthest(now)
	}
	for _, t := range b.times {
		if t <= horizon && t > c.newest {
			if c.newest = t; !c.current && (t > now || math.IsInf(horizon, 1)) {
				horizon = c.farthest(now)
			}
		}
	}
	return horizon
}

// farthest is the horizon of a stream that is not in the present, such as a backlog. Plain numbers have none.
func (c *streamClock) farthest(now float64) float64 {
	if !c.Calendar() || math.IsInf(c.newest, -1) {
		return math.Inf(1)
	}
	return c.shift(max(now, c.newest), 367*24*time.Hour)
}

// now returns the stream's time. Only silence while listening counts, and little of a stall of
// this process, since rows may have waited through either.
func (c *streamClock) now(listening, always bool, lateness time.Duration) float64 {
	if listening {
		c.silence += min(time.Since(c.ticked), 2*tickPeriod)
	}
	c.ticked = time.Now()
	switch {
	case c.current && listening && c.silence > lateness+time.Second:
		return c.wall()
	case c.current:
		return min(c.shift(c.newest, c.silence), c.wall())
	case always:
		return c.shift(c.newest, c.silence)
	}
	return c.newest
}

// keepTime makes the splitter due for a tick now and then, until stop is called.
func (s *splitter) keepTime() (stop func()) {
	if s.plan.Clocked == nil && s.expire == 0 {
		return func() {}
	}
	stopped, ticker := make(chan struct{}), time.NewTicker(tickPeriod)
	var ticking sync.WaitGroup
	ticking.Go(func() {
		for {
			select {
			case <-ticker.C:
				s.link.run.change(func() { s.link.due = true })
			case <-stopped:
				return
			}
		}
	})
	return func() {
		ticker.Stop()
		close(stopped)
		ticking.Wait()
	}
}

// heard is a moment by the machine's clock, and by the stream's.
type heard struct {
	at     time.Time
	stream float64
}

// idle reports whether a series has expired. Keys' own clocks may differ, and one row can throw the stream's
// far ahead, so it must also have been silent while the stream's moved on, and for a while by the machine's.
func (s *splitter) idle(series *series, now float64) bool {
	silence := time.Since(series.heard.at)
	return now-max(series.last, series.heard.stream) > s.expire && (silence > present || s.clock.shift(now, silence)-now > s.expire)
}

// tick tells the series the time, and ends those that have expired.
func (s *splitter) tick(idle bool) {
	if len(s.all) == 0 || len(s.waiting) > 0 {
		return
	}
	var clocked Clocked
	if s.plan.Clocked != nil {
		clocked = *s.plan.Clocked
	}
	now := s.clock.now(idle && s.link.run.cutOff.Load() == 0, clocked.Always, clocked.Lateness)
	settled := s.clock.shift(now, -clocked.Lateness)
	if s.plan.Clocked != nil && (clocked.Always || s.clock.current) {
		for chunk := range slices.Chunk(s.all, 4096) {
			s.dispatch(&job{series: chunk, done: -1, ticking: true, now: settled})
		}
	}
	if s.expire == 0 || time.Since(s.clock.swept) < 10*tickPeriod {
		return
	}
	s.clock.swept = time.Now()
	var kept, expired []*series // new lists, since jobs share the old one
	for _, series := range s.all {
		if s.idle(series, settled) {
			expired = append(expired, series)
			delete(s.byKey, series.key.text)
		} else {
			kept = append(kept, series)
		}
	}
	s.all = kept
	s.link.keys.Store(int64(len(kept)))
	for chunk := range slices.Chunk(expired, 4096) {
		s.dispatch(&job{series: chunk, done: -1})
	}
}
