# Every stage that has a state. The checkpoint in version1 came from this file, which must not change.
models:
  m:
    states: {x: {prior: "normal(0, 0.5)", next: "0.9 * x + normal(0, 0.2)"}}
    observe: {n: {rate: 10 * exp(x)}, y: {mean: x + 5, sd: 0.3}}
  room:
    inputs: [heat]
    states: {x: {prior: 0, drift: heat - x}}
stages:
  - {use: simulate, model: m, step: 1, end: 60, trials: 2}
  - {use: poissonize, gain: {y: 100}}
  - {use: ekspf, model: m, members: 16, lag: 2, diagnostics: true}
  - {use: control, model: room, force: heat, cost: (x - 1)^2, gain: 100, walk: 1, members: 8}
  - {use: puesrf, from: simulate, model: m, members: 8, observe: y}
  - {use: score}
  - {use: particle, from: simulate, model: m, members: 16, lag: 2, observe: n}
  - {use: derive, columns: {smooth: x_mean, gap: dt}, keep: [smooth, gap]}
  - {use: bin, from: simulate, width: 4}
  - {use: join, from: [control, derive]}
  - {use: join, from: [join, bin]}
  - {use: join, from: [join2, score]}
