PYTHON ?= python3
BIN := .venv/bin
# Installing compiles the solver's step, so it is repeated when that changes.
BUILD := pyproject.toml hatch_build.py $(wildcard core/ubb84/solvers/step/*.[ch])

.PHONY: run test lint

run: .venv/has-run
	$(BIN)/panel serve dashboard --address localhost --show

test: .venv/has-test
	$(BIN)/pytest

lint: .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/has-run: $(BUILD) | $(BIN)/python
	$(BIN)/python -m pip install -e .
	touch $@

.venv/has-%: $(BUILD) | $(BIN)/python
	$(BIN)/python -m pip install -e ".[$*]"
	touch $@
