package expr

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/poissonpipe/poissonpipe/internal/mistake"
)

func TestConstant(t *testing.T) {
	for src, want := range map[string]float64{
		"pi": math.Pi, "1/60": 1.0 / 60, " .5e1 + 2. ": 7, "1E-3": 0.001, "+2": 2, "--2": 2,
		"-2^2": -4, "2^3^2": 512, "2^-1": 0.5, "1 - 2 - 3": -4, "8 / 4 / 2": 1, "1 + 2 * 3": 7,
		"not 1 < 2": 0, "not 0 and 0": 0, "1 or 0 and 0": 1, "2 >= 2": 1, "2 > 2": 0, "1 != 2": 1,
		"mod(-1, 12)": 11, "mod(7.5, 2)": 1.5, "mod(-1e-20, 1)": 0, "mod(1, -3)": -2, "mod(1e300, 2)": 0,
		"round(-2.5)": -3, "floor(-0.5)": -1, "min(3, 1, 2)": 1, "max(1, 2, 3)": 3, "hypot(3, 4)": 5,
		"logistic(0)": 0.5, "logistic(-1000)": 0, "softplus(1000)": 1000, "atan2(1, 0)": math.Pi / 2,
		"sum(j, 1, 100, j)": 5050, "sum(j, 1, 0, j)": 0, "sum(j, 1, 3, sum(k, 1, j, k))": 10,
		"where(0, log(-1), 3)": 3, "sum(j, 1, 3000, where(j == 1, sum(k, 1, 3000, 1), 0))": 3000,
	} {
		if got, err := Constant(src); err != nil || got != want {
			t.Errorf("%s = %v, %v; want %v", src, got, err, want)
		}
	}
}

func TestMistakes(t *testing.T) {
	for _, c := range []struct {
		src     string
		offset  int
		message string
	}{
		{" ", 0, "the expression is empty"},
		{"2 ** 3", 2, `write "^" for a power`},
		{"1 && 1", 2, `write "and"`},
		{"1 || 1", 2, `write "or"`},
		{"!1", 0, `write "not"`},
		{"1 = 1", 2, `write "=="`},
		{"5 % 2", 2, "write mod(a, b)"},
		{"1 ? 2 : 3", 2, "write where("},
		{"1 if 2 else 3", 2, "write where("},
		{"2pi", 1, `an operator is missing between "2" and "pi"`},
		{"1 < 2 < 3", 6, "comparisons do not chain"},
		{"exp(1", 3, `this "(" is never closed`},
		{"1)", 1, `expected an operator, found ")"`},
		{"1 +", 3, "found the end of the expression"},
		{"a[1, 2]", 3, "[row][column]"},
		{"1e999", 0, "too large"},
		{"π + $", 5, "unexpected character '$'"},
		{`"a b"`, 0, `write col("a b")`},
		{"t < 2021-01-02", 4, "2021-01-02 is a date"},
		{`1 + "2021-01-02"`, 4, `"2021-01-02" is a date`},
		{`col("a`, 4, "never closed"},
		{"col(a)", 4, "in quotes"},
		{"1 + ten", 4, `unknown name "ten"`},
		{"sqr(2)", 0, `did you mean "sqrt"?`},
		{"ln(2)", 0, "write log(x)"},
		{"exp", 0, "write exp(x)"},
		{"1 + atan2(1)", 4, "atan2 takes 2 arguments, not 1; write atan2(y, x)"},
		{"sum(1, 1, 2, 3)", 0, "names its counter"},
		{"sum(j, 1, 2.5, j)", 10, "must be a whole number"},
		{"sum(j, 1, 1e12, j)", 0, "more than 2000000 operations"},
		{"sum(j, 1, 9999, sum(k, 1, 9999, k))", 16, "more than 2000000 operations"},
		{strings.Repeat("1+", maxChain+1) + "1", 1, "wait on one another"},
		{"normal(0, 1)", 0, "draws random numbers"},
		{"1/0", 0, "not a finite number"},
		{strings.Repeat("(", 1000), MaxDepth + 1, "nests more than 200 deep"},
		{strings.Repeat("-", 1000), MaxDepth + 1, "nests more than 200 deep"},
		{strings.Repeat("1+", MaxText), 0, "longer than"},
	} {
		_, err := Constant(c.src)
		got := mistake.List(err)
		if len(got) != 1 || got[0].Offset != c.offset || !strings.Contains(got[0].Message, c.message) {
			t.Errorf("%.30s: got %+v; want %q at %d", c.src, got, c.message, c.offset)
		}
	}
}

