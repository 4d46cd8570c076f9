"use strict";
// Users' text enters the page through textContent alone.
const $ = selector => document.querySelector(selector);
const data = JSON.parse($("#data").textContent);
const tip = $("#tip");
const clamp = (v, low, high) => Math.min(Math.max(v, low), high);

function html(parent, tag, text = "", kind = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), {textContent: text, className: kind}));
}

function svg(parent, tag, attributes, text = "") {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const name in attributes) node.setAttribute(name, attributes[name]);
  node.textContent = text;
  return parent.appendChild(node);
}

const label = (parent, x, y, anchor, text, kind = "") => svg(parent, "text", {x, y, "text-anchor": anchor, class: kind}, text);
const box = (parent, kind, x, y, width, height) => svg(parent, "rect", {class: kind, x, y, width: Math.max(width, 0), height: Math.max(height, 0)});

// Numbers and times

// spell gives a number with enough digits to show a difference of step.
function spell(v, step) {
  if (v === 0) return "0";
  const digits = clamp(Math.floor(Math.log10(Math.abs(v))) - Math.floor(Math.log10(step)) + 1, 1, 15);
  const short = Number(v.toPrecision(digits)), size = Math.abs(short);
  return (size < 1e-4 || size >= 1e9 && digits < 5 ? short.toExponential().replace("e+", "e") : String(short)).replace(/^-/, "−");
}

function ticks(low, high, most, least = 0) {
  const rough = Math.max((high - low) / most, least), power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find(m => m * power >= rough * 0.999), all = [];
  for (let k = 0, first = Math.ceil(low / step); k <= most + 1 && (first + k) * step <= high; k++) {
    all.push([(first + k) * step, spell((first + k) * step, step)]);
  }
  return all;
}

const DAY = 86400, MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
const iso = x => new Date(clamp(Math.round(x * 1000), -8e15, 8e15)).toISOString();
const clock = x => iso(x).split("T")[1].replace(/(:00)?\.000Z|Z/, "");

function when(x) {
  if (!data.Calendar) return String(Number(x.toPrecision(15)));
  return iso(x).split("T")[0] + (series.daily ? "" : " " + clock(x));
}

function timeTicks(low, high, most) {
  if (!data.Calendar) return ticks(low, high, most, series.whole ? 1 : 0);
  const rough = Math.max((high - low) / most, series.daily ? DAY : 0.001), all = [];
  const step = [0.001, 0.01, 0.1, 0.5, 1, 2, 5, 15, 30, 60, 120, 300, 900, 1800, 3600, 7200, 10800, 21600, 43200, DAY, 2 * DAY, 7 * DAY, 14 * DAY].find(s => s >= rough);
  if (step) {
    for (let k = Math.ceil(low / step); k * step <= high; k++) {
      const x = k * step, date = new Date(x * 1000);
      all.push([x, x % DAY ? clock(x) : date.getUTCDate() + " " + MONTHS[date.getUTCMonth()]]);
    }
    return all;
  }
  const months = [1, 2, 3, 6, 12, 24, 60, 120, 240, 600, 1200, 2400, 6000, 12000].find(m => m * 30.5 * DAY >= rough) ?? 120000;
  for (let m = Math.floor(new Date(low * 1000).getUTCFullYear() * 12 / months) * months; ; m += months) {
    const x = new Date(0).setUTCFullYear(0, m, 1) / 1000;
    if (!(x <= high)) return all;
    if (x >= low) all.push([x, m % 12 ? MONTHS.at(m % 12) : String(m / 12)]);
  }
}

// Charts over time. A cell is one row, or the least and greatest values of several.

let series, view, charts = [];
const groups = [];
const least = (cell, line) => series.least[cell * data.Width + line];
const most = (cell, line) => series.most[cell * data.Width + line];
const middle = cell => (least(cell, 0) + most(cell, 0)) / 2;
const unpack = text => new Float64Array(Uint8Array.from(atob(text), c => c.charCodeAt(0)).buffer);

function nearest(x) {
  let low = 0, high = series.cells - 1;
  while (high - low > 1) {
    const mid = (low + high) >> 1;
    if (middle(mid) <= x) low = mid; else high = mid;
  }
  return x - middle(low) <= middle(high) - x ? low : high;
}

