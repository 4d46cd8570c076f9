# Figure 5: the same sensor and trackers, with a target that goes once round a circle.
# Expect a position error near 4.5 m, where one reading alone is about 15 m out.
models:
  target:
    params: {radius: 100, centre: 150, period: 100}
    states:
      x: {prior: centre + radius, next: centre + radius * cos(2 * pi * t / period)}
      y: {prior: centre, next: centre + radius * sin(2 * pi * t / period)}
    observe: &radar
      bearing: {mean: "atan2(y, x)", sd: "0.05 * abs(atan2(y, x))"}
      range: {mean: "hypot(x, y)", sd: "0.05 * hypot(x, y)"}
  tracker:
    let:
      ax: normal(0, 10)
      ay: normal(0, 10)
    states:
      x: {prior: "normal(250, 5)", next: x + vx * dt + ax * dt^2 / 2}
      vx: {prior: "normal(0, 5)", next: vx + ax * dt}
      y: {prior: "normal(150, 5)", next: y + vy * dt + ay * dt^2 / 2}
      vy: {prior: "normal(0, 5)", next: vy + ay * dt}
    observe: *radar

stages:
  - {use: simulate, model: target, step: 0.1, end: 100}
  - use: poissonize
    gain: {bearing: 1e5, range: 1e4}
    offset: {bearing: pi}
  - {use: ekspf, model: tracker}
  - {use: puesrf, from: simulate, model: tracker}
  - use: plot
    from: [ekspf, puesrf]
    labels: [EKSPF, PUESRF]
    x: x
    y: y
    x_label: x (m)
    y_label: y (m)
    equal: true
    path: out/fig05.png
    title: 5. Tracking a circle
  - {use: write, from: ekspf, path: out/circle_ekspf.csv}
  - {use: write, from: puesrf, path: out/circle_puesrf.csv}
