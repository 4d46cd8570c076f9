package stages_test

import (
	"context"
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/input"
	cdplog "github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"

	"github.com/poissonpipe/poissonpipe/pipeline"
)

// browser is a tab that fails the test on any error in the console, and on any request beyond the page itself.
type browser struct {
	*testing.T
	ctx context.Context
}

func newBrowser(t *testing.T) browser {
	names := []string{"chromium", "chromium-browser", "google-chrome"}
	found := slices.IndexFunc(names, func(name string) bool { _, err := exec.LookPath(name); return err == nil })
	if found < 0 {
		t.Skip("the report is not tested in a browser: no Chromium is on the path")
	}
	ctx, stop := context.WithTimeout(context.Background(), 3*time.Minute)
	ctx, stopBrowser := chromedp.NewExecAllocator(ctx, append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(names[found]),
		chromedp.NoSandbox, chromedp.DisableGPU, chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true))...)
	ctx, stopTab := chromedp.NewContext(ctx)
	var mu sync.Mutex
	var faults []string
	t.Cleanup(func() {
		_ = chromedp.Cancel(ctx) // a browser that will not close is killed next
		stopTab()
		stopBrowser()
		stop()
		mu.Lock()
		defer mu.Unlock()
		if len(faults) > 0 {
			t.Errorf("the browser saw %q", faults)
		}
	})
	b := browser{t, ctx}
	b.do(chromedp.EmulateViewport(1000, 900))
	b.must(chromedp.Listen(ctx, func(event any) {
		mu.Lock()
		defer mu.Unlock()
		switch e := event.(type) {
		case *runtime.EventExceptionThrown:
			faults = append(faults, fmt.Sprintf("%+v", e.ExceptionDetails.Exception))
		case *cdplog.EventEntryAdded:
			faults = append(faults, e.Entry.Text)
		case *network.EventRequestWillBeSent:
			if url := e.Request.URL; !strings.HasSuffix(url, "/page.html") && url != "data:," {
				faults = append(faults, "a request for "+url)
			}
		}
	}))
	return b
}

func (b browser) must(err error) {
	if b.Helper(); err != nil {
		b.Fatal(err)
	}
}

func (b browser) do(steps ...chromedp.Action[chromedp.Void]) {
	b.Helper()
	b.must(chromedp.Do(b.ctx, steps...))
}

func (b browser) open(text, rows string) {
	b.Helper()
	r := reportOn(b.T, text, rows, pipeline.Options{})
	b.do(chromedp.Navigate("file:///" + strings.TrimPrefix(filepath.ToSlash(r.dir), "/") + "/page.html"))
	b.has(`/NaN|Infinity|undefined/.test($("main").innerHTML)`, "false")
}

// eval gives an expression's value as text, once the page has drawn what it was doing.
func (b browser) eval(expression string) string {
	b.Helper()
	script := "new Promise(r => requestAnimationFrame(() => requestAnimationFrame(r))).then(() => String(" + expression + "))"
	text, err := chromedp.Run(b.ctx, chromedp.Evaluate[string](script, chromedp.EvalAwaitPromise))
	b.must(err)
	return text
}

func (b browser) has(expression, want string) {
	if b.Helper(); !strings.Contains(b.eval(expression), want) {
		b.Errorf("%s is %q, which lacks %q", expression, b.eval(expression), want)
	}
}

// at is the place of a day of January 2024 in the first chart.
func (b browser) at(day int) (x, y float64) {
	_, err := fmt.Sscan(b.eval(fmt.Sprintf(`(r => r.left + charts[0].X(Date.UTC(2024, 0, %d) / 1000) + " " + (r.top + 60))($(".charts svg").getBoundingClientRect())`, day)), &x, &y)
	b.must(err)
	return x, y
}

func (b browser) touch(kind input.DispatchTouchEventType, y float64, xs ...float64) {
	points := []*input.TouchPoint{}
	for i, x := range xs {
		points = append(points, &input.TouchPoint{X: x, Y: y, ID: new(float64(i))})
	}
	_, err := chromedp.Call(b.ctx, input.DispatchTouchEvent, input.DispatchTouchEventParams{Type: kind, TouchPoints: points})
	b.must(err)
}