function chooseKey(index) {
  const kept = series && !$("#reset").disabled ? view : null;
  series = {...data.Series[index]};
  series.least = unpack(series.Least);
  series.most = series.Most ? unpack(series.Most) : series.least;
  series.cells = series.least.length / data.Width;
  const times = series.least.filter((_, i) => i % data.Width === 0);
  series.daily = times.every(x => x % DAY === 0);
  series.whole = times.every(Number.isInteger);
  const first = times[0], last = most(series.cells - 1, 0);
  const pad = last > first ? 0 : data.Calendar ? DAY : Math.max(1, Math.abs(first) * 1e-9);
  series.all = [first - pad, last + pad];
  if ($("#thinned")) $("#thinned").textContent = series.Stride > 1 ? `Each step shows the least and greatest of ${series.Stride.toLocaleString("en")} rows, so peaks stay and finer detail is left out.` : "";
  zoom(...kept ?? series.all);
}

function zoom(low, high) {
  const [first, last] = series.all, whole = last - first;
  const span = Math.min(Math.max(high - low, whole / series.cells * 3, Math.abs(low) * 1e-13), whole);
  low = clamp((low + high - span) / 2, first, last - span);
  const all = span >= whole * (1 - 1e-9);
  view = all ? series.all : [low, low + span];
  $("#reset").disabled = $("#out").disabled = all;
  $("#earlier").disabled = view[0] <= first;
  $("#later").disabled = view[1] >= last - whole * 1e-9;
  $("#range").textContent = `${data.Calendar ? "" : data.Time + " "}${when(least(nearest(view[0]), 0))} to ${when(most(nearest(view[1]), 0))}`;
  drawAll();
}

const scaleBy = (factor, x = (view[0] + view[1]) / 2) => zoom(x - (x - view[0]) * factor, x + (view[1] - x) * factor);
const shiftBy = part => zoom(...view.map(x => x + part * (view[1] - view[0])));

// extent holds every reading and estimate, but lets a few very wide intervals, such as the prior's, run off the chart.
function extent(spec, cells) {
  const sorted = (pick, ...lines) => Float64Array.from(lines.flatMap(l => cells.map(c => pick(c, spec.At + l))).filter(Number.isFinite)).sort();
  const firm = spec.Other === "reading" ? [3] : [0, 3], lows = sorted(least, 1), highs = sorted(most, 2);
  const span = values => (values = values.filter(Number.isFinite), [Math.min(...values), Math.max(...values)]);
  const skip = lows.length > 10 ? Math.ceil(lows.length / 50) : 0;
  const core = span([sorted(least, ...firm)[0], sorted(most, ...firm).at(-1), lows[skip], highs.at(-1 - skip)]);
  const full = span([...core, lows[0], highs.at(-1), sorted(least, 0)[0], sorted(most, 0).at(-1)]);
  const [low, high] = full[1] - full[0] <= 1.5 * (core[1] - core[0]) || !(core[1] > core[0]) ? full : core;
  if (!(high >= low)) return null;
  const pad = high > low ? Math.max((high - low) * 0.06, Math.abs(low) * 1e-13, 1e-300) : Math.abs(low) / 10 || 1;
  return [low - pad, high + pad];
}

function drawAll() {
  hideTip();
  const from = Math.max(nearest(view[0]) - 1, 0), to = Math.min(nearest(view[1]) + 1, series.cells - 1);
  const cells = Array.from({length: to - from + 1}, (_, i) => from + i);
  charts = groups.flatMap(group => group.shown.map(spec => ({spec, group, range: extent(spec, cells)})));
  for (const chart of charts) chart.ticks = chart.range ? ticks(...chart.range, 6) : [];
  const left = 12 + 7.5 * Math.max(2, ...charts.flatMap(chart => chart.ticks.map(([, text]) => text.length)));
  for (const chart of charts) draw(chart, cells, left);
}

