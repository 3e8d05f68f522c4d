# Every target installs what it needs. docs/development.md describes them.

VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo unknown)
JOBS ?= 5
FUZZTIME ?= 30s

# gopus carries its own libopus for x86, and links the system's everywhere else.
BUILD_PACKAGES = gcc libc6-dev $(if $(filter amd64 386,$(shell go env GOARCH)),,libopus-dev pkg-config)
TEST_PACKAGES = alsa-utils chromium flac iproute2 libasound2-dev libasound2-plugins mosquitto mosquitto-clients \
	pulseaudio pulseaudio-utils qemu-user shellcheck snapclient snapserver systemd
SERVER_VERSIONS = 11.0.0 10.2.1 9.1.1 6.0.5

MODULES = . pluginapi
ALL_MODULES = $(MODULES) tools/apicheck
GO_PACKAGES = ./... ./pluginapi/...
VENV = $(CURDIR)/.cache/venv/bin
SERVERS = $(SERVER_VERSIONS:%=.cache/aiosendspin/%)
VIRTUAL_CARDS = .cache/libasound_module_pcm_vdac.so .cache/libasound_module_pcm_vadc.so
PROTOCOL_BASELINE = released.binpb

GO = "$(CURDIR)/tools/hide-gopus-warnings" go
BUF = "$(VENV)/buf"
APICHECK = go -C tools/apicheck run . -source "$(CURDIR)" -baseline "$(CURDIR)/tests/released/go"
PYTEST_E2E = SENDSPIN_GW="$(CURDIR)/bin/sendspin-gw" "$(VENV)/pytest"
GOLANGCI_LINT = .cache/golangci-lint

# Trades memory for CPU time in the compiler and the linter. It is no part of the build cache's keys.
LESS_GC = GOGC=300

# These leave out gRPC's debug pages and net/http's HTTP/2, which nothing uses. Size is memory here.
TAGS = grpcnotrace,nethttpomithttp2
# Everything here is linked without debug information, so making it would only slow the compiler.
export GOFLAGS := $(shell go env GOFLAGS) -tags=$(TAGS) -gcflags=all=-dwarf=false

MAKEFLAGS += --no-print-directory
unexport PYTHONDONTWRITEBYTECODE # packages are compiled as they are imported, not all on installing
.DELETE_ON_ERROR:
.PHONY: build demo test lint check-protocol check-api test-go test-arm64 test-arm test-sdk test-e2e fuzz generate baseline pin tidy clean
.PHONY: prepare setup build-packages test-packages build-sdk

build: build-packages
	$(LESS_GC) $(GO) build -ldflags "-s -w -X main.version=$(VERSION)" -o bin/sendspin-gw ./cmd/sendspin-gw

demo: build
	bin/sendspin-gw demo

test:
	@tools/run-stages

# Run with -j, so that downloads overlap with compiling.
prepare: setup build $(GOLANGCI_LINT) build-sdk

lint: build-packages $(GOLANGCI_LINT) .cache/venv/installed
	set -e; for module in $(ALL_MODULES); do (cd $$module; export $(LESS_GC); $(GO) vet ./...; "$(CURDIR)/$(GOLANGCI_LINT)" run ./...); done
	"$(VENV)/ruff" check
	"$(VENV)/ruff" format --check
	"$(VENV)/mypy"

