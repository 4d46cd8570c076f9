package pipeline_test

import (
	"errors"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/poissonpipe/poissonpipe/pipeline"
)

type loadedRead struct {
	Path string `yaml:"path" path:"true" required:"true"`
}

func (loadedRead) Describe() pipeline.Description {
	return pipeline.Description{Kind: "read", Inputs: pipeline.NoInput}
}

func (loadedRead) Plan(*pipeline.Planner) (pipeline.Plan, error) {
	return pipeline.Source{Schema: pipeline.Schema{Time: "t", Fields: []pipeline.Field{{Name: "t"}}}}, nil
}

type loadedWrite struct {
	Path    string             `yaml:"path" path:"true"`
	Model   string             `yaml:"model"`
	Members int                `yaml:"members" min:"2"`
	Gain    map[string]float64 `yaml:"gain"`
	Token   string             `yaml:"token" secret:"true"`
}

func (loadedWrite) Describe() pipeline.Description {
	return pipeline.Description{Kind: "write", Sink: true}
}

func (w loadedWrite) Plan(p *pipeline.Planner) (plan pipeline.Plan, err error) {
	if w.Model != "" {
		_, err = p.Model(w.Model)
	}
	return pipeline.Stream{}, err
}

const loadedFile = `seed: 7
models:
  m:
    params: {wander: 1}
    states:
      x: {prior: 0, diffusion: wander}
stages:
  - use: read
    path: in.csv
  - &first
    use: write
    model: m
    gain: {a: 1}
  - *first
`

func parseLoaded(t *testing.T, text string, overrides ...pipeline.Override) (*pipeline.Pipeline, error) {
	t.Helper()
	var registry pipeline.Registry
	if err := registry.Add(loadedRead{}, loadedWrite{}); err != nil {
		t.Fatal(err)
	}
	p, err := pipeline.Parse(filepath.Join("dir", "p.yaml"), []byte(text), &registry, overrides...)
	if err == nil {
		err = p.Check(t.Context())
	}
	if err != nil && !errors.Is(err, pipeline.ErrInvalid) {
		t.Errorf("this does not match ErrInvalid: %v", err)
	}
	return p, err
}

func TestOverridesChangeOnlyWhatTheyName(t *testing.T) {
	p, err := parseLoaded(t, loadedFile, pipeline.SetInput("mine.csv"), pipeline.Set("write2.gain.b=1/2"),
		pipeline.Set("write.path=-"), pipeline.Set("write2.path=out.csv"), pipeline.Set("write2.model="),
		pipeline.Set("m.wander=2 * 3"), pipeline.Set("m.step=0.5"), pipeline.Set("m.states.x.prior=normal(0, 1)"))
	if err != nil {
		t.Fatal(err)
	}
	want := []pipeline.Step{
		{Stage: &loadedRead{filepath.Join("..", "mine.csv")}},
		{Stage: &loadedWrite{Path: "-", Model: "m", Gain: map[string]float64{"a": 1}}},
		{Stage: &loadedWrite{Path: filepath.Join("..", "out.csv"), Gain: map[string]float64{"a": 1, "b": 0.5}}},
	}
	for i := range want {
		if !reflect.DeepEqual(p.Steps[i], want[i]) {
			t.Errorf("step %d: got %+v, want %+v", i, p.Steps[i].Stage, want[i].Stage)
		}
	}
	m := p.Models["m"]
	if p.Seed != 7 || p.Dir != "dir" || m.Params[0].Values[0] != 6 || m.Step != 0.5 || m.States[0].Prior != "normal(0, 1)" {
		t.Errorf("got %+v", p)
	}
}

func TestSeedDefaultsToOneAndMayBeZero(t *testing.T) {
	for line, want := range map[string]uint64{"": 1, "seed: 0": 0} {
		if p, err := parseLoaded(t, strings.Replace(loadedFile, "seed: 7", line, 1)); err != nil || p.Seed != want {
			t.Errorf("%q: got %+v, %v", line, p, err)
		}
	}
}

func TestAnOverriddenValueNeedsNoEnvironment(t *testing.T) {
	if _, err := parseLoaded(t, strings.Replace(loadedFile, "in.csv", "${NOT_SET}", 1), pipeline.SetInput("a.csv")); err != nil {
		t.Error(err)
	}
}

func TestMistakesInOverridesAreShownAgainstTheFlag(t *testing.T) {
	for o, want := range map[pipeline.Override]string{
		pipeline.Set("write.membrs=3"):         "--set: unknown option \"membrs\" in stage write; did you mean \"members\"?\n    --set write.membrs=3\n                ^",
		pipeline.Set("write.members=1"):        "--set: members must be at least 2, not 1\n    --set write.members=1\n                        ^",
		pipeline.Set("write.model=q"):          `--set: unknown model "q"`,
		pipeline.Set("write.gain={a: 1"):       `--set: this is not valid YAML`,
		pipeline.Set("wirte.members=3"):        `--set: unknown stage or model "wirte"; did you mean "write"?`,
		pipeline.Set("write.tokn=a"):           `did you mean "token"?`,
		pipeline.Set("m.wandr=3"):              `--set: model m has no param "wandr"; did you mean "wander"?`,
		pipeline.Set("m.states.y.prior=3"):     `--set: model m has no "y" under states`,
		pipeline.Set("m.states.x.prior=1 + q"): "--set m.states.x.prior=1 + q\n                               ^",
		pipeline.Set("members=3"):              `--set: write ID.OPTION=VALUE`,
		pipeline.Set("seed=3"):                 `use --seed`,
		pipeline.SetOutput("a.csv"):            `-o: the pipeline has several write stages (write, write2)`,
	} {
		if _, err := parseLoaded(t, loadedFile, o); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v: got\n%v\nwant\n%s", o, err, want)
		}
	}
}

func TestEachMistakeInAFileIsShownOnce(t *testing.T) {
	places := regexp.MustCompile(`p\.yaml:(\d+:\d+):`)
	for want, changes := range map[string][]string{
		"1:1":             {"seed", "sed"},
		"1:7":             {"7", "-7"},
		"6:11":            {"prior", "prio"},
		"8:10":            {"use: read", "use: raed"},
		"8:5":             {"use: read", "kind: read"},
		"9:5":             {"path", "pth"},
		"12:12":           {"model: m", "model: q"},
		"6:32 8:5 13:15":  {"diffusion: wander", "diffusion: wandr", "path: in.csv", "id: r", "a: 1", "a: z"},
		"6:26 6:43 12:11": {"prior: 0", "prior: normal(0, 1)", "wander}", "wandr}", "model: m", "from: nobody"},
	} {
		_, err := parseLoaded(t, strings.NewReplacer(changes...).Replace(loadedFile))
		if err == nil {
			t.Fatalf("%v: no error", changes)
		}
		var got []string
		for _, m := range places.FindAllStringSubmatch(err.Error(), -1) {
			got = append(got, m[1])
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%v: want mistakes at %s, got\n%v", changes, want, err)
		}
	}
}
