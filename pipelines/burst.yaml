# A detector's burst: 900 counts a second of background, and from 20 s a pulse that adds 3,000 at its peak, 2 s later.
# The filter knows nothing of that shape. Expect its smoothed rate to follow true_rate within about 4%,
# where one bin alone is 10% out, and count_tail to mark the onset.
models:
  sky:
    let:
      age: max(t - 20, 0) / 2
      flux: 900 + 3000 * age * exp(1 - age)
    states:
      idle: {prior: 0}              # nothing here is random but the counts
    observe:
      count: {rate: flux}
    outputs:
      true_rate: flux
  detector:
    params:
      wander: 0.15                  # of the log rate, in a second
    states:
      level: {prior: "normal(log(1000), 0.5)", diffusion: wander}
    observe:
      count: {rate: exp(level)}
    outputs:
      rate: exp(level)

stages:
  - {use: simulate, model: sky, step: 0.1, end: 70}
  - {use: ekspf, model: detector, members: 1000, lag: all, diagnostics: true}
  - {use: write, path: "-"}