function draw(chart, cells, left) {
  const {spec, group, range} = chart, root = spec.root, at = spec.At;
  const width = group.holder.clientWidth, height = width < 560 || group.shown.length > 2 ? 170 : 200, floor = height - 24, inner = width - left;
  root.replaceChildren();
  root.setAttribute("width", width);
  root.setAttribute("height", height);
  const X = chart.X = x => left + 4 + (x - view[0]) / (view[1] - view[0]) * (inner - 8);
  chart.time = pixel => view[0] + (pixel - left - 4) / (inner - 8) * (view[1] - view[0]);
  const Y = y => floor - (y - range[0]) / (range[1] - range[0]) * (floor - 6);
  const ahead = Math.max(X(series.LastSeen), left);
  if (series.Unseen && ahead < width - 4) box(root, "ahead", ahead, 0, width - ahead, floor);
  for (const [y, text] of chart.ticks) {
    svg(root, "path", {class: "grid", d: `M${left} ${Y(y)}H${width}`});
    label(root, left - 7, Y(y) + 4, "end", text);
  }
  svg(root, "path", {class: "axis", d: `M${left} ${floor}H${width}`});
  for (const [x, text] of timeTicks(...view, Math.max(inner / (data.Calendar ? 62 : 34 + 6 * when(least(cells.at(-1), 0)).slice(0, 12).length), 2))) {
    svg(root, "path", {class: "axis", d: `M${X(x)} ${floor}v4`});
    label(root, Math.min(X(x), width - 3.8 * text.length), floor + 18, "middle", text);
  }
  const plot = svg(root, "svg", {x: left, width: inner, height: floor, viewBox: `${left} 0 ${inner} ${floor}`});
  chart.brush = box(root, "brush", 0, 0, 0, floor);
  chart.cursor = svg(root, "path", {class: "cursor"});
  chart.floor = floor;
  if (!range) return label(root, left + inner / 2, floor / 2, "middle", "No values here");

  const point = (cell, y) => clamp(X(middle(cell)), -1e6, 1e6).toFixed(1) + " " + clamp(Y(y), -1e6, 1e6).toFixed(1);
  const runs = (...lines) => cells.reduce((all, cell) => {
    if (lines.every(line => Number.isFinite(least(cell, line)))) all.at(-1).push(cell); else all.push([]);
    return all;
  }, [[]]).filter(run => run.length);
  const area = (kind, low, high) => svg(plot, "path", {class: kind, d: runs(low, high).map(run => run.length === 1 ?
    `M${point(run[0], most(run[0], high))}m-2 0h4V${point(run[0], least(run[0], low)).split(" ")[1]}h-4Z` :
    `M${run.map(c => point(c, most(c, high))).join("L")}L${run.reverse().map(c => point(c, least(c, low))).join("L")}Z`).join("")});
  const curve = (kind, line) => series.Stride > 1 ? area(kind + " filled", line, line) :
    svg(plot, "path", {class: cells.length > inner / 2 ? kind + " fine" : kind, d: runs(line).map(run => `M${run.map(c => point(c, least(c, line))).join("L")}${run.length > 1 ? "" : "m-2 0h4"}`).join("")});
  const size = clamp(inner / cells.length * 1.2, 2, 4.5);
  const dots = (kind, chosen, pick, extra) => svg(plot, "path", {class: kind, "stroke-width": size + extra, d: chosen.map(c => `M${point(c, pick(c, at + 3))}h0`).join("")});

  area("band", at + 1, at + 2);
  if (spec.Other === "reading" && series.Stride > 1) area("spread", at + 3, at + 3);
  if (spec.Other === "truth" && series.Stride > 1) curve("truth", at + 3);
  curve("line", at);
  if (spec.Other === "truth" && series.Stride === 1) curve("truth", at + 3);
  if (spec.Other === "reading") {
    const below = c => least(c, at + 3) < least(c, at + 1), above = c => most(c, at + 3) > most(c, at + 2), seen = runs(at + 3).flat();
    if (series.Stride === 1) dots("reading", seen.filter(c => !below(c) && !above(c)), least, 0);
    dots("outside", seen.filter(below), least, series.Stride > 1 ? 0 : 1);
    dots("outside", seen.filter(above), most, series.Stride > 1 ? 0 : 1);
  }
  if (series.Unseen && ahead < width - 4) label(root, Math.min(ahead + 5, width - 52), 13, "start", "forecast");
}

