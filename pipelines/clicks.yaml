# Event times in, a changing rate out. clicks.csv holds simulated clicks of a detector:
# 2 a second, with a bump to 5 round 70 s and a drop to 0.8 after 140 s. The estimate finds both.
# "pipe examples clicks --save" writes this file and clicks.csv into the current folder.
models:
  detector:
    states:
      level:                        # the log of the rate
        prior: normal(log(2), 0.5)
        diffusion: 0.1              # how far it wanders in a second
    observe:
      count:
        rate: exp(level)
    outputs:
      rate: exp(level)

stages:
  - use: read
    path: clicks.csv
  - use: bin
    width: 1
  - use: ekspf
    model: detector
    quantiles: [0.05, 0.95]
  - use: write
    path: clicks_rate.csv
  - use: report                     # open this page in a browser
    path: clicks.html
    title: A detector's clicks
