package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"github.com/poissonpipe/poissonpipe/internal/mistake"
	"github.com/poissonpipe/poissonpipe/internal/option"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

func (a *app) stagesCommand() *cobra.Command {
	return &cobra.Command{
		Use:       "stages [KIND]",
		Short:     "List the kinds of stage, or show one's options with an example",
		Example:   "  pipe stages\n  pipe stages ekspf",
		Args:      expect(0, 1, "one kind of stage"),
		ValidArgs: a.registry.Kinds(),
		RunE: func(_ *cobra.Command, args []string) error {
			p := page{width: min(cmp.Or(terminalWidth(a.stdout), 100), 120)}
			if len(args) == 0 {
				p.listKinds(a.registry)
			} else if stage := a.registry.New(args[0]); stage != nil {
				p.describe(stage)
			} else {
				return usageError{errors.New(mistake.Unknown("kind of stage", args[0], a.registry.Kinds()))}
			}
			_, err := io.WriteString(a.stdout, p.String())
			return err
		},
	}
}

// page lays out help in a given width.
type page struct {
	strings.Builder
	width int
}

// entry is a name and the paragraphs that stand beside it.
type entry struct {
	name  string
	texts []string
}

func (p *page) listKinds(registry *pipeline.Registry) {
	var entries []entry
	for _, kind := range registry.Kinds() {
		entries = append(entries, entry{kind, []string{registry.New(kind).Describe().Summary}})
	}
	p.WriteString("Kinds of stage:\n")
	p.table(entries)
	p.WriteString("\n\"pipe stages KIND\" shows one's options, with an example.\n")
}

func (p *page) describe(stage pipeline.Stage) {
	about := stage.Describe()
	fmt.Fprintf(p, "%s: %s\n", about.Kind, about.Summary)
	if about.Example != "" {
		fmt.Fprintf(p, "\nExample:\n  - %s\n", strings.ReplaceAll(strings.TrimSpace(about.Example), "\n", "\n    "))
	}
	p.WriteString("\nOptions:\n")
	p.table(append(optionEntries(option.List(stage), ""),
		entry{"id", []string{"A name for this stage, for from and --set", "(text; default " + about.Kind + ")"}},
	))
	if about.Inputs != pipeline.NoInput {
		p.WriteString("\nIt reads the nearest earlier stage that has output, or those named by \"from\".\n")
	}
}

func optionEntries(options []option.Option, prefix string) []entry {
	var entries []entry
	for _, o := range options {
		facts := []string{cmp.Or(strings.Join(o.Choices, ", "), o.Type)}
		for _, fact := range [][2]string{{"at least ", o.Min}, {"above ", o.Above}, {"at most ", o.Max}, {"default ", o.Default}} {
			if fact[1] != "" {
				facts = append(facts, fact[0]+fact[1])
			}
		}
		if o.Required {
			facts = append(facts, "required")
		}
		entries = append(entries, entry{prefix + o.Name, []string{o.Help, "(" + strings.Join(facts, "; ") + ")"}})
		if len(o.Nested) == 1 && o.Nested[0].Short {
			continue
		}
		entries = append(entries, optionEntries(o.Nested, prefix+o.Name+".")...)
	}
	return entries
}

// table writes entries in two columns, wrapping the second.
func (p *page) table(entries []entry) {
	column := 0
	for _, e := range entries {
		column = max(column, utf8.RuneCountInString(e.name)+3)
	}
	for _, e := range entries {
		fmt.Fprintf(p, "%-*s", column, "  "+e.name)
		at := column
		for word := range strings.FieldsSeq(strings.Join(e.texts, " ")) {
			length := 1 + utf8.RuneCountInString(word)
			if at > column && at+length >= p.width {
				fmt.Fprintf(p, "\n%*s", column, "")
				at = column
			}
			p.WriteString(" " + word)
			at += length
		}
		p.WriteString("\n")
	}
}
