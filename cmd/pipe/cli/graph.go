package cli

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/spf13/cobra"

	"github.com/poissonpipe/poissonpipe/internal/option"
	"github.com/poissonpipe/poissonpipe/pipeline"
)

func (a *app) graphCommand() *cobra.Command {
	command := &cobra.Command{
		Use:     "graph FILE",
		Short:   "Print a pipeline's stages as a Mermaid diagram",
		Long:    "Print a pipeline's stages as a Mermaid diagram. The input files need not exist.",
		Example: "  pipe graph rate.yaml > rate.mmd",
		Args:    expect(1, 1, "one pipeline file"),
	}
	changes := newChanges(command)
	command.Flags().Lookup("seed").Hidden = true
	command.RunE = func(_ *cobra.Command, args []string) error {
		p, err := a.load(args[0], changes)
		if err != nil {
			return err
		}
		diagram, err := mermaid(p.Resolved())
		if err != nil {
			return cmp.Or(p.Check(command.Context()), err) // which shows the mistake at its line
		}
		return a.printData(diagram)
	}
	return command
}

// mermaid numbers its nodes, so that users' text appears only in labels.
func mermaid(steps []pipeline.Step) (string, error) {
	if len(steps) == 0 {
		return "", errors.New("there are no stages")
	}
	index := func(id string) int {
		return slices.IndexFunc(steps, func(s pipeline.Step) bool { return s.ID == id })
	}
	var nodes, edges strings.Builder
	for i, step := range steps {
		if index(step.ID) != i {
			return "", fmt.Errorf("two stages have the id %q", step.ID)
		}
		label, err := mermaidLabel(step)
		if err != nil {
			return "", err
		}
		fmt.Fprintf(&nodes, "  s%d[\"%s\"]\n", i+1, label)
		for _, from := range step.From {
			if index(from) < 0 {
				return "", fmt.Errorf("there is no stage %q", from)
			}
			fmt.Fprintf(&edges, "  s%d --> s%d\n", index(from)+1, i+1)
		}
	}
	return "flowchart LR\n" + nodes.String() + edges.String(), nil
}

// mermaidLabel gives a stage's id and kind, and its model, path or subject. Other options, such as URLs, may hold secrets.
func mermaidLabel(step pipeline.Step) (string, error) {
	lines := []string{step.ID}
	if kind := step.Stage.Describe().Kind; kind != step.ID {
		lines[0] += ": " + kind
	}
	err := option.Texts(step.Stage, func(f option.Field, text *string) error {
		if !f.Secret && (f.Ref == "model" || f.Name == "path" || f.Name == "subject") && !slices.Contains(lines[1:], *text) {
			lines = append(lines, *text)
		}
		return nil
	})
	for i, line := range lines {
		lines[i] = mermaidText(line)
	}
	return strings.Join(lines, "<br>"), err
}

// mermaidText spells as an entity each character that Mermaid could take for its own syntax, HTML or Markdown.
func mermaidText(text string) string {
	word := func(r rune) bool { return unicode.IsLetter(r) || unicode.IsDigit(r) }
	var spelt strings.Builder
	runes := []rune(printable(text, 200))
	for i, r := range runes {
		inside := i > 0 && i < len(runes)-1 && word(runes[i-1])
		if word(r) || r == ' ' || r == '/' || inside && (strings.ContainsRune("_.-", r) && word(runes[i+1]) || r == ':' && runes[i+1] == ' ') {
			spelt.WriteRune(r)
		} else {
			fmt.Fprintf(&spelt, "#%d;", r)
		}
	}
	return spelt.String()
}
