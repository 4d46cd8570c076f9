package option

import (
	"math"
	"net/netip"
	"reflect"
	"strings"
	"testing"
	"time"
)

type common struct {
	Members int `yaml:"members" default:"200" min:"2" max:"1e6"`
}

type plant struct {
	Step float64 `yaml:"step" default:"0.5" above:"0"`
	Log  string  `yaml:"log" path:"true"`
}

type named struct {
	Name  string `yaml:",key"`
	Scale int    `yaml:"scale,short" default:"3" min:"1"`
}

type options struct {
	common    `yaml:",inline"`
	Model     string           `yaml:"model" required:"true" ref:"model" help:"The model to run"`
	Update    string           `yaml:"update" choices:"sqrt,paper" default:"sqrt"`
	Spread    *bool            `yaml:"spread" default:"true"`
	Start     *float64         `yaml:"start" above:"0"`
	Quantiles []float64        `yaml:"quantiles" default:"0.05, 0.95" max:"1"`
	Wait      time.Duration    `yaml:"wait" default:"2s" min:"1ms"`
	Host      netip.Addr       `yaml:"host" default:"127.0.0.1"`
	Plant     *plant           `yaml:"plant"`
	Plants    map[string]plant `yaml:"plants"`
	Columns   []named          `yaml:"columns"`
	Hook      func()           `yaml:"-"`
}

func given() options {
	return options{Model: "m", Spread: new(false), Plant: &plant{Log: "a"},
		Plants: map[string]plant{"p": {Log: "b"}}, Columns: []named{{Name: "c"}}}
}

func TestDefaultsReachOnlyTheCopy(t *testing.T) {
	original := given()
	got := original
	if err := Complete(&got); err != nil {
		t.Fatal(err)
	}
	want := options{common: common{200}, Model: "m", Update: "sqrt", Spread: new(false),
		Quantiles: []float64{0.05, 0.95}, Wait: 2 * time.Second, Host: netip.MustParseAddr("127.0.0.1"),
		Plant: &plant{0.5, "a"}, Plants: map[string]plant{"p": {0.5, "b"}}, Columns: []named{{"c", 3}}}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
	if !reflect.DeepEqual(original, given()) {
		t.Errorf("the original became %+v", original)
	}
}

func TestEveryMistakeHasItsPlace(t *testing.T) {
	err := Complete(&options{common: common{1}, Update: "papr", Start: new(0.0), Quantiles: []float64{0, 2},
		Wait: time.Microsecond, Plants: map[string]plant{"p": {Step: math.NaN()}}, Columns: []named{{"c", -1}}})
	const want = `members: members must be at least 2, not 1
model: option "model" is missing (the model to run)
update: unknown update "papr"; did you mean "paper"?
start: start must be above 0, not 0
quantiles.1: quantiles must be at most 1, not 2
wait: wait must be at least 1ms, not 1µs
plants.p.step: step must be a finite number, not NaN
columns.c.scale: scale must be at least 1, not -1`
	if err == nil || err.Error() != want {
		t.Errorf("got\n%v\nwant\n%s", err, want)
	}
}

func TestTextsChangesOnlyTheCopy(t *testing.T) {
	original := given()
	got := original
	err := Texts(&got, func(f Field, text *string) error {
		if f.Path {
			*text = "dir/" + *text
		}
		return nil
	})
	if err != nil || got.Model != "m" || got.Plant.Log != "dir/a" || got.Plants["p"].Log != "dir/b" {
		t.Errorf("got %+v, %v", got, err)
	}
	if !reflect.DeepEqual(original, given()) {
		t.Errorf("the original became %+v", original)
	}
}

func TestList(t *testing.T) {
	var got []string
	for _, o := range List(&options{}) {
		got = append(got, o.Name+": "+o.Type+strings.Repeat("+", len(o.Nested)))
	}
	const want = "members: whole number; model: model name; update: text; spread: true or false; start: number; " +
		"quantiles: list of numbers; wait: duration; host: text; plant: options++; plants: names with options++; " +
		"columns: names with whole numbers+"
	if got := strings.Join(got, "; "); got != want {
		t.Errorf("got %s\nwant %s", got, want)
	}
}
