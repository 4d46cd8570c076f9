models:
  traffic:
    states: {level: {prior: "normal(log(100), 0.5)", diffusion: 0.4}}
    observe: {count: {rate: exp(level)}}
    outputs: {rate: exp(level)}
stages:
  - {use: read, path: counts.csv}
  - {use: ekspf, model: traffic, members: 1000, from: read}
  - {use: write, path: rates.csv}
