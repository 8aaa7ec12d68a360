PYTHON ?= python3
VENV ?= .venv
WORKERS ?= 2
BIN := $(VENV)/bin
# Or each process that a test starts would compile the engine again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint coverage fuzz bench

demo: $(VENV)/.engine
	@$(BIN)/fixengine demo $(PROFILE)

test: $(VENV)/.dev
	INTRUSIVE=$(INTRUSIVE) $(BIN)/python -m tests.budget $(BIN)/pytest -n auto --maxprocesses $(WORKERS) $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

coverage: $(VENV)/.dev
	$(BIN)/coverage run --branch --source=fixengine -m pytest -q tests/codec tests/session tests/aio \
		tests/store tests/test_field_faults.py tests/cli/test_store.py
	for package in codec session store; do \
		$(BIN)/coverage report --include="fixengine/$$package/*" --skip-covered --fail-under=95 || exit; \
	done

fuzz: $(VENV)/.dev
	-$(BIN)/pip install --quiet atheris
	$(BIN)/python -m tests.fuzz $(ARGS)

bench: $(VENV)/.engine
	$(BIN)/python -m benchmarks.peers.install
	$(BIN)/python -m benchmarks $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.engine: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	@touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[dev]'
	@touch $@ $(VENV)/.engine
