package figure

import (
	"bytes"
	"image/png"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/plot"
	"pgregory.net/rapid"

	"github.com/poissonpipe/poissonpipe/internal/seeded"
	"github.com/poissonpipe/poissonpipe/internal/thin"
)

func of(points ...thin.Point) *Figure {
	return &Figure{Panels: []Panel{{Curves: []Curve{{Line: [][]thin.Point{points}}}}}}
}

func written(t rapid.TB, f *Figure, extension string) []byte {
	var out bytes.Buffer
	if err := f.Write(&out, extension); err != nil {
		t.Fatal(err)
	}
	return out.Bytes()
}

func TestFormatsRepeatTheirBytes(t *testing.T) {
	f := of(thin.Point{}, thin.Point{X: 1, Y: 1})
	f.Title = `λ (µs) \ 漢 😀`
	for extension, start := range map[string]string{".svg": "<?xml", ".png": "\x89PNG", ".pdf": "%PDF"} {
		if got := written(t, f, extension); !bytes.HasPrefix(got, []byte(start)) || !bytes.Equal(got, written(t, f, extension)) {
			t.Errorf("%s starts with %q, or differs from one writing to the next", extension, got[:5])
		}
	}
}

func TestEqualAxesKeepASquareSquare(t *testing.T) {
	f := of(thin.Point{}, thin.Point{X: 7}, thin.Point{X: 7, Y: 7}, thin.Point{Y: 7}, thin.Point{})
	f.Equal = true
	picture, err := png.Decode(bytes.NewReader(written(t, f, ".png")))
	if err != nil {
		t.Fatal(err)
	}
	var across, down span
	for y := range picture.Bounds().Dy() {
		for x := range picture.Bounds().Dx() {
			if r, _, b, _ := picture.At(x, y).RGBA(); b > r+0x4000 {
				across.include(float64(x))
				down.include(float64(y))
			}
		}
	}
	if w, h := across.high-across.low, down.high-down.low; w < 300 || math.Abs(w-h) > 2 {
		t.Errorf("the square is %v by %v pixels", w, h)
	}
}

func TestAnyNumbersCanBeDrawn(t *testing.T) {
	seeded.Check(t, func(t *rapid.T) {
		log := rapid.Bool().Draw(t, "log")
		number := rapid.Float64Range(-Largest, Largest)
		point := rapid.Custom(func(t *rapid.T) thin.Point {
			p := thin.Point{X: number.Draw(t, "x"), Y: number.Draw(t, "y")}
			if log {
				p.Y = max(math.Abs(p.Y), math.SmallestNonzeroFloat64)
			}
			return p
		})
		f := of(rapid.SliceOfN(point, 1, 4).Draw(t, "points")...)
		f.Log, f.Equal = log, !log && rapid.Bool().Draw(t, "equal")
		if svg := string(written(t, f, ".svg")); strings.Contains(svg, "NaN") || strings.Contains(svg, "Inf") {
			t.Fatal("the figure holds NaN or Inf")
		}
	})
}

func labels(ticks []plot.Tick) string {
	var all []string
	for _, tick := range ticks {
		all = append(all, tick.Label)
	}
	return strings.Join(slices.DeleteFunc(all, func(s string) bool { return s == "" }), "|")
}

func TestTicks(t *testing.T) {
	dates := func(offset int, from, to string) []plot.Tick {
		zone := time.FixedZone("", offset*hour)
		low, _ := time.ParseInLocation(time.DateTime, from, zone)
		high, _ := time.ParseInLocation(time.DateTime, to, zone)
		return calendarTicks{zone}.Ticks(float64(low.Unix()), float64(high.Unix()))
	}
	for want, ticks := range map[string][]plot.Tick{
		"-0.2|-0.1|0|0.1|0.2|0.3":                               linearTicks(-0.25, 0.3),
		"1860|1880|1900|1920|1940|1960":                         linearTicks(1851, 1962),
		"0.01|0.1|1|10":                                         logTicks(0.005, 30),
		"1860|1880|1900|1920":                                   dates(0, "1851-03-15 00:00:00", "1939-01-01 00:00:00"),
		"Mar 2020|Apr 2020|May 2020|Jun 2020":                   dates(0, "2020-02-24 00:00:00", "2020-06-30 00:00:00"),
		"18:00\n2024-02-28|00:00\n2024-02-29|06:00|12:00|18:00": dates(9, "2024-02-28 17:00:00", "2024-02-29 19:00:00"),
	} {
		if got := labels(ticks); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestSVGFallsBackOnOtherFonts(t *testing.T) {
	if !bytes.Contains(written(t, of(thin.Point{}), ".svg"), []byte(",sans-serif;")) {
		t.Error("no generic font is named")
	}
}