function hideTip() {
  tip.hidden = true;
  for (const chart of charts) chart.cursor?.removeAttribute("d");
}

function showTip(lines, event) {
  tip.textContent = lines.join("\n");
  tip.hidden = false;
  const room = document.documentElement.clientWidth - tip.offsetWidth - 6, above = event.clientY - tip.offsetHeight - 14;
  tip.style.left = Math.max(event.clientX + 14 < room ? event.clientX + 14 : event.clientX - tip.offsetWidth - 14, 6) + "px";
  tip.style.top = (above > 0 ? above : event.clientY + 18) + "px";
}

function hover(chart, x, event) {
  const cell = nearest(clamp(x, ...view)), {spec} = chart, at = spec.At;
  const step = (most(cell, at + 2) - least(cell, at + 1)) / 100 || Infinity;
  const number = v => Number.isInteger(v) && Math.abs(v) < 1e15 ? String(v).replace("-", "−") : spell(v, Math.min(step, Math.abs(v) / 100));
  const between = (low, high, word) => low === high ? word(low) : `${word(low)} to ${word(high)}`;
  const lines = [(data.Calendar ? "" : data.Time + " ") + between(least(cell, 0), most(cell, 0), when) + (series.Unseen && least(cell, 0) > series.LastSeen ? " (forecast)" : "")];
  for (const [name, low, high] of [[spec.Other, 3, 3], [spec.Line, 0, 0], [spec.Band, 1, 2]]) {
    const ends = [least(cell, at + low), most(cell, at + high)];
    if (name) lines.push(`${name}: ${ends.every(Number.isFinite) ? between(...ends, number) : "none"}`);
  }
  for (const other of charts) other.cursor.setAttribute("d", `M${other.X(middle(cell))} 0V${other.floor}`);
  showTip(lines, event);
}

// listen makes one pointer choose a stretch of time, and two pinch.
function listen(spec) {
  const root = spec.root, down = new Map(), chart = () => charts.find(c => c.spec === spec);
  const pixel = event => event.clientX - root.getBoundingClientRect().left;
  let start = null;
  root.onpointerdown = event => {
    if (event.button) return;
    root.setPointerCapture(event.pointerId);
    down.set(event.pointerId, pixel(event));
    start = down.size === 1 ? pixel(event) : null;
    hover(chart(), chart().time(pixel(event)), event);
  };
  root.onpointermove = event => {
    const c = chart(), now = pixel(event), before = down.get(event.pointerId);
    if (before !== undefined) down.set(event.pointerId, now);
    if (down.size === 2 && before !== undefined) {
      const [, still] = [...down].find(([id]) => id !== event.pointerId);
      return scaleBy(Math.max(Math.abs(before - still), 20) / Math.max(Math.abs(now - still), 20), c.time(still));
    }
    if (start !== null) {
      c.brush.setAttribute("x", Math.min(start, now));
      c.brush.setAttribute("width", Math.abs(now - start));
    }
    hover(c, c.time(now), event);
  };
  root.onpointerup = root.onpointercancel = event => {
    const c = chart(), now = pixel(event);
    c.brush.setAttribute("width", 0);
    if (event.type === "pointerup" && start !== null && Math.abs(now - start) > 8) zoom(c.time(Math.min(start, now)), c.time(Math.max(start, now)));
    down.delete(event.pointerId);
    start = null;
  };
  root.onpointerleave = event => event.pointerType === "touch" || hideTip();
  root.ondblclick = () => zoom(...series.all);
  root.addEventListener("wheel", event => {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    scaleBy(Math.exp(clamp(event.deltaY, -40, 40) / 100), chart().time(pixel(event)));
  }, {passive: false});
}

