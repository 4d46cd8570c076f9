# The shear frame, shaken at its base by a recorded earthquake. Give the record with -i: a table of t in seconds
# and accel_g, the ground's acceleration in g. The ground motion is real; the frame and its counts are simulated.
# With the 1940 El Centro record, expect an RMSE under 2% in every stiffness.
models:
  frame:
    params: {offset: 0.25} # m: more than any floor sways, so that a count tells left from right
    inputs: [accel_g]
    step: 0.01
    let:
      shear:
        length: 5
        value: k[i] * (x[i] - where(i > 1, x[i-1], 0)) + c[i] * (v[i] - where(i > 1, v[i-1], 0))
    states:
      x: {length: 5, prior: "normal(0, 1e-3)", drift: "v[i]"}
      v:
        length: 5
        prior: normal(0, 1e-3)
        drift: -9.80665 * accel_g + where(i < 5, shear[i+1], 0) - shear[i]
        diffusion: 0.01
      k: {length: 5, prior: "normal(80, 15)"}
      c: {length: 5, prior: "normal(4, 1)"}
    observe:
      n: {length: 5, rate: "1e6 * abs(x[i] + offset)"}

stages:
  - {use: read, path: el_centro.csv}
  - use: simulate
    from: read
    model: frame
    initial: {x: 0, v: 0, k: 100, c: 5}
    trials: 100
  - {use: ekspf, model: frame}
  - {use: score}
  - {use: write, path: out/el_centro.csv}
  - {use: derive, from: ekspf, where: t > 31.17} # the last row of each trial
  - {use: write, path: out/el_centro_trials.csv}
  - {use: plot, from: ekspf, keys: 1, y: k, y_range: [60, 120], x_label: time (s), y_label: stiffness (N/m),
     path: out/el_centro.png, title: Stiffness by EKSPF during an earthquake}
