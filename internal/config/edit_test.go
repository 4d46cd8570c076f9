package config

import (
	"strings"
	"testing"
)

func TestEditsTouchOnlyTheirValues(t *testing.T) {
	for before, want := range map[string]string{
		"# é\na: 1      # why\nb: 1\n": "# é\na: 0.25   # why\nb: 1\n",
		"a: 1 # why":                   "a: 0.25 # why",
		"b: 2\r\na: 1/60\r\n":          "b: 2\r\na: 0.25\r\n",
		`{é: 1, a: "2 * pi", b: 3}`:    `{é: 1, a: "0.25", b: 3}`,
		"a: [[1, 2], [3, '4']]":        "a: [[0.25, 0.25], [0.25, '0.25']]",
		"a:\n  - 1\n  - -2\nb: 1":      "a:\n  - 0.25\n  - 0.25\nb: 1",
		"a: &x 1\nb: 2":                "a: &x 0.25\nb: 2",
		"a: &x 1\nb: *x":               "refused: anchor",
		"b: &x [1]\na: *x":             "refused: anchor",
		"b: &x {a: 1}\n<<: *x":         "refused: anchor",
		"a: ${NOT_SET_HERE:1}":         "refused: environment",
		"a: 1 +\n  2":                  "refused: one line",
	} {
		e, err := NewEdit("f", []byte(before))
		if err != nil {
			t.Fatal(err)
		}
		for _, n := range e.Scalars("a") {
			err = e.Set(n, "0.25")
		}
		if why, refused := strings.CutPrefix(want, "refused: "); refused {
			if err == nil || !strings.Contains(err.Error(), why) {
				t.Errorf("%q gave %v, not %s", before, err, why)
			}
		} else if got, failed := e.Bytes(); err != nil || failed != nil || string(got) != want {
			t.Errorf("%q gave %q, %v, %v", before, got, err, failed)
		}
	}
}