// addGroup fills a section with charts, or if there are more than together, with a choice of them.
function addGroup(section, specs, together) {
  if (!section) return null;
  const group = {holder: section.querySelector(".charts"), select: section.querySelector("select")}, choices = [];
  for (let i = 0; i < specs.length; i += together) if (i + 1 < specs.length) choices.push(specs.slice(i, i + together));
  const firstSingle = choices.length;
  choices.push(...specs.map(spec => [spec]));
  for (const choice of choices) html(group.select, "option", choice.length > 2 ? `${choice[0].Name} to ${choice.at(-1).Name}` : choice.map(spec => spec.Name).join(", "));
  group.select.hidden = specs.length <= together;
  const fill = () => {
    group.holder.replaceChildren();
    group.shown = choices[group.select.selectedIndex];
    for (const spec of group.shown) {
      const figure = html(group.holder, "figure"), legend = html(figure, "div", "", "legend");
      html(legend, "h3", spec.Name);
      html(legend, "span", spec.Note, "note");
      for (const [kind, text] of [["line", spec.Line], ["band", spec.Band], [spec.Other, spec.Other], ["outside", spec.Other === "reading" && "outside"]]) {
        if (text) html(legend, "i", text, kind);
      }
      spec.root = svg(figure, "svg", {role: "img", "aria-label": `${spec.Name} against ${data.Time}`});
      listen(spec);
    }
  };
  group.reveal = index => {
    if (group.shown.includes(specs[index])) return;
    group.select.selectedIndex = firstSingle + index;
    fill();
  };
  group.select.onchange = () => { fill(); drawAll(); };
  fill();
  groups.push(group);
  return group;
}

// Calibration

// binomial gives the central 95% of the successes in n trials.
function binomial(n, p) {
  const mean = n * p, sd = Math.sqrt(mean * (1 - p));
  if (n > 5000) return [mean - 1.96 * sd, mean + 1.96 * sd];
  const ends = [];
  for (let k = 0, sum = 0, log = n * Math.log1p(-p); k <= n; log += Math.log((n - k) / (k + 1) * p / (1 - p)), k++) {
    sum += Math.exp(log);
    if (sum >= 0.025) ends[0] ??= k;
    if (sum >= 0.975) ends[1] ??= k;
  }
  return ends;
}

function panel(holder) {
  holder.replaceChildren();
  return [svg(holder, "svg", {width: holder.clientWidth, height: 180, role: "img", "aria-label": holder.previousElementSibling.textContent}), holder.clientWidth];
}

// markClass leaves uncoloured a departure that a long run can detect but that is slight.
const markClass = (value, low, high, slight) => (value < low || value > high) && !slight ? "mark off" : "mark";

// bars draws items of {value, low, high, slight, words} on an axis from bottom to top.
function bars(holder, items, bottom, top, names, fill) {
  const [root, width] = panel(holder), left = 34, each = (width - left) / items.length, Y = y => 156 - (y - bottom) / (top - bottom) * 146;
  for (const [y, text] of ticks(bottom, top, 5)) {
    svg(root, "path", {class: y ? "grid" : "axis", d: `M${left} ${Y(y)}H${width}`});
    label(root, left - 6, Y(y) + 4, "end", text);
  }
  items.forEach(({value, low, high, slight, words}, i) => {
    const x = left + i * each, item = svg(root, "g", {});
    box(item, "expected", x, Y(Math.min(high, top)), each, Y(Math.max(low, bottom)) - Y(Math.min(high, top))).setAttribute("shape-rendering", "crispEdges");
    box(item, markClass(value, low, high, slight), x + each * (1 - fill) / 2, Y(Math.max(value, 0)), each * fill, Math.abs(Y(value) - Y(0)));
    item.onpointermove = item.onpointerdown = event => showTip(words, event);
    item.onpointerleave = event => event.pointerType === "touch" || hideTip();
  });
  for (const [part, text] of names) label(root, left + part * (width - left), 173, part === 0 ? "start" : part > 0.97 ? "end" : "middle", text);
}

