package cli

import (
	"fmt"
	"strings"
	"time"

	"github.com/poissonpipe/poissonpipe/pipeline"
)

// patience is how long a run may take before it gets a progress bar.
const patience = time.Second

// progress draws the bar. It uses only carriage returns, which every terminal understands.
func (c *console) progress(s pipeline.Summary) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.ended || s.Elapsed < patience {
		return
	}
	room := max(c.width()-1, 0) // a line that fills the width would wrap
	line := progressLine(s, room)
	c.drawn = min(max(c.drawn, len(line)), room)
	fmt.Fprintf(c.to, "\r%-*s", c.drawn, line)
}

// endProgress takes the bar away for good.
func (c *console) endProgress() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.ended = true
	c.erase()
}

func (c *console) erase() {
	if c.drawn > 0 {
		fmt.Fprintf(c.to, "\r%*s\r", c.drawn, "")
		c.drawn = 0
	}
}

// progressLine is at most room long, in ASCII.
func progressLine(s pipeline.Summary, room int) string {
	const barLength, figuresLength = 30, 58
	pace := grouped(int64(float64(s.Rows-s.Resumed)/s.Elapsed.Seconds())) + " rows/s"
	line := fmt.Sprintf("%s  %s  %s so far", rowCount(s.Rows), pace, s.Elapsed.Round(time.Second))
	if s.Done > 0 {
		fresh := s.Done // the part done since the start, which may have been from a checkpoint
		if s.Resumed > 0 {
			fresh *= float64(max(s.Rows-s.Resumed, 1)) / float64(s.Rows)
		}
		left := time.Duration(min(s.Elapsed.Seconds()*(1-s.Done)/fresh, 1e9)+1) * time.Second
		bar := ""
		if length := min(barLength, room-figuresLength); length >= 5 {
			bar = fmt.Sprintf("[%-*s] ", length, strings.Repeat("=", int(s.Done*float64(length))))
		}
		line = fmt.Sprintf("%3d%% %s%s left  %s  %s", int(100*s.Done), bar, left, pace, rowCount(s.Rows))
	}
	return line[:min(len(line), room)]
}
