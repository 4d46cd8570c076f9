package cli

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/goccy/go-yaml"
	"github.com/santhosh-tekuri/jsonschema/v6"

	"github.com/poissonpipe/poissonpipe/internal/stagetest"
	"github.com/poissonpipe/poissonpipe/pipeline"
	"github.com/poissonpipe/poissonpipe/stages"
)

// printed returns what a command prints, which must succeed.
func printed(t *testing.T, registry *pipeline.Registry, args ...string) string {
	t.Helper()
	var stdout, stderr bytes.Buffer
	a := app{registry: registry, stdout: &stdout, console: newConsole(&stderr)}
	if code := a.execute(args); code != exitDone {
		t.Fatalf("%q gives code %d: %s", args, code, &stderr)
	}
	return stdout.String()
}

// validator returns the built-in stages with one of a user's own, and a check of YAML against their schema.
func validator(t *testing.T) (*pipeline.Registry, func(text string) error) {
	t.Helper()
	must := func(err error) {
		if t.Helper(); err != nil {
			t.Fatal(err)
		}
	}
	registry := stages.Builtin()
	must(registry.Add(ticks{}))
	document, err := jsonschema.UnmarshalJSON(strings.NewReader(printed(t, registry, "schema")))
	must(err)
	compiler := jsonschema.NewCompiler()
	must(compiler.AddResource("pipe.schema.json", document))
	schema, err := compiler.Compile("pipe.schema.json")
	must(err)
	return registry, func(text string) error {
		var tree any
		must(yaml.UnmarshalWithOptions([]byte(text), &tree, yaml.AllowDuplicateMapKey()))
		return schema.Validate(tree)
	}
}

func TestExamplesFitTheSchema(t *testing.T) {
	registry, validate := validator(t)
	for _, kind := range registry.Kinds() {
		if err := validate("stages:\n" + listItem(registry.New(kind).Describe().Example)); err != nil {
			t.Errorf("%s: %v", kind, err)
		}
	}
	files := func(t *testing.T, pattern string) {
		paths, err := filepath.Glob(pattern)
		if len(paths) == 0 {
			t.Fatal("nothing matches", pattern, err)
		}
		for _, path := range paths {
			text, err := os.ReadFile(path)
			if err == nil {
				err = validate(string(text))
			}
			if err != nil {
				t.Errorf("%s: %v", path, err)
			}
		}
	}
	files(t, "../../../pipelines/*.yaml")
	files(t, "../../../pipelines/*/*.yaml")
	t.Run("published", func(t *testing.T) { files(t, stagetest.Shared(t, "pipelines")+"/*.yaml") })
}

func listItem(example string) string {
	return "- " + strings.ReplaceAll(strings.TrimSpace(example), "\n", "\n  ") + "\n"
}

func TestTheSchemaAgreesWithTheLoader(t *testing.T) {
	registry, validate := validator(t)
	stage := func(options string) string { return "stages: [{" + options + "}]" }
	model := func(parts string) string { return "models: {m: {" + parts + "}}\n" + stage("use: ticks") }
	for _, text := range []string{
		stage("use: ticks, rows: 2 * 3, then: warn"),
		stage("use: ticks, rows: 1e3"),
		stage("use: ticks, rows: null"),
		stage(`use: ticks, rows: "${ROWS:4}", then: "${THEN:warn}"`),
		stage(`use: simulate, model: m, step: pi/2, end: "max(1, 2)"`),
		stage(`use: read, path: 2024, missing: -999, sort: "${SORT:true}"`),
		stage("use: ekspf, model: m, from: a, quantiles: 0.5, lag: all"),
		stage("use: ekspf, model: m, from: [a], quantiles: [1/4, 0.5], lag: 3"),
		stage("use: derive, columns: {a: 1, b: {value: a}}"),
		stage(`"use": ticks, <<: {rows: 2}`),
		model("params: {a: 1, b: [1, pi], c: [[1], [2]]}, inputs: u, let: {d: 1, e: {length: 2, value: i}}"),
		model("states: {x: {prior: 0, diffusion: 1}, y: {prior: 0, diffusion: {w: 1}}}"),
	} {
		if _, err := pipeline.Parse("good.yaml", []byte(text), registry); err != nil {
			t.Errorf("the loader refuses %s: %v", text, err)
		}
		if err := validate(text); err != nil {
			t.Errorf("the schema refuses %s: %v", text, err)
		}
	}
	for _, text := range []string{
		"stage: []", "stages: {use: ticks}", "seed: -1\n" + stage("use: ticks"),
		stage("rows: 1"), stage("use: tick"), stage("use: ticks, row: 1"), stage("use: ticks, from: a"),
		stage("use: ticks, rows: 0"), stage("use: ticks, rows: 1.5"), stage("use: ticks, rows: many"),
		stage(`use: ticks, rows: "1,000"`), stage("use: ticks, rows: [1]"), stage("use: ticks, then: wran"),
		stage("use: read"), stage("use: read, path: a.csv, sort: maybe"), stage("use: simulate, model: m, step: 0"),
		stage("use: ekspf, model: m, quantiles: [5, 95]"),
		model("state: {}"), model("states: [x]"), model("states: {x: {piror: 0}}"), model("integrator: rk5"),
		model("params: {a: {path: a.csv}}"), model("observe: {n: 3}"),
	} {
		p, err := pipeline.Parse("bad.yaml", []byte(text), registry)
		if err == nil && p.Check(t.Context()) == nil {
			t.Errorf("the loader takes %s", text)
		}
		if validate(text) == nil {
			t.Errorf("the schema takes %s", text)
		}
	}
}
