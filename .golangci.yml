version: "2"
run:
  timeout: 10m
linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errorlint
    - gocognit
    - gocritic
    - misspell
    - nilerr
    - nolintlint
    - revive
    - unconvert
    - unparam
    - usestdlibvars
    - wastedassign
  settings:
    gocognit:
      min-complexity: 35
    errcheck:
      exclude-functions: [fmt.Fprint, fmt.Fprintf, fmt.Fprintln]
    depguard:
      rules:
        model:
          files: ["**/model/*.go", "!$test"]
          deny:
            - {pkg: github.com/poissonpipe/poissonpipe/pipeline, desc: a model knows no pipeline}
            - {pkg: github.com/poissonpipe/poissonpipe/stages, desc: a model knows no stage}
        pipeline:
          files: ["**/pipeline/*.go", "!$test"]
          deny:
            - {pkg: github.com/poissonpipe/poissonpipe/stages, desc: the engine knows no particular stage}
        stages:
          files: ["**/stages/*/*.go", "!$test"]
          deny:
            - {pkg: github.com/poissonpipe/poissonpipe/stages, desc: stage packages do not import each other}
formatters:
  enable: [gofmt]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
