PYTHON ?= python3
DIST ?= dist
# The tests wait for devices more than they compute, so two cores carry this many.
WORKERS ?= 8
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint requirements.lock

unexport PYTHONDONTWRITEBYTECODE

.PHONY: install demo test bytecode lint bench records-run fault-run fault-judge mutants fuzz bundle catalogues lock

install: .venv/.installed

demo: install
	$(BIN)/weighgate demo $(ARGS)

test:
	@$(MAKE) --no-print-directory --jobs 2 lint bytecode
	$(BIN)/pytest --numprocesses $(WORKERS) --dist worksteal $(ARGS)

# Compiled once here, and not by each worker and each process that a test starts. Collecting does the libraries.
bytecode: .venv/.installed-dev
	$(BIN)/python -m compileall -q drivers gateway
	@$(BIN)/pytest --collect-only --quiet --quiet >/dev/null || true

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.installed-dev
	$(BIN)/python -m tests.bench $(ARGS)

# Kills, full disks and damaged sectors under load: make records-run ARGS="--seed 2"
records-run: .venv/.installed-dev
	$(BIN)/python -m tests.e2e.records_run $(ARGS)

# docs/proof.md describes these four. None of them runs in CI.
fault-run: .venv/.installed-dev
	$(BIN)/python -m tests.e2e.fault_run $(ARGS)

fault-judge: .venv/.installed-dev
	$(BIN)/python -m tests.e2e.fault_run --check-judge $(ARGS)

mutants: .venv/.installed-proof
	$(BIN)/python -m tests.mutants $(ARGS)

fuzz: .venv/.installed-proof
	$(BIN)/python -m tests.fuzz $(ARGS)

# For another kind of box: make bundle ARCH=arm64 BOX_PYTHON=3.11
bundle: | $(BIN)/python
	ARCH="$(ARCH)" BOX_PYTHON="$(BOX_PYTHON)" systemd/bundle.sh $(BIN)/python "$(DIST)"

catalogues: .venv/.installed-dev
	$(BIN)/python -m tests.support.catalogues

# Keeps the pins that still fit. To move one: make lock ARGS="--upgrade-package rich"
lock: | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check uv
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --extra dev --extra proof --no-annotate \
		--custom-compile-command "make lock" --output-file requirements.lock pyproject.toml $(ARGS)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "weighgate needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml requirements.lock | $(BIN)/python
	$(PIP) --editable .
	@touch $@

.venv/.installed-dev: pyproject.toml requirements.lock | $(BIN)/python
	$(PIP) --no-compile --editable '.[dev]'
	@touch $@ .venv/.installed

.venv/.installed-proof: .venv/.installed-dev
	$(PIP) --editable '.[proof]'
	@touch $@
