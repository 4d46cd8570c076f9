# Alerts on request counts with a daily cycle, which the filter learns as it goes. Time is in hours.
# The simulated site has a threefold surge in hour 200 and loses four fifths of its traffic in hour 400.
# Expect alerts in those two hours, perhaps one more as the estimate recovers, and a warning that some values lie far out.
models:
  site:
    let:
      incident: where(t > 200 and t <= 201, 3, where(t > 400 and t <= 401, 0.2, 1))
    states:
      level: {prior: log(2000), diffusion: 0.01}
    observe:
      requests:
        rate: incident * exp(level - 0.8 * cos(2 * pi * t / 24) + 0.3 * sin(4 * pi * t / 24))
        size: 100
  traffic:
    params:
      typical: 2000                 # requests an hour
      wander: 0.01                  # of the log level, in an hour
      reshape: 0.001                # of the cycle, in an hour
      scatter: 100                  # the smaller, the burstier
    let:
      w: 2 * pi * t / 24
    states:
      level: {prior: "normal(log(typical), 0.5)", diffusion: wander}
      a: {length: 3, prior: "normal(0, 0.5 / i)", diffusion: reshape}
      b: {length: 3, prior: "normal(0, 0.5 / i)", diffusion: reshape}
    observe:
      requests:
        rate: exp(level + sum(j, 1, 3, a[j] * cos(j * w) + b[j] * sin(j * w)))
        size: scatter

stages:
  - {use: simulate, model: site, step: 0.25, end: 504}
  - {use: ekspf, model: traffic, members: 500, diagnostics: true}
  - {id: alerts, use: derive, where: requests_tail < 1e-5, keep: [requests, requests_pred, requests_tail]}
  - {use: write, path: "-"}
