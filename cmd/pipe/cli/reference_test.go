package cli

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/poissonpipe/poissonpipe/internal/option"
	"github.com/poissonpipe/poissonpipe/pipeline"
	"github.com/poissonpipe/poissonpipe/stages"
)

var update = flag.Bool("update", false, "rewrite docs/stages.md")

const regenerate = "go test ./cmd/pipe/cli -run TestTheStagesPage -update"

func stagesPage(registry *pipeline.Registry) string {
	text := strings.NewReplacer("|", `\|`, "*", `\*`, "<", `\<`, "[", `\[`, "$", `\$`, `\`, `\\`).Replace
	var head, body strings.Builder
	head.WriteString("# Stages\n\n<!-- Generated from the stages' options by: " + regenerate + " -->\n\n" +
		"Every stage takes `use`, its kind, and `id`, a name for `from` and `--set`. One that reads rows takes `from`, which is\n" +
		"by default the nearest earlier stage that has output; see [Pipeline files](pipeline-files.md).\n" +
		"`pipe stages KIND` shows the same text in a terminal.\n\n| Kind | Does |\n| --- | --- |\n")
	for _, kind := range registry.Kinds() {
		stage := registry.New(kind)
		about := stage.Describe()
		fmt.Fprintf(&head, "| [`%s`](#%[1]s) | %s |\n", kind, text(about.Summary))
		fmt.Fprintf(&body, "\n## `%s`\n\n%s.\n\n```yaml\n%s```\n", kind, text(about.Summary), listItem(about.Example))
		for i, e := range optionEntries(option.List(stage), "") {
			if i == 0 {
				body.WriteString("\n| Option | Meaning | Takes |\n| --- | --- | --- |\n")
			}
			fmt.Fprintf(&body, "| `%s` | %s | %s |\n", e.name, text(e.texts[0]), text(strings.Trim(e.texts[1], "()")))
		}
	}
	return head.String() + body.String()
}

func TestTheStagesPageIsCurrent(t *testing.T) {
	const path = "../../../docs/stages.md"
	want := stagesPage(stages.Builtin())
	if *update {
		if err := os.WriteFile(path, []byte(want), 0o666); err != nil {
			t.Fatal(err)
		}
	}
	if got, err := os.ReadFile(path); err != nil || strings.ReplaceAll(string(got), "\r\n", "\n") != want {
		t.Errorf("docs/stages.md is stale; regenerate it with\n\t%s", regenerate)
	}
}

func TestEachCommandHasAnExampleAndIsInTheManual(t *testing.T) {
	manual, err := os.ReadFile("../../../docs/command.md")
	if err != nil {
		t.Fatal(err)
	}
	a := app{registry: stages.Builtin(), console: newConsole(os.Stderr)}
	for _, command := range a.rootCommand().Commands() {
		call := "pipe " + command.Name()
		if !strings.Contains(command.Example, call) || !strings.Contains(printed(t, a.registry, "help", command.Name()), command.Example) {
			t.Errorf("the help of %s has no example of it", call)
		}
		if !strings.Contains(string(manual), "| `"+call) {
			t.Errorf("docs/command.md does not list %s", call)
		}
	}
}

func TestEachExampleIsOfferedAndWorksInAnEmptyFolder(t *testing.T) {
	const folder = "../../../pipelines/"
	top, _ := filepath.Glob(folder + "*.yaml")
	below, _ := filepath.Glob(folder + "*/*.yaml")
	for _, path := range append(top, below...) {
		name := strings.TrimSuffix(strings.TrimPrefix(filepath.ToSlash(path), folder), ".yaml")
		if needsOutsideData := name == "paper/el_centro"; slices.Contains(exampleNames(), name) == needsOutsideData {
			t.Errorf("pipelines/embed.go is wrong about %s", name)
		}
	}
	for _, name := range exampleNames() {
		t.Run(name, func(t *testing.T) {
			t.Chdir(t.TempDir())
			registry := stages.Builtin()
			text := printed(t, registry, "examples", name)
			if err := os.WriteFile("x.yaml", []byte(text), 0o666); err != nil {
				t.Fatal(err)
			}
			if strings.Contains(text, "pipe examples "+name+" --save") {
				printed(t, registry, "examples", name, "--save")
			}
			args := []string{"run", "x.yaml"}
			if strings.Contains(text, "trials: 100") {
				args = append(args, "--set", "simulate.trials=2")
			}
			printed(t, registry, args...)
		})
	}
}
