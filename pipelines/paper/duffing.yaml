# Figures 14 to 16: active control of a Duffing oscillator under a harmonic load and ground motion.
# Expect the mean cost to fall from about 83 to 3.7; the best force one step ahead gives 3.646.
models:
  duffing: &duffing
    inputs: [u]
    let:
      load: &load 20 * cos(5 * t)
      ground: &ground -0.05 * 4^2 * sin(4 * t)
    states:
      x: {prior: 0, drift: v}
      v:
        prior: 0
        drift: load - ground + u - 5 * v - 100 * x - 100 * x^3
        diffusion: 0.01
    outputs:
      external: load
  free:
    <<: *duffing
    inputs: []
    let: {load: *load, ground: *ground, u: 0}

stages:
  - {use: simulate, id: uncontrolled, model: free, step: 0.01, end: 10}
  - use: control
    id: controlled
    model: duffing
    force: u
    cost: 100 * x^2 + 100 * v^2 + 0.01 * u^2
    gain: 1e4
    walk: 50
    iterations: 5
    plant: {step: 0.01, end: 10}

  - &motion {use: plot, from: [uncontrolled, controlled], y: x, x_label: time (s), y_label: displacement (m),
             path: out/fig14.png, title: 14. Displacement with and without control}
  - {<<: *motion, y: v, y_label: velocity (m/s), path: out/fig15.png, title: 15. Velocity with and without control}
  - {use: plot, from: controlled, y: [external, u], x_label: time (s), y_label: force (N),
     path: out/fig16.png, title: 16. The external force and the control force u}
  - {use: write, from: uncontrolled, path: out/duffing_uncontrolled.csv}
  - {use: write, from: controlled, path: out/duffing_controlled.csv}
