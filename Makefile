# Every target sets up what it needs in a local virtual environment.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# There is a process for each core, so further threads would only compete.
PARALLEL_PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 NUMBA_NUM_THREADS=1 \
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal

.PHONY: demo test test-system lint docs notebooks test-install validate reproduce bench

demo: $(VENV)/.core
	@$(BIN)/truncscore demo

test: $(VENV)/.test
	$(PARALLEL_PYTEST)

# The manual's pages, the tests that start and kill processes, and the slower checks.
test-system: $(VENV)/.test
	$(PARALLEL_PYTEST) -m system

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

docs: $(VENV)/.dev
	$(BIN)/sphinx-build -q -W --keep-going -E docs docs/_build/html

# Runs the notebooks and stores their outputs. NOTEBOOK_FLAGS=--check runs them only.
notebooks: $(VENV)/.dev
	$(BIN)/python -m tests.notebooks $(NOTEBOOK_FLAGS)

test-install: $(VENV)/.dev
	$(BIN)/pytest -m install

# Resumes an interrupted run. STUDY=looks runs one study; FRESH=1 first deletes every checkpoint.
validate: $(VENV)/.test
	$(BIN)/pytest -m slow --resume $(if $(STUDY),--study="$(STUDY)") $(if $(filter-out 0,$(FRESH)),--fresh)

reproduce: $(VENV)/.test
	$(BIN)/python -m tests.reproduction

bench: $(VENV)/.test
	$(BIN)/python -m tests.benchmarks

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit("Python 3.11 or newer is needed: make PYTHON=python3.12 ..." if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

$(VENV)/.test: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[test]"
	@touch $@ $(VENV)/.core

$(VENV)/.dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[dev]"
	@touch $@ $(VENV)/.test $(VENV)/.core
