##> edata: load any dataset from a git-tracked catalog.
##>
##> To get started, with npm or Bun on this machine:
##>   make demo
##>   make test

PREFIX ?= /usr/local
DESTDIR ?=
# The virtualenv of the tests and the linter. Several checkouts can share one.
VENV ?= .venv-test
# The virtualenv of the benchmarks' peers.
BENCH_VENV ?= .venv-bench
HELP_VARS := PREFIX DESTDIR VENV

# The pinned Bun, whichever one is on the PATH. It also runs Biome and tsc, so that Node is not needed.
BUN := node_modules/.bin/bun
RUFF = "$(VENV)/bin/ruff"
MYPY = "$(VENV)/bin/mypy"
INSTALLED := node_modules/.installed
SOURCES = $(shell find src scripts templates types catalog data/raw ! -name '* *' ! -path '*/__pycache__*' 2>/dev/null)

.PHONY: build demo install uninstall venv test test-long test-dist lint format generate bench release clean
.DELETE_ON_ERROR:

$(INSTALLED): package.json package-lock.json
	@sh scripts/install-packages.sh
	@touch $@

dist/edata: $(INSTALLED) build.ts tsconfig.json $(SOURCES)
	$(BUN) build.ts

##@ Use

build: dist/edata ## Compile dist/edata, which needs no Bun, Node or node_modules

demo: dist/edata ## Install, build and run the example
	dist/edata build
	dist/edata graph
	dist/edata load train

install: dist/edata ## Put edata in PREFIX/bin and its shell completions in PREFIX/share, both below DESTDIR
	@sh scripts/install.sh install "$(DESTDIR)$(PREFIX)"

uninstall: ## Remove what "make install" put there
	@sh scripts/install.sh uninstall "$(DESTDIR)$(PREFIX)"

##@ Develop

venv: ## Install the Python packages that the tests and the linter use, in VENV
	@sh scripts/install-python-packages.sh "$(VENV)" tests/requirements.txt

## Test the compiled binary, on every core.
## TESTS=tests/engine runs only some.
test: dist/edata venv
	VENV="$(VENV)" EDATA_BINARY="$(CURDIR)/dist/edata" $(BUN) test --parallel $(TESTS) $(TEST_FLAGS)

## Run the kill tests for 200 rounds, the model test on 40 graphs, and the differential test on 2,000 programs.
## Check 500 histories for losses and leaks. Take 1,000 generated tables through every language and format.
## Compare 1,000 generated pipelines with DVC, and make 10,000 edits to watched ones.
## KILL_ROUNDS, MODEL_GRAPHS, MODEL_HISTORIES, DIFFERENTIAL_PROGRAMS, GENERATED_TABLES, DVC_PIPELINES and WATCHED_EDITS set other numbers.
test-long: dist/edata
	GENERATED_TABLES=$(or $(GENERATED_TABLES),1000) DVC_PIPELINES=$(or $(DVC_PIPELINES),1000) \
	  KILL_ROUNDS=$(or $(KILL_ROUNDS),200) MODEL_GRAPHS=$(or $(MODEL_GRAPHS),40) MODEL_HISTORIES=$(or $(MODEL_HISTORIES),500) \
	  WATCHED_EDITS=$(or $(WATCHED_EDITS),10000) DIFFERENTIAL_PROGRAMS=$(or $(DIFFERENTIAL_PROGRAMS),2000) $(MAKE) test \
	  TESTS="tests/engine/kill tests/sharing/kill tests/engine/model tests/families/model tests/typescript/differential tests/dvc/differential tests/values/generated tests/watching/differential" \
	  TEST_FLAGS="--max-concurrency=2 $(TEST_FLAGS)"

## Try a release archive, and install the packages with npm, Bun, pip, uv and pipx, from an archive and from git.
## It needs npm and the network.
test-dist: $(INSTALLED) venv
	VENV="$(VENV)" $(BUN) test --parallel $(addprefix ./,$(wildcard tests/dist/*.check.ts)) $(TEST_FLAGS)

lint: $(INSTALLED) venv ## Check format, lint rules, types, import cycles and layers
	$(BUN) node_modules/@biomejs/biome/bin/biome check --error-on-warnings
	$(BUN) node_modules/typescript/bin/tsc
	$(BUN) scripts/check-layers.ts
	$(RUFF) check --quiet
	$(RUFF) format --check --quiet
	$(MYPY) --no-error-summary src/python/edata src/python/build_backend.py

format: $(INSTALLED) venv ## Format the code, and apply the safe fixes of Biome and Ruff
	$(BUN) node_modules/@biomejs/biome/bin/biome check --write
	$(RUFF) check --fix-only --quiet
	$(RUFF) format --quiet

generate: $(INSTALLED) ## Write types/index.d.ts and docs/commands.md anew from the source
	$(BUN) scripts/generate.ts

bench: dist/edata ## Measure edata beside its peers. SUITES=chains runs only one
	@sh scripts/install-python-packages.sh "$(BENCH_VENV)" bench/requirements.txt
	MAKEFLAGS= PATH="$(CURDIR)/node_modules/.bin:$$PATH" BENCH_VENV="$(BENCH_VENV)" $(BUN) bench/main.ts $(SUITES)

## Build archives and wheels for Linux, macOS and Windows in dist/release, with licences and SHA-256 sums.
## PLATFORMS=linux-x64 builds only one.
release: $(INSTALLED)
	$(BUN) scripts/release.ts $(PLATFORMS)

clean: ## Delete dist
	rm -rf dist

include templates/help.mk
