models:
  m:
    states: {x: {prior: "normal(0, 0.5)", diffusion: 0.1}}
    observe: {n: {rate: 10 * exp(x)}}
stages:
  - {use: simulate, model: m, step: 1, end: 20}
  - {use: ekspf, model: m}
  - {use: write, path: estimates.csv}
