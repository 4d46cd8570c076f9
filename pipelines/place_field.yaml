# Learns a place cell's field from its spikes and the animal's position, which come in two
# streams. The simulated cell peaks at 15 spikes a second round x = 0.3, with a width of 0.15.
# The field's three numbers are constant states, and the last row holds their estimates.
models:
  track:
    states:
      phase: {prior: 0, drift: 0.7}
    outputs:
      x: sin(phase)
  cell:
    observe:
      count:
        rate: 15 * exp(-(sin(0.7 * t) - 0.3)^2 / (2 * 0.15^2))
    states:
      idle: {prior: 0}
  field:
    inputs: [x]
    states:
      centre: {prior: "normal(0.1, 0.3)"}
      log_width: {prior: "normal(log(0.3), 0.4)"}
      log_peak: {prior: "normal(log(8), 0.5)"}
    observe:
      count:
        rate: exp(log_peak - (x - centre)^2 / (2 * exp(2 * log_width)))

stages:
  - {id: camera, use: simulate, model: track, step: 0.01, end: 300}
  - {id: spikes, use: simulate, model: cell, step: 0.05, end: 300}
  - {use: join, from: [spikes, camera]}
  - {use: ekspf, model: field}
  - {use: derive, keep: [centre_mean, centre_sd, log_width_mean, log_peak_mean], where: t > 299.99}
  - {use: write, path: "-"}