func TestReportInABrowser(t *testing.T) {
	const name, key, shown = `<img src=x onerror=alert(1)>`, `</script><!--<b>&amp;`, `$("#range").textContent`
	rows := fmt.Sprintf("date,site,%[1]s_mean,%[1]s_sd,y,y_pred,y_low,y_high,y_pit,y_tail\n", name)
	for day := 1; day <= 31; day++ {
		for i, site := range []string{"north", key} {
			rows += fmt.Sprintf("2024-01-%02d,%s,%d,1,3,4,1,8,%v,%v\n", day, site, 100*i+day, float64(day)/32, 0.5/float64(day+i))
		}
	}
	b := newBrowser(t)
	b.open("stages:\n- {use: read, path: rows.csv, key: site}\n"+toPage, rows)
	b.has(`$("#estimates h3").textContent`, name)
	b.has(`$("#key").options[1].textContent`, key)
	b.has(`document.images.length`, "0")
	b.has(`$(".charts svg").textContent`, " Jan")
	b.has(shown, "2024-01-01 to 2024-01-31")
	b.has(`binomial(100, 0.5)`, "40,60")

	x, y := b.at(10)
	to, _ := b.at(20)
	b.do(chromedp.MouseEvent(chromedp.MouseMoved, x, y))
	b.has(`tip.hidden || tip.textContent`, "2024-01-10\nestimate: 10\n95% band: 8.04 to 11.96")
	b.do(chromedp.DragAndDropXY(x, y, to, y))
	b.has(shown, "2024-01-10 to 2024-01-20")
	b.eval(`($("#key").selectedIndex = 1, $("#key").dispatchEvent(new Event("change")))`)
	x, y = b.at(15)
	b.do(chromedp.MouseEvent(chromedp.MouseMoved, x, y))
	b.has(`tip.textContent`, "estimate: 115")
	b.do(chromedp.Click(chromedp.CSS("#reset")))
	b.has(shown, "2024-01-01 to 2024-01-31")
	b.eval(`($("#key").selectedIndex = 0, $("td button").click())`)
	b.has(`$("#key").value + `+shown, key+"2024-01-11 to 2024-01-31")

	b.do(chromedp.EmulateViewport(360, 1100, chromedp.EmulateMobile, chromedp.EmulateTouch), chromedp.Reload())
	b.has(`(scrollTo(0, 0), document.documentElement.scrollWidth)`, "360")
	x, y = b.at(10)
	to, _ = b.at(20)
	b.touch("touchStart", y, x)
	b.has(`tip.hidden || tip.textContent`, "2024-01-10")
	b.touch("touchMove", y, to)
	b.touch("touchEnd", y)
	b.has(shown, "2024-01-10 to 2024-01-20")
	b.touch("touchStart", y, 60, 300)
	b.touch("touchMove", y, 170, 200)
	b.touch("touchEnd", y)
	b.has(shown, "2024-01-01 to 2024-01-31")

	const header = "t,x_mean,x_sd,y,y_pred,y_low,y_high,y_pit\n"
	for _, rows := range []string{"", "1,,,,,,,\n2,,,,,,,\n", "5,0,0,0,0,0,0,1\n", "1,1e300,1e300,1e308,-1e300,0,0,0\n1,-1e300,0,1e-320,0,0,0,0.5\n"} {
		b.open("stages:\n- {use: read, path: rows.csv}\n"+toPage, header+rows)
		b.has(`document.documentElement.scrollWidth`, "360")
	}
	b.open(reportModels+"- {use: simulate, model: m, step: 1, end: 7000}\n- {use: particle, model: m, members: 10, forecast: 500}\n"+toPage, "")
	b.has(`$("#thinned").textContent`, "of 2 rows")
	b.has(`$(".charts svg").textContent`, "forecast")
	b.has(`(s => (s.value = "ess", s.dispatchEvent(new Event("change")), $("#estimates h3").textContent))($("#estimates select"))`, "ess")
}
