# A Duffing oscillator, under a harmonic load and a shaking ground, held nearly still by the force u.
# The mean cost is about 3.7, where the best force one step ahead gives 3.646.
# Add "min: 0" and "max: 0" to see it with no control: about 83.
models:
  duffing:
    inputs: [u]
    let:
      load: 20 * cos(5 * t)
      shaking: 0.8 * sin(4 * t)
    states:
      x: {prior: 0, drift: v}
      v:
        prior: 0
        drift: load + shaking + u - 5 * v - 100 * (x + x^3)
        diffusion: 0.01
    outputs:
      external: load

stages:
  - use: control
    model: duffing
    force: u
    cost: 100 * (x^2 + v^2) + 0.01 * u^2
    gain: 1e4
    walk: 50
    plant: {step: 0.01, end: 10}
  - use: write
    path: "-"