function calibrate() {
  const index = $("#calibration select").selectedIndex, c = data.Calibration[index];
  $("#pooled").hidden = index > 0 || data.Channels.length < 2;
  const sum = (from, to) => c.Histogram.slice(from, to).reduce((a, b) => a + b, 0), fine = c.Histogram.length, n = sum(0, fine);
  const bins = n < 50 ? 5 : n < 400 ? 10 : 20, [low, high] = binomial(n, 1 / bins);
  const counts = Array.from({length: bins}, (_, i) => sum(i * fine / bins, (i + 1) * fine / bins)), even = n / bins;
  bars($("#pit"), counts.map((k, i) => ({value: k / even, low: low / even, high: high / even, slight: Math.abs(k / even - 1) < 0.1,
    words: [`PIT ${i / bins} to ${(i + 1) / bins}`, `readings: ${k}`, `expected: ${Math.round(low)} to ${Math.round(high)}`]})),
  0, 1.15 * Math.max(high, ...counts) / even, [[0, "0 (low)"], [0.5, "0.5"], [1, "1 (high)"]], 0.7);

  const [root, width] = panel($("#coverage"));
  [0.5, 0.8, 0.9, 0.95].forEach((level, i) => {
    const skip = Math.round((1 - level) / 2 * fine), inside = sum(skip, fine - skip), [from, to] = binomial(n, level);
    const y = 22 + 43 * i, X = k => 5 + (width - 10) * k / n;
    label(root, 0, y, "start", `${level * 100}% interval`);
    label(root, width, y, "end", `holds ${(100 * inside / n).toFixed(1)}%`, "strong");
    svg(root, "path", {class: "grid", d: `M0 ${y + 13}H${width}`});
    box(root, "expected", X(from) - 1, y + 6, X(to) - X(from) + 2, 14);
    svg(root, "circle", {class: markClass(inside, from, to, Math.abs(inside / n - level) < 0.01), cx: X(inside), cy: y + 13, r: 4});
  });

  const lags = c.Pairs.filter(pairs => pairs >= 5).map((pairs, i) => ({value: c.Correlation[i], low: -1.96 / Math.sqrt(pairs), high: 1.96 / Math.sqrt(pairs), slight: Math.abs(c.Correlation[i]) < 0.05,
    words: [`${i + 1} apart`, `correlation: ${c.Correlation[i].toFixed(3)}`, `pairs: ${pairs}`]}));
  if (!lags.length) return label(panel($("#correlation"))[0], 0, 90, "start", "Too few readings in a row");
  const reach = clamp(1.2 * Math.max(...lags.map(lag => Math.max(Math.abs(lag.value), lag.high))), 0.25, 1);
  bars($("#correlation"), lags, -reach, reach, [1, 5, 10, 15, 20].filter(k => k <= lags.length).map(k => [(k - 0.5) / lags.length, k]), 0.45);
}

// Start

if (data.Series) {
  addGroup($("#estimates"), data.Estimates, 4);
  const channels = addGroup($("#channels"), data.Channels, 3), key = $("#key");
  if (key) {
    for (const one of data.Series) html(key, "option", one.Key);
    key.onchange = () => chooseKey(key.selectedIndex);
  }
  $("#in").onclick = () => scaleBy(0.5);
  $("#out").onclick = () => scaleBy(2);
  $("#earlier").onclick = () => shiftBy(-0.5);
  $("#later").onclick = () => shiftBy(0.5);
  $("#reset").onclick = () => zoom(...series.all);
  for (const button of document.querySelectorAll("td button")) button.onclick = () => {
    const place = button.dataset;
    if (key) key.selectedIndex = Number(place.series);
    channels.reveal(Number(place.channel));
    chooseKey(Number(place.series));
    const cell = nearest(Number(place.x));
    zoom(least(Math.max(cell - 20, 0), 0), most(Math.min(cell + 20, series.cells - 1), 0));
    $("#channels").scrollIntoView();
  };
  chooseKey(0);
}
if (data.Calibration) {
  const select = $("#calibration select");
  for (const c of data.Calibration) html(select, "option", c.Name);
  select.hidden = data.Calibration.length < 2;
  select.onchange = calibrate;
  calibrate();
}
let drawnWidth = 0;
new ResizeObserver(() => {
  if (drawnWidth === $("main").clientWidth) return;
  drawnWidth = $("main").clientWidth;
  requestAnimationFrame(() => {
    if (data.Series) drawAll();
    if (data.Calibration) calibrate();
  });
}).observe($("main"));
addEventListener("scroll", hideTip);
