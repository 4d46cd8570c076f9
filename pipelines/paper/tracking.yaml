# Figures 1 to 4: a manoeuvring target seen by bearing and range, from a known start and from a faraway one.
# Expect a position error of 3.8 to 3.9 m after the first 10 s, from either start and with either filter,
# except that from far away PUESRF now and then loses a trial, as it does with this seed.
models:
  target:
    let:
      n: round(t / dt) - 1
      kick: -40 * (n == 200) + 25 * (n == 300 or n == 600) - 60 * (n == 800)
    states:
      x: {prior: 0.5, next: x + vx * dt + kick * dt^2 / 2}
      vx: {prior: 3, next: vx + kick * dt}
      y: {prior: 1, next: y + vy * dt - kick * dt^2 / 2}
      vy: {prior: 1, next: vy - kick * dt}
    observe: &radar
      bearing: {mean: "atan2(y, x)", sd: "0.05 * abs(atan2(y, x))"}
      range: {mean: "hypot(x, y)", sd: "0.05 * hypot(x, y)"}
  known: &tracker
    params: {shift: 0, doubt: 0.1}
    let:
      ax: normal(0, 10)
      ay: normal(0, 10)
    states:
      x: {prior: "normal(0.5 + shift, doubt)", next: x + vx * dt + ax * dt^2 / 2}
      vx: {prior: "normal(3, 1)", next: vx + ax * dt}
      y: {prior: "normal(1 + shift, doubt)", next: y + vy * dt + ay * dt^2 / 2}
      vy: {prior: "normal(1, 1)", next: vy + ay * dt}
    observe: *radar
  faraway:
    <<: *tracker
    params: {shift: 200, doubt: 100}

stages:
  - {use: simulate, model: target, step: 0.1, end: 100, trials: 100}
  - use: poissonize
    gain: {bearing: 1e5, range: 1e4}
    offset: {bearing: pi}
  - {use: ekspf, id: ekspf_known, from: poissonize, model: known}
  - {use: score, id: ekspf_known_score}
  - {use: puesrf, id: puesrf_known, from: simulate, model: known}
  - {use: score, id: puesrf_known_score}
  - {use: ekspf, from: poissonize, model: faraway}
  - {use: score, id: ekspf_score}
  - {use: puesrf, from: simulate, model: faraway}
  - {use: score, id: puesrf_score}

  - &track
    use: plot
    from: [ekspf_known, puesrf_known]
    labels: [EKSPF, PUESRF]
    keys: 1
    x: x
    y: y
    x_label: x (m)
    y_label: y (m)
    equal: true
    path: out/fig01.png
    title: 1. Tracking from a known start
  - {<<: *track, from: [ekspf, puesrf], path: out/fig02.png, title: 2. Tracking from a faraway start}
  - &error
    use: plot
    from: [ekspf_score, puesrf_score]
    labels: [EKSPF, PUESRF]
    y: x_rmse
    x_label: time (s)
    y_label: RMSE (m)
    log: true
    path: out/fig03.png
    title: 3. Error in x from a faraway start
  - {<<: *error, y: y_rmse, path: out/fig04.png, title: 4. Error in y from a faraway start}
  - {use: write, from: ekspf_known_score, path: out/tracking_ekspf_known.csv}
  - {use: write, from: puesrf_known_score, path: out/tracking_puesrf_known.csv}
  - {use: write, from: ekspf_score, path: out/tracking_ekspf.csv}
  - {use: write, from: puesrf_score, path: out/tracking_puesrf.csv}
