# Each target sets up the virtual environment first. Choose the interpreter with PYTHON=python3.12.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
ARGS ?= strategy=simrp ris=16x16

.PHONY: run test lint bench docs lock

run: $(VENV)/runnable
	$(BIN)/python -m simbench $(ARGS)

# The tests start many processes, which should neither compile the source again nor compete for the cores.
test: $(VENV)/installed
	$(BIN)/python -m compileall -q simbench strategies
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n 2 --dist loadgroup -rfEs

lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/mh_lint --brief --matlab 2021a simbench/plugins/matlab/runtime

bench: $(VENV)/installed
	$(BIN)/python -m benchmarks $(ONLY)

docs: $(VENV)/installed
	$(BIN)/python docs/renew_keys.py

# Needs uv. It keeps the pins that still fit; add UPGRADE=--upgrade to renew them. It then checks that all have wheels.
lock:
	uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 --no-header --no-annotate $(UPGRADE) -o constraints.txt
	$(PYTHON) tests/check_wheels.py

# uv is many times as quick, but does not read pip's settings, such as a mirror. So pip is the fallback.
UV = $(shell command -v uv || echo $(BIN)/uv)
install = { command -v "$(UV)" || $(BIN)/python -m pip install --quiet --disable-pip-version-check uv; } > /dev/null \
	&& "$(UV)" pip install --quiet --python $(BIN)/python $(2) -c constraints.txt -e $(1) \
	|| $(BIN)/python -m pip install --quiet -c constraints.txt -e $(1)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; (3, 11) <= sys.version_info < (3, 15) or sys.exit("simbench needs Python 3.11 to 3.14: try make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/runnable: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing simbench into $(VENV)"
	@$(call install,.)
	@touch $@

$(VENV)/installed: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing simbench and its test tools into $(VENV)"
	@$(call install,".[dev]",--compile-bytecode)
	@touch $@ $(VENV)/runnable
