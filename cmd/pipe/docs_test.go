package main

// These tests try README.md and docs/*.md as a reader would. Each page gets a new folder that holds
// a copy of pipelines/, and of testdata/docs/PAGE/ if the page speaks of files that its reader
// would have. Its blocks are then taken in order:
//
//   - A "sh" block with a pipe command in it is run by sh, and must succeed. So are the lines of a
//     "console" block that start with "$ "; what they print is not compared. "go run ./cmd/pipe"
//     counts as pipe, and other go and git commands do nothing.
//   - A "yaml" block with "stages:" at its margin must pass "pipe check", once the page's
//     commands have run. The README's are checked beside the examples' data.
//
// A comment on the line before a block, which readers do not see, changes that:
//
//	<!-- file: rate.yaml -->       saves the block, in any language, under that name
//	<!-- skip: needs a server -->  does not run it, and says why; its commands and flags must still exist
//	<!-- fails -->                 each pipe command in it, or the check of its pipeline, must fail
//
// A block may have several, one to a line. To try one page: go test ./cmd/pipe -run TestDocs/tutorial

import (
	"cmp"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"
)

const checkout = "../.."

// page is a Markdown file, cut into its fenced blocks and the rest.
type page struct {
	path, name, prose string
	blocks            []block
}

type block struct {
	place, language, text string
	file, skip            string
	fails                 bool
}

var mark = regexp.MustCompile(`^<!-- *(file|skip|fails)(?:: *(.*?))? *-->$`)

func readPage(t *testing.T, path string) page {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	p := page{path: path, name: strings.TrimSuffix(filepath.Base(path), ".md")}
	var b block
	var indent string
	for i, line := range strings.Split(strings.ReplaceAll(string(text), "\r\n", "\n"), "\n") {
		before, language, fence := strings.Cut(line, "```")
		fence = fence && strings.TrimSpace(before) == ""
		switch m := mark.FindStringSubmatch(strings.TrimSpace(line)); {
		case fence && b.place == "":
			b.place, b.language, indent = fmt.Sprintf("%s.md:%d", p.name, i+1), language, before
		case fence:
			p.blocks, b = append(p.blocks, b), block{}
		case b.place != "":
			b.text += strings.TrimPrefix(line, indent) + "\n"
		case m != nil && m[1] == "file":
			b.file = m[2]
		case m != nil && m[1] == "skip":
			b.skip = m[2]
		case m != nil:
			b.fails = true
		case line != "" && b != block{}:
			t.Fatalf("%s:%d: a block should follow the comment before this line", path, i+1)
		default:
			p.prose += line + "\n"
		}
	}
	if b.place != "" {
		t.Fatalf("%s: this block never ends", b.place)
	}
	return p
}

func readPages(t *testing.T) []page {
	t.Helper()
	paths, err := filepath.Glob(checkout + "/docs/*.md")
	if err != nil || len(paths) == 0 {
		t.Fatal("no pages", err)
	}
	var pages []page
	for _, path := range append(paths, checkout+"/README.md") {
		pages = append(pages, readPage(t, path))
	}
	return pages
}

var (
	pipeCommand   = regexp.MustCompile(`(?m)(?:^|[;|&] *|\bdo +)pipe ([^#|;&\n]*)`)
	longFlag      = regexp.MustCompile(` (--[a-z-]+)`)
	wholePipeline = regexp.MustCompile(`(?m)^stages:`)
)

// script returns the commands of a block that runs pipe, or else nothing.
func (b block) script() string {
	var script strings.Builder
	goesOn := false
	for line := range strings.Lines(strings.ReplaceAll(b.text, "go run ./cmd/pipe ", "pipe ")) {
		if line, prompted := strings.CutPrefix(line, "$ "); b.language == "sh" || b.language == "console" && (prompted || goesOn) {
			script.WriteString(line)
			goesOn = strings.HasSuffix(line, "\\\n")
		}
	}
	if !pipeCommand.MatchString(script.String()) {
		return ""
	}
	return script.String()
}

func TestDocs(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("the docs' commands are for a POSIX shell")
	}
	for _, p := range readPages(t) {
		t.Run(p.name, func(t *testing.T) {
			t.Parallel()
			folder := readersFolder(t, p.name)
			for _, b := range p.blocks {
				switch script := b.script(); {
				case b.file != "":
					save(t, filepath.Join(folder, b.file), b.text)
				case b.skip != "":
					checkFlags(t, b, script)
				case strings.Contains(script, "://"):
					t.Errorf("%s: mark a block that needs a server with <!-- skip: needs a server -->", b.place)
				case script != "":
					b.run(t, folder, script)
				}
			}
			for _, b := range p.blocks {
				if b.language == "yaml" && b.skip == "" && wholePipeline.MatchString(b.text) {
					name := cmp.Or(b.file, "block.yaml")
					if quotesAnExample := p.name == "README" && b.file == ""; quotesAnExample {
						name = "pipelines/block.yaml"
					}
					save(t, filepath.Join(folder, name), b.text)
					b.run(t, folder, "pipe check '"+name+"'")
				}
			}
		})
	}
}

func (b block) run(t *testing.T, folder, script string) {
	t.Helper()
	prelude := "go() { :; }; git() { :; }\n"
	if b.fails {
		prelude += `pipe() { ! command pipe "$@"; }` + "\n"
	}
	command := exec.CommandContext(t.Context(), "sh", "-exc", prelude+script)
	var messages strings.Builder
	command.Dir, command.Stderr = folder, &messages
	command.Env = append(command.Environ(), "HOME="+folder, "GORACE=atexit_sleep_ms=0")
	if err := command.Run(); err != nil {
		t.Errorf("%s: %v\n%s", b.place, err, &messages)
	}
}

// checkFlags looks for a script's commands and flags in the help.
func checkFlags(t *testing.T, b block, script string) {
	t.Helper()
	for _, m := range pipeCommand.FindAllStringSubmatch(script, -1) {
		name, _, _ := strings.Cut(m[1], " ")
		help, err := exec.CommandContext(t.Context(), "pipe", "help", name).Output()
		if err != nil {
			t.Errorf("%s: pipe help %s: %v", b.place, name, err)
		}
		for _, flag := range longFlag.FindAllStringSubmatch(m[1], -1) {
			if !strings.Contains(string(help), flag[0]+" ") {
				t.Errorf("%s: pipe %s has no flag %s", b.place, name, flag[1])
			}
		}
	}
}

func readersFolder(t *testing.T, page string) string {
	t.Helper()
	folder := t.TempDir()
	for _, pattern := range []string{"*.yaml", "*/*.yaml", "*.csv"} {
		paths, _ := filepath.Glob(checkout + "/pipelines/" + pattern) // the patterns are well formed
		for _, path := range paths {
			if _, err := os.Stat(strings.TrimSuffix(path, filepath.Ext(path)) + ".yaml"); err != nil {
				continue // some run's output, not an example's data
			}
			text, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			save(t, filepath.Join(folder, strings.TrimPrefix(path, checkout)), string(text))
		}
	}
	if err := os.CopyFS(folder, os.DirFS("testdata/docs/"+page)); err != nil && !os.IsNotExist(err) {
		t.Fatal(err)
	}
	return folder
}

func save(t *testing.T, path, text string) {
	t.Helper()
	if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(path, []byte(text), 0o666); err != nil {
		t.Fatal(err)
	}
}
