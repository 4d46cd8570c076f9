package main

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
)

var (
	link      = regexp.MustCompile(`\]\(([^)\s]+)[^)]*\)|(?:src|href)="([^"]+)"`)
	codeSpan  = regexp.MustCompile("`[^`\n]*`")
	heading   = regexp.MustCompile(`(?m)^#+ +(.*)`)
	notInSlug = regexp.MustCompile(`\]\([^)]*\)|[^\pL\pN _-]`)
)

// anchors names a page's headings as GitHub does.
func (p page) anchors() (anchors []string) {
	seen := map[string]int{}
	for _, m := range heading.FindAllStringSubmatch(p.prose, -1) {
		slug := strings.ReplaceAll(notInSlug.ReplaceAllString(strings.ToLower(m[1]), ""), " ", "-")
		if seen[slug]++; seen[slug] > 1 {
			slug += "-" + strconv.Itoa(seen[slug]-1)
		}
		anchors = append(anchors, slug)
	}
	return anchors
}

func TestLinksInTheDocsResolve(t *testing.T) {
	for _, p := range readPages(t) {
		for _, m := range link.FindAllStringSubmatch(codeSpan.ReplaceAllString(p.prose, ""), -1) {
			to, err := url.Parse(m[1] + m[2])
			if err != nil {
				t.Errorf("%s: %v", p.path, err)
				continue
			} else if to.IsAbs() {
				continue
			}
			path := p.path
			if to.Path != "" {
				path = filepath.Join(filepath.Dir(path), to.Path)
			}
			if _, err := os.Stat(path); err != nil {
				t.Errorf("%s links to %s: %v", p.path, to, err)
			} else if to.Fragment != "" && filepath.Ext(path) == ".md" && !slices.Contains(readPage(t, path).anchors(), to.Fragment) {
				t.Errorf("%s links to %s, but there is no such heading", p.path, to)
			}
		}
	}
}

// api holds each public package's name, its names as "pkg.Name", and its fields and methods as ".Name".
type api map[string]bool

func readAPI(t *testing.T) api {
	t.Helper()
	names := api{}
	err := filepath.WalkDir(checkout, func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case slices.Contains([]string{".git", "internal", "testdata", "tools", "bench", "dist"}, entry.Name()) && entry.IsDir():
			return fs.SkipDir
		case filepath.Ext(path) != ".go" || strings.HasSuffix(path, "_test.go"):
			return nil
		}
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.SkipObjectResolution)
		if err == nil {
			names.add(file)
		}
		return err
	})
	if err != nil || !names["pipeline.Pipeline"] {
		t.Fatal("cannot read the packages:", err)
	}
	return names
}

func (a api) add(file *ast.File) {
	pkg := file.Name.Name
	a[pkg] = true
	ast.Inspect(file, func(n ast.Node) bool {
		switch n := n.(type) {
		case *ast.FuncDecl:
			if n.Recv == nil {
				a[pkg+"."+n.Name.Name] = true
			} else {
				a["."+n.Name.Name] = true
			}
			return false
		case *ast.TypeSpec:
			a[pkg+"."+n.Name.Name], a["."+n.Name.Name] = true, true // an embedded type names a field
		case *ast.ValueSpec:
			for _, name := range n.Names {
				a[pkg+"."+name.Name] = true
			}
		case *ast.Field:
			for _, name := range n.Names {
				a["."+name.Name] = true
			}
		}
		return true
	})
}

var (
	qualified = regexp.MustCompile(`\b([a-z]\w*)\.([A-Z]\w*)`)
	fieldKey  = regexp.MustCompile(`[{,\t] *([A-Z]\w*):`)
	notCode   = regexp.MustCompile("(?s)`.*?`|\"[^\"\n]*\"|//[^\n]*")
	standard  = []string{"binary", "context", "errors", "fmt", "http", "io", "log", "math", "os", "rand", "signal", "slices", "strings", "time"}
)

// Snippets leave out what a compiler would need, so this looks their names up: those of a package
// in that package, and fields and methods among those of all types.
func TestGoInTheDocsNamesWhatExists(t *testing.T) {
	names := readAPI(t)
	for _, p := range readPages(t) {
		for _, m := range qualified.FindAllStringSubmatch(strings.Join(codeSpan.FindAllString(p.prose, -1), " "), -1) {
			if names[m[1]] && !names[m[0]] && m[2] != strings.ToUpper(m[2]) {
				t.Errorf("%s: there is no %s", p.path, m[0])
			}
		}
		for _, b := range p.blocks {
			if b.language != "go" {
				continue
			}
			code := notCode.ReplaceAllString(b.text, "")
			member := func(name string) bool {
				return names["."+name] || regexp.MustCompile(`struct ?\{[^}]*\b`+name+`\b`).MatchString(code)
			}
			for _, m := range qualified.FindAllStringSubmatch(code, -1) {
				if names[m[1]] && !names[m[0]] || !names[m[1]] && !slices.Contains(standard, m[1]) && !member(m[2]) {
					t.Errorf("%s: there is no %s", b.place, m[0])
				}
			}
			for _, m := range fieldKey.FindAllStringSubmatch(code, -1) {
				if !member(m[1]) {
					t.Errorf("%s: there is no field %s", b.place, m[1])
				}
			}
		}
	}
}
