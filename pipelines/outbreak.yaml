# An outbreak in a school of 763: an SIR model whose contact rate drifts, seen through a daily count of those in bed.
# The filter recovers what nobody counts: who can still catch it, and R, the cases that each case leads to.
# Expect R to start between 3 and 5 and end below 1, and 95% intervals to hold the simulated truth about 93% of the time.
models:
  school:
    params:
      people: 763
      recovery: 0.5                 # a day
      wander: 0.1                   # of the log contact rate, in a day
    step: 0.25
    integrator: rk4
    let:
      contact: exp(log_contact)
      sick: exp(log_sick)
      share: exp(log_share)         # of people who can still catch it
    states:                         # logs keep every member positive
      log_share: {prior: 0, drift: -contact * sick / people, max: 0}
      log_sick: {prior: "normal(0, 0.5)", drift: contact * share - recovery, max: log(people)}
      log_contact: {prior: "normal(log(1.8), 0.2)", diffusion: wander}
    observe:
      in_bed: {rate: sick, exposure: 1, size: 50}
    outputs:
      susceptible: people * share
      R: contact * share / recovery

stages:
  - {use: simulate, model: school, step: 1, end: 14}
  - {use: ekspf, model: school, members: 2000, update: moment, lag: all, diagnostics: true}
  - {use: write, path: "-"}
