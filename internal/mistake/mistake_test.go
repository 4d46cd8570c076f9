package mistake

import (
	"errors"
	"testing"
)

func TestUnknown(t *testing.T) {
	known := []string{"level", "count", "x"}
	for typed, want := range map[string]string{
		"levl":  `unknown name "levl"; did you mean "level"?`,
		"cuont": `unknown name "cuont"; did you mean "count"?`,
		"X":     `unknown name "X"; did you mean "x"?`,
		"y":     `unknown name "y"; choose from level, count, x`,
	} {
		if got := Unknown("name", typed, known); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestUnderKeepsEveryMistake(t *testing.T) {
	err := Under(errors.Join(At("a.b", "first"), errors.New("second")), "top")
	if got, want := err.Error(), "top.a.b: first\ntop: second"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
	if Under(nil, "top") != nil {
		t.Error("no mistake became one")
	}
}
