package api

import (
	"flag"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var update = flag.Bool("update", false, "add new lines to api.txt")

const root, record = "../..", "../../api.txt"

func TestTheExportedAPIIsTheRecordedOne(t *testing.T) {
	text, err := os.ReadFile(record)
	if err != nil {
		t.Fatal(err)
	}
	recorded, found := strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' || r == '\r' }), exported(t)
	for _, line := range recorded {
		if !slices.Contains(found, line) {
			t.Errorf("this was released, and must keep working: %s", line)
		}
	}
	if *update && !t.Failed() {
		if err := os.WriteFile(record, []byte(strings.Join(found, "\n")+"\n"), 0o666); err != nil {
			t.Fatal(err)
		}
		return
	}
	for _, line := range found {
		if !slices.Contains(recorded, line) {
			t.Errorf(`new, and a promise for good once "go test ./internal/api -update" records it: %s`, line)
		}
	}
}

// exported has a line for each exported name, field and method of the public packages.
func exported(t *testing.T) (lines []string) {
	err := fs.WalkDir(os.DirFS(root), ".", func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && slices.Contains([]string{".git", "internal", "tools", "testdata", "dist"}, entry.Name()):
			return fs.SkipDir
		case !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go"):
			return nil
		}
		file, err := parser.ParseFile(token.NewFileSet(), filepath.Join(root, path), nil, parser.SkipObjectResolution)
		if err != nil {
			return err
		}
		for _, declaration := range file.Decls {
			for _, line := range describe(declaration) {
				lines = append(lines, filepath.ToSlash(filepath.Dir(path))+": "+line)
			}
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	slices.Sort(lines)
	return slices.Compact(lines)
}

func describe(declaration ast.Decl) (lines []string) {
	if f, ok := declaration.(*ast.FuncDecl); ok {
		owner := ""
		if f.Recv != nil {
			owner = types.ExprString(f.Recv.List[0].Type)
			if !ast.IsExported(strings.TrimPrefix(owner, "*")) {
				return nil
			}
			owner = "(" + owner + ") "
		}
		if f.Name.IsExported() {
			lines = []string{"func " + owner + f.Name.Name + signature(f.Type)}
		}
		return lines
	}
	group := declaration.(*ast.GenDecl)
	for _, spec := range group.Specs {
		switch spec := spec.(type) {
		case *ast.ValueSpec:
			for _, name := range spec.Names {
				if name.IsExported() {
					lines = append(lines, group.Tok.String()+" "+name.Name)
				}
			}
		case *ast.TypeSpec:
			if spec.Name.IsExported() {
				lines = append(lines, describeType("type "+spec.Name.Name, spec.Type)...)
			}
		}
	}
	return lines
}

// promised matches the tags that pipeline files depend on.
var promised = regexp.MustCompile(`\b(yaml|default|required):"[^"]*"`)

func describeType(name string, definition ast.Expr) []string {
	fields, ok := definition.(*ast.StructType)
	if !ok {
		return []string{name + " " + types.ExprString(definition)} // an interface cannot gain a method either
	}
	lines := []string{name + " struct"}
	for _, field := range fields.Fields.List {
		rest := []string{types.ExprString(field.Type)}
		if field.Tag != nil {
			rest = append(rest, promised.FindAllString(field.Tag.Value, -1)...)
		}
		if len(field.Names) == 0 {
			lines = append(lines, name+" embeds "+strings.Join(rest, " "))
		}
		for _, own := range field.Names {
			if own.IsExported() {
				lines = append(lines, name+"."+own.Name+" "+strings.Join(rest, " "))
			}
		}
	}
	return lines
}

// signature leaves out the names of parameters, which callers cannot depend on.
func signature(f *ast.FuncType) string {
	list := func(fields *ast.FieldList, opening, closing string) string {
		var parts []string
		if fields == nil {
			return ""
		}
		for _, field := range fields.List {
			parts = append(parts, slices.Repeat([]string{types.ExprString(field.Type)}, max(len(field.Names), 1))...)
		}
		return opening + strings.Join(parts, ", ") + closing
	}
	return list(f.TypeParams, "[", "]") + list(f.Params, "(", ")") + list(f.Results, " (", ")")
}
