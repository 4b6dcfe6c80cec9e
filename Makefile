PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin

.PHONY: example test lint docs signatures bench

example: $(VENV)/product
	cd examples/chain && $(BIN)/pycvdriver --plumed plumed.dat --traj chain.xtc && head -n 8 COLVAR

test: $(VENV)/tools
	$(BIN)/pytest -n auto

lint: $(VENV)/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/tools
	rm -rf docs/reference
	$(BIN)/pycvdriver manual --write docs/reference
	$(BIN)/python scripts/list_support.py
	$(BIN)/mkdocs build

bench: $(VENV)/product
	$(if $(and $(DATA),$(PLUMED),$(PLUMED_NEWEST)),,$(error Give DATA=, PLUMED= and PLUMED_NEWEST=; see docs/performance.md))
	$(BIN)/pip install --quiet --editable '.[bench]'
	$(BIN)/python benchmarks/startup.py
	for set in ../shared/bench/everyday ../shared/bench/workloads benchmarks/workloads; do \
		$(BIN)/python ../shared/bench/run.py $(DATA) --set $$set --command $(BIN)/pycvdriver \
			--peer '$(PLUMED_NEWEST) driver' --peer '$(PLUMED) driver' || exit; done
	$(BIN)/python benchmarks/materials_and_observables.py $(PLUMED)
	$(BIN)/python benchmarks/other_programs.py $(DATA)
	$(BIN)/python benchmarks/threads_and_forces.py $(DATA)
	$(BIN)/python benchmarks/alternatives.py $(DATA)
	$(BIN)/python benchmarks/cluster.py $(DATA)
	$(BIN)/python benchmarks/projections.py $(DATA) --plumed $(PLUMED)
	$(BIN)/python benchmarks/water_density.py $(DATA) $(PLUMED)
	for name in pair_kernel whole scaling python_variables; do $(BIN)/python benchmarks/$$name.py || exit; done

signatures: TABLE := pycvdriver/kernels/runtime/signatures.jsonl
signatures: $(VENV)/tools
	: > $(TABLE)
	$(BIN)/pytest -n auto --record-signatures --ignore tests/test_warmup.py
	LC_ALL=C sort -u -o $(TABLE) $(TABLE)

$(VENV)/product: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/tools: $(VENV)/product
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@
