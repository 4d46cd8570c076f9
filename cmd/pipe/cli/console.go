package cli

import (
	"errors"
	"io"
	"os"
	"strings"
	"sync"
	"unicode"

	"github.com/rs/zerolog"
	"golang.org/x/term"

	"github.com/poissonpipe/poissonpipe/internal/config"
)

// console is standard error: the log, and on a terminal a progress bar below it.
type console struct {
	to            io.Writer
	log           zerolog.Logger
	json          bool
	showsProgress bool
	// width returns the terminal's width, or 0 if there is no terminal.
	width func() int

	mu    sync.Mutex
	drawn int // the length of the bar on the screen
	ended bool
}

func newConsole(to io.Writer) *console {
	c := &console{to: to, width: func() int { return terminalWidth(to) }}
	c.configure(false, false)
	return c
}

func terminalWidth(w io.Writer) int {
	file, ok := w.(*os.File)
	if !ok || !term.IsTerminal(int(file.Fd())) {
		return 0
	}
	if width, _, err := term.GetSize(int(file.Fd())); err == nil && width > 0 {
		return width
	}
	return 80
}

func (c *console) configure(json, quiet bool) {
	c.json, c.showsProgress = json, !json && !quiet && c.width() > 0
	c.log = zerolog.New(c).With().Timestamp().Logger()
	if !json {
		c.log = zerolog.New(zerolog.ConsoleWriter{
			Out: c, NoColor: true, PartsOrder: []string{zerolog.MessageFieldName}, FormatPrepare: plainLine,
		})
	}
	if c.log = c.log.Level(zerolog.InfoLevel); quiet {
		c.log = c.log.Level(zerolog.WarnLevel)
	}
}

// plainLine leaves an event with only its message, in words for a person.
func plainLine(event map[string]any) error {
	message, _ := event[zerolog.MessageFieldName].(string)
	if stage, ok := event["stage"].(string); ok {
		message = "stage " + stage + ": " + message
	}
	if event[zerolog.LevelFieldName] == zerolog.LevelWarnValue {
		message = "warning: " + message
	}
	clear(event)
	// Text from a data file must not drive the terminal.
	event[zerolog.MessageFieldName] = strings.Map(func(r rune) rune {
		if unicode.IsControl(r) && r != '\n' && r != '\t' {
			return unicode.ReplacementChar
		}
		return r
	}, message)
	return nil
}

// Write takes whole lines, and puts them where the bar was.
func (c *console) Write(lines []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.erase()
	return c.to.Write(lines)
}

// fail shows an error. A mistake starts with its place, as editors expect.
func (c *console) fail(err error) {
	message := err.Error()
	if _, placed := errors.AsType[config.Mistakes](err); !placed && !c.json {
		message = "error: " + message
	}
	c.log.Error().Msg(message)
}
