# Every target sets up what it needs in $(VENV). Only Python 3.11+ and make are required.

VENV ?= .venv
RECENT := import sys; sys.exit(sys.version_info < (3, 11))
PYTHON ?= $(shell for name in python3 python python3.13 python3.12 python3.11; do \
	$$name -c '$(RECENT)' 2>/dev/null && echo $$name && break; done)
RUN := $(VENV)/bin/python -m

.PHONY: demo serve test quick lint docs benchmarks install clean

# Simulate lung exchange into results/ and print the summary.
demo: install
	$(RUN) graftsim run lung --out results --force

# Pip would spend longer compiling every module of every library than the demo takes. Python
# compiles and keeps the few that are imported.
demo serve: PIP_OPTIONS := --no-compile
unexport PYTHONDONTWRITEBYTECODE

# Open the app in a browser.
serve: $(VENV)/.has-app
	$(RUN) graftsim serve

# Run the tests, or some of them: make test TESTS=tests/cli
test: $(VENV)/.has-test
	$(RUN) pytest -q -n auto $(TESTS)

# Run the tests of every layer but the slow ones, in under a minute.
quick: $(VENV)/.has-test
	$(RUN) pytest -q -n auto -m "not slow" $(TESTS)

# Check style, types and the layers.
lint: $(VENV)/.has-lint
	$(RUN) ruff check .
	$(RUN) ruff format --check .
	$(RUN) mypy --strict graftsim
	$(VENV)/bin/lint-imports

# Build the manual into a searchable site. A broken link is an error.
docs: $(VENV)/.has-docs
	$(RUN) sphinx --quiet --fail-on-warning --fresh-env --conf-dir docs . build/site
	@echo "Open build/site/docs/index.html"

# Measure speed and memory, or some topics: make benchmarks TOPICS=tables
benchmarks: $(VENV)/.has-test
	$(RUN) benchmarks $(TOPICS)

# Put the graftsim command in $(VENV)/bin.
install: $(VENV)/.has-graftsim

# Remove the environment and the caches. Results stay.
clean:
	rm -rf $(VENV) build dist .mypy_cache .pytest_cache .ruff_cache .import_linter_cache

$(VENV)/.made:
	@"$(PYTHON)" -c '$(RECENT)' 2>/dev/null || { \
		echo "graftsim needs Python 3.11 or later. Name one: make PYTHON=/path/to/python3" >&2; \
		exit 1; }
	"$(PYTHON)" -m venv $(VENV)
	@touch $@

$(VENV)/.has-graftsim: EXTRAS :=
$(VENV)/.has-app: EXTRAS := [app]
$(VENV)/.has-test: EXTRAS := [test]
$(VENV)/.has-lint: EXTRAS := [lint]
$(VENV)/.has-docs: EXTRAS := [docs]
$(addprefix $(VENV)/.has-,graftsim app test lint docs): $(VENV)/.made pyproject.toml constraints.txt
	$(RUN) pip install --quiet --disable-pip-version-check $(PIP_OPTIONS) \
		-c constraints.txt -e '.$(EXTRAS)'
	@touch $@ $(VENV)/.has-graftsim
