PYTHON ?= python3
BIN := .venv/bin
# The version that is tested. A CPU build of it that pip can find, or that .venv already holds, is taken.
TORCH := torch==2.13.0
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: setup demo test lint

setup: .venv/.installed

demo: setup
	$(BIN)/hps-fg demo

test: lint
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --num-workers 2
	$(BIN)/lint-imports

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(PIP) $(TORCH) -e .
	touch $@

.venv/.installed-dev: .venv/.installed
	$(PIP) $(TORCH) -e ".[dev]"
	touch $@
