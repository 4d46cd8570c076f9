# Neural decoding: a hand's velocity, read from the spikes of 24 neurons that each prefer one direction.
# Each estimate waits for four more bins (0.2 s). Expect an error near 0.24 where the velocity's own sd is 1,
# and near 0.30 with no wait: --set ekspf.lag=0.
models:
  hand:
    params:
      resting: 15                   # spikes a second
      tuning: 0.6
    states:
      v: {length: 2, prior: "normal(0, 1)", drift: "-v[i] / 2", diffusion: 1}
    observe:
      spikes:
        length: 24
        rate: resting * exp(tuning * (v[1] * cos(2 * pi * i / 24) + v[2] * sin(2 * pi * i / 24)))

stages:
  - {use: simulate, model: hand, step: 0.05, end: 120}
  - {use: ekspf, model: hand, lag: 4}
  - {use: derive, keep: [v1, v1_mean, v1_sd, v2, v2_mean, v2_sd]}
  - {use: write, path: "-"}