check-protocol: .cache/venv/installed
	cd pluginapi && $(BUF) lint && $(BUF) breaking --against $(PROTOCOL_BASELINE)
	rm -rf .cache/generated
	cd pluginapi && $(BUF) generate --output ../.cache/generated
	cd .cache/generated && for file in pluginpb/*; do \
		cmp $$file ../../pluginapi/$$file || { echo "pluginapi/$$file is out of date; run make generate"; exit 1; }; done
	"$(VENV)/python" pluginapi/python/generate.py --check

check-api: build-packages
	$(APICHECK)

# lint runs go vet. The second run has the long simulations, which are built only without the race detector.
# Many tests wait for processes, so more packages run at once than there may be cores. By default the race
# detector would add a second to the exit of each process. Optimising libopus would take half a minute.
test-go: setup
	GORACE=atexit_sleep_ms=0 CGO_CFLAGS=-O0 $(GO) test -vet=off -race -p 4 $(GO_PACKAGES)
	$(GO) test -vet=off ./gateway/internal/acoustic ./gateway/internal/playout ./gateway/internal/dsp ./gateway/internal/resample
	go -C tools/apicheck test -vet=off ./...

test-arm64: test-packages
	$(LESS_GC) CGO_ENABLED=0 GOARCH=arm64 go test -vet=off -exec qemu-aarch64 -run 'Kernel|Render' ./gateway/internal/resample

# The first processor has only VFP, as in a Pi Zero. The second has NEON.
test-arm: test-packages
	set -e; for cpu in arm1176 cortex-a7; do \
		$(LESS_GC) CGO_ENABLED=0 GOARCH=arm GOARM=6 go test -vet=off -exec "qemu-arm -cpu $$cpu" -run 'Kernel|Render' ./gateway/internal/resample; done

test-sdk: .cache/venv/installed
	"$(VENV)/pytest" pluginapi/python/tests

test-e2e: setup build
	$(PYTEST_E2E) -n $(JOBS) --dist worksteal --durations 5

fuzz: build-packages
	set -e; for module in $(MODULES); do (cd $$module; "$(CURDIR)/tools/fuzz-all" $(FUZZTIME)); done

generate: .cache/venv/installed
	cd pluginapi && $(BUF) generate
	"$(VENV)/python" pluginapi/python/generate.py

# The checks come first, so that a break cannot be recorded by accident.
baseline: setup build check-protocol check-api
	$(PYTEST_E2E) tests/test_compatibility.py
	$(PYTEST_E2E) tests/test_compatibility.py --record-baseline
	$(APICHECK) -record
	cd pluginapi && $(BUF) build --exclude-source-info --output $(PROTOCOL_BASELINE)

pin:
	tools/pin-pluginapi

tidy:
	tools/tidy $(GO_GET)

clean:
	rm -rf bin dist .cache

setup: test-packages $(VIRTUAL_CARDS) .cache/venv/installed $(SERVERS)

build-packages:
	@tools/apt-install $(BUILD_PACKAGES)

test-packages: build-packages
	@tools/apt-install $(TEST_PACKAGES)

# Most of its several hundred packages are linters that are turned off, so optimising them is not worth the time.
$(GOLANGCI_LINT): tools/lint/go.mod | build-packages
	$(LESS_GC) go -C tools/lint build -gcflags='github.com/...=-dwarf=false -N -l' -ldflags=-w -o "$(CURDIR)/$@" \
		github.com/golangci/golangci-lint/v2/cmd/golangci-lint

# Builds pluginapi as a plugin's author does: with the versions in its own go.mod.
build-sdk: build-packages
	GOWORK=off $(LESS_GC) go -C pluginapi build ./...

$(VIRTUAL_CARDS): .cache/libasound_module_pcm_%.so: tests/harness/%.c | test-packages
	@mkdir -p $(@D)
	$(CC) -O2 -fPIC -DPIC -shared -o $@ $< -lasound -lm

.cache/venv/installed: tests/requirements.txt pluginapi/python/pyproject.toml
	tools/new-venv $(@D)
	"$(VENV)/pip" install -q --no-compile --no-deps -r $<
	"$(VENV)/pip" install -q --no-build-isolation --no-index --editable pluginapi/python
	touch $@

# The versions share the environment, and differ only in what is on PYTHONPATH.
$(SERVERS): | .cache/venv/installed
	"$(VENV)/pip" install -q --no-compile --no-deps --target $@ aiosendspin==$(@F)

include tests/bench/bench.mk packaging/package.mk
