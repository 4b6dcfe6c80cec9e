PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin

.PHONY: example test lint docs

example: $(VENV)/product
	cd examples/chain && $(BIN)/pycvdriver --plumed plumed.dat --traj chain.xtc && head -n 8 COLVAR

test: $(VENV)/tools
	$(BIN)/pytest -n auto

lint: $(VENV)/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/product
	rm -rf docs/reference
	$(BIN)/pycvdriver manual --write docs/reference

$(VENV)/product: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/tools: $(VENV)/product
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@
