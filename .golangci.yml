version: "2"

run:
  timeout: 10m
  allow-parallel-runners: true

linters:
  default: standard # errcheck, govet, ineffassign, staticcheck, unused
  enable:
    - bidichk
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errname
    - errorlint
    - gocheckcompilerdirectives
    - gochecknoinits
    - gocritic
    - intrange
    - makezero
    - misspell
    - nilerr
    - nilnesserr
    - nolintlint
    - reassign
    - revive
    - sloglint
    - unconvert
    - usestdlibvars
    - usetesting
    - wastedassign
  settings:
    depguard:
      rules:
        plugins-use-only-the-public-api:
          files: ["**/plugins/**", "**/pluginapi/**"]
          deny:
            - pkg: github.com/sendspin-gw/sendspin-gw/gateway
              desc: a built-in plugin may use only what anyone's plugin can, which is pluginapi
        the-core-knows-no-plugin:
          files: ["**/gateway/**", "!$test"]
          deny:
            - pkg: github.com/sendspin-gw/sendspin-gw/plugins
              desc: only cmd/sendspin-gw names the built-in plugins
    misspell:
      ignore-rules: [mosquitto]
    nolintlint:
      require-explanation: true
      require-specific: true
    revive:
      rules:
        - name: context-as-argument
          arguments: [{allowTypesBefore: "*testing.T,testing.TB"}]
        - name: context-keys-type
        - name: dot-imports
        - name: error-naming
        - name: error-return
        - name: errorf
        - name: exported
          arguments: [disableStutteringCheck]
        - name: increment-decrement
        - name: package-comments
        - name: range
        - name: receiver-naming
        - name: time-naming
        - name: unreachable-code
        - name: var-declaration
    sloglint:
      no-global: all
  exclusions:
    presets: [std-error-handling] # Close, Flush, printing and os.Remove
    rules:
      - path: _test\.go
        linters: [bodyclose, errname]

formatters:
  enable: [gofmt]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
