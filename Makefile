# Every target installs what it needs. docs/development.md describes them.

VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo unknown)
JOBS ?= 2
FUZZTIME ?= 30s

# gopus carries its own libopus for x86, and links the system's everywhere else.
BUILD_PACKAGES = gcc libc6-dev $(if $(filter amd64 386,$(shell go env GOARCH)),,libopus-dev pkg-config)
TEST_PACKAGES = alsa-utils chromium flac iproute2 libasound2-dev mosquitto mosquitto-clients qemu-user shellcheck snapclient snapserver systemd
SERVER_VERSIONS = 11.0.0 10.2.1 9.1.1 6.0.5

MODULES = . pluginapi
VENV = $(CURDIR)/.cache/venv/bin
SERVERS = $(SERVER_VERSIONS:%=.cache/aiosendspin/%)
VDAC = .cache/libasound_module_pcm_vdac.so
BASELINE = released.binpb

# Each builds its tool on first use, at the version pinned in its folder of tools/.
BUF = "$$(go -C "$(CURDIR)/tools/buf" tool -n buf)"
GOLANGCI_LINT = "$$(go -C "$(CURDIR)/tools/lint" tool -n golangci-lint)"

in_each_module = set -e; for module in $(MODULES); do (cd $$module && $(1)); done

# These leave out gRPC's debug pages and net/http's HTTP/2, which nothing uses. Size is memory here.
export GOFLAGS := $(shell go env GOFLAGS) -tags=grpcnotrace,nethttpomithttp2

MAKEFLAGS += --no-print-directory
unexport PYTHONDONTWRITEBYTECODE # packages are compiled as they are imported, not all on installing
.DELETE_ON_ERROR:
.PHONY: build demo test lint check-protocol test-go test-arm64 test-sdk test-e2e fuzz generate baseline clean
.PHONY: setup build-packages test-packages go-tools

build: build-packages
	go build -ldflags "-s -w -X main.version=$(VERSION)" -o bin/sendspin-gw ./cmd/sendspin-gw

demo: build
	bin/sendspin-gw demo

# Downloads overlap with compiling. The checks then run one by one, so that
# nothing compiles beside a test that plays in real time.
test:
	$(MAKE) -j8 setup go-tools build
	$(MAKE) -j1 lint check-protocol test-go test-arm64 test-sdk test-e2e

lint: build-packages .cache/venv/installed
	$(call in_each_module,go vet ./... && $(GOLANGCI_LINT) run ./...)
	"$(VENV)/ruff" check
	"$(VENV)/ruff" format --check
	"$(VENV)/mypy"

check-protocol: .cache/venv/installed
	cd pluginapi && $(BUF) lint && $(BUF) breaking --against $(BASELINE)
	rm -rf .cache/generated
	cd pluginapi && $(BUF) generate --output ../.cache/generated
	cd .cache/generated && for file in pluginpb/*; do \
		cmp $$file ../../pluginapi/$$file || { echo "pluginapi/$$file is out of date; run make generate"; exit 1; }; done
	"$(VENV)/python" pluginapi/python/generate.py --check

test-go: setup
	$(call in_each_module,go test -race ./...)

test-arm64: test-packages
	CGO_ENABLED=0 GOARCH=arm64 go test -exec qemu-aarch64 -run 'Kernel|Render' ./gateway/internal/dsp

test-sdk: .cache/venv/installed
	"$(VENV)/pytest" pluginapi/python/tests

test-e2e: setup build
	SENDSPIN_GW="$(CURDIR)/bin/sendspin-gw" "$(VENV)/pytest" -n $(JOBS) --dist worksteal --durations 5

fuzz: build-packages
	$(call in_each_module,"$(CURDIR)/tools/fuzz-all" $(FUZZTIME))

generate: .cache/venv/installed
	cd pluginapi && $(BUF) generate
	"$(VENV)/python" pluginapi/python/generate.py

baseline:
	cd pluginapi && $(BUF) build --exclude-source-info --output $(BASELINE)

clean:
	rm -rf bin dist .cache

setup: test-packages $(VDAC) .cache/venv/installed $(SERVERS)

build-packages:
	@tools/apt-install $(BUILD_PACKAGES)

test-packages: build-packages
	@tools/apt-install $(TEST_PACKAGES)

go-tools:
	test -x $(GOLANGCI_LINT)
	test -x $(BUF)

$(VDAC): tests/harness/vdac.c | test-packages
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
