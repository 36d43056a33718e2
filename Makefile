# Each target first makes the virtual environment, or updates it if the dependencies have changed.
#
#   make app [STUDY=us-west-aod]   open the dashboard
#   make test                      run the tests
#   make test-slow                 run the long ones, on the real data in SKYFUSE_TEST_DATA
#   make lint                      check style, types and the direction of imports
#   make docs                      build the manual as a site, in build/site
#   make pictures [NAMES=overview] make the manual's pictures again
#   make benchmarks                measure speed against other tools

VENV ?= .venv
BIN := $(VENV)/bin
NEW_ENOUGH := import sys; sys.exit(sys.version_info < (3, 11))
PINNED_PYTHON := import sys; sys.exit(sys.version_info[:2] != (3, 11))
CANDIDATES := python3 python3.13 python3.12 python3.11 python
PYTHON ?= $(shell for p in $(CANDIDATES); do $$p -c '$(NEW_ENOUGH)' 2>/dev/null && echo $$p && break; done)

# The pins were made on Python 3.11. A later Python may have no wheel for one, and then takes newer versions.
PIP := $(BIN)/python -m pip install --disable-pip-version-check $(PIP_FLAGS)
install = $(PIP) --only-binary :all: -c constraints.txt -e '$(1)' || { \
	! $(BIN)/python -c '$(PINNED_PYTHON)' && \
	echo "The pinned versions did not install on this Python. Trying the newest ones." && \
	$(PIP) --prefer-binary -e '$(1)'; }

.PHONY: install app test test-slow lint docs pictures benchmarks

app: $(VENV)/.app-installed
	$(BIN)/skyfuse app $(STUDY)

test: $(VENV)/.dev-installed
	$(BIN)/python -m pytest -n 2 --dist loadfile --no-loadscope-reorder -m 'not slow'

test-slow: $(VENV)/.dev-installed
	$(BIN)/python -m pytest -n 2 -m slow

install: $(VENV)/.dev-installed

lint: $(VENV)/.dev-installed
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.dev-installed
	$(BIN)/python -m mkdocs build
	@echo "Open build/site/index.html. To search it too, run: $(BIN)/mkdocs serve"

pictures: $(VENV)/.dev-installed
	$(BIN)/python -m docs.tools.pictures $(NAMES)

benchmarks: $(VENV)/.dev-installed
	$(PIP) --only-binary :all: -c constraints.txt -e '.[benchmarks]'
	$(BIN)/python -m benchmarks

$(VENV)/.app-installed: pyproject.toml constraints.txt | $(BIN)/pip
	@$(call install,.)
	@touch $@

$(VENV)/.dev-installed: pyproject.toml constraints.txt | $(BIN)/pip
	@$(call install,.[dev])
	@touch $@ $(VENV)/.app-installed

# pip is the last thing that venv makes, so an environment left half made is made again.
$(BIN)/pip:
	@"$(PYTHON)" -c '$(NEW_ENOUGH)' 2>/dev/null || { \
		echo "Skyfuse needs Python 3.11 or later. Install it, or name it: make PYTHON=/path/to/python" >&2; \
		exit 1; }
	"$(PYTHON)" -m venv $(VENV)
