PYTHON ?= python3
VENV ?= .venv
WORKERS ?= 2
BIN := $(VENV)/bin
COVERED := codec session store aio trading
# Or each process that a test starts would compile the engine again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint coverage fuzz bench

demo: $(VENV)/.engine
	@$(BIN)/fixengine demo $(PROFILE)

test: $(VENV)/.dev
	INTRUSIVE=$(INTRUSIVE) $(BIN)/python -m tests.budget $(BIN)/pytest -n auto --maxprocesses $(WORKERS) \
		$(if $(COVER),$(COVERED:%=--cov=fixengine/%) --cov-branch --cov-report=) $(ARGS)
ifdef COVER
	for package in $(COVERED); do \
		$(BIN)/coverage report --include="fixengine/$$package/*" --skip-covered --fail-under=95 || exit; \
	done
endif

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

coverage:
	$(MAKE) test COVER=1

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