func TestFormula(t *testing.T) {
	columns, missing := []string{"unused", "a", "Berri 1"}, math.NaN()
	for _, c := range []struct {
		src        string
		a, b, want float64
	}{
		{`col("Berri 1") / a + 1`, 2, 6, 4},
		{`a / 49`, 49, 0, 1},
		{`a * 0`, missing, 0, missing},
		{`a ^ 0`, missing, 0, missing},
		{`a > 0`, missing, 0, missing},
		{`not a`, missing, 0, missing},
		{`max(a, 1)`, missing, 0, missing},
		{`where(a, 1, 2)`, missing, 0, missing},
		{`where(col('Berri 1'), 1, a)`, missing, 1, 1},
		{`a and col("Berri 1")`, missing, 1, missing},
		{`a and col("Berri 1")`, missing, 0, 0},
		{`a or col("Berri 1")`, missing, 0, missing},
		{`a or col("Berri 1")`, missing, 1, 1},
	} {
		f, err := formulaOf(c.src, columns)
		if err != nil {
			t.Fatal(err)
		}
		var values []float64
		for _, column := range usesOf(f, columns) {
			values = append(values, []float64{1: c.a, 2: c.b}[column])
		}
		eval := f.Func()
		if got := eval(values); got != c.want && (!math.IsNaN(got) || !math.IsNaN(c.want)) || slices.Contains(usesOf(f, columns), 0) {
			t.Errorf("%s at %v = %v using %v; want %v", c.src, values, got, f.Uses(), c.want)
		}
		if n := testing.AllocsPerRun(2, func() { eval(values) }); n > 0 {
			t.Errorf("%s allocates %v times", c.src, n)
		}
	}
	if _, err := formulaOf("Berri1", columns); err == nil || !strings.Contains(err.Error(), `did you mean col("Berri 1")?`) {
		t.Errorf("got %v", err)
	}
}

func TestRename(t *testing.T) {
	const src = `exp(x[k]) + sum(j, 1, j, j * col("a b")) - x[1]`
	if got, err := Names(src); err != nil || !slices.Equal(got, []string{"x", "k", "j", "a b"}) {
		t.Errorf("names are %q, %v", got, err)
	}
	got, err := Rename(src, func(name string) string { return map[string]string{"x": "y", "k": `"`, "j": "n", "a b": "c"}[name] })
	if want := `exp(y[col("\"")]) + sum(j, 1, n, j * c) - y[1]`; err != nil || got != want {
		t.Errorf("got %s, %v; want %s", got, err, want)
	}
}

func FuzzFormula(f *testing.F) {
	for _, seed := range []string{"-a^2 + b", `where(not a < 1, col("c d"), mod(a, 3))`, "sum(j, 1, 3, a * j)", "a[1][", "1e+", "\xff"} {
		f.Add(seed)
	}
	columns := []string{"a", "b", "c d"}
	f.Fuzz(func(t *testing.T, src string) {
		formula, err := formulaOf(src, columns)
		for _, e := range mistake.List(err) {
			if e.Offset < 0 || e.Offset > len(src) || e.Message == "" {
				t.Fatalf("%q: %+v", src, e)
			}
		}
		if err != nil {
			return
		}
		renamed, err := Rename(src, strings.NewReplacer("c d", `c "d"`).Replace)
		if err != nil {
			t.Fatal(err)
		}
		again, err := formulaOf("("+renamed+")", []string{"a", "b", `c "d"`})
		if err != nil {
			t.Skip("the brackets went past a limit")
		}
		values := []float64{1.5, -2, 3}
		if a, b := formula.Func()(values), again.Func()(values); math.Float64bits(a) != math.Float64bits(b) {
			t.Fatalf("%q is %v, but %q is %v", src, a, renamed, b)
		}
	})
}

func formulaOf(src string, columns []string) (*Formula, error) {
	return NewFormula(src, columns, func(name string) bool { return slices.Contains(columns, name) })
}

func usesOf(f *Formula, columns []string) (uses []int) {
	for _, term := range f.Uses() {
		uses = append(uses, slices.Index(columns, term.Column))
	}
	return uses
}
