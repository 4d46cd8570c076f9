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
        command:
          files: ["!**/cmd/**", "!$test"]
          deny:
            - {pkg: github.com/poissonpipe/poissonpipe/cmd, desc: nothing imports the command}
            - {pkg: github.com/spf13, desc: flags belong to the command}
        above-stages:
          files: ["**/stages/**", "**/pipeline/*.go", "**/model/*.go", "**/internal/**", "!$test"]
          deny:
            - {pkg: github.com/poissonpipe/poissonpipe/fit, desc: only the command fits}
            - {pkg: github.com/poissonpipe/poissonpipe/cluster, desc: the engine knows a cluster only as an Executor}
        internal:
          # starter and survey serve "pipe init" and "pipe show", so they stand above the stages.
          files: ["**/internal/**", "!**/internal/starter/*", "!**/internal/survey/*", "!$test"]
          deny:
            - {pkg: github.com/poissonpipe/poissonpipe/stages, desc: internal packages stand below the stages}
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
