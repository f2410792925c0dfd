PYTHON ?= python3
CORES ?= all
# For example: make CONFIG="replicates=5000 seed=7"
CONFIG ?=

BIN := .venv/bin
SNAKEMAKE := $(BIN)/snakemake --cores $(CORES)
SETTINGS := $(if $(CONFIG),--config $(CONFIG))

.PHONY: study resume test lint test-slurm test-wheel bench pins clean

study: .venv/installed
	$(SNAKEMAKE) $(SETTINGS)

resume: .venv/installed
	$(SNAKEMAKE) --unlock $(SETTINGS)
	$(SNAKEMAKE) $(SETTINGS)

test: .venv/installed-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q --numprocesses auto --dist loadfile

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow

test-slurm: .venv/installed-dev
	PATH="$$PWD/$(BIN):$$PATH" bash tests/slurm.sh

test-wheel: .venv/installed-dev
	PYTHON="$$PWD/$(BIN)/python" bash tests/wheel.sh

bench: .venv/installed-dev
	OPENBLAS_NUM_THREADS=1 PYTHONPATH=tests $(BIN)/python benchmarks/replicate.py
	$(BIN)/python benchmarks/commands.py

# Pins the newest versions that pyproject.toml allows. Run it with the oldest supported Python.
pins:
	rm -rf .venv
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --editable '.[dev]'
	$(BIN)/python -m pip freeze --exclude-editable > constraints.txt

# Leaves the tracked results, and anything that was downloaded.
clean:
	rm -rf .snakemake logs results/populations results/samples results/batches
	rm -f results/*.npz results/replicates.parquet results/provenance.json figures/*.pdf

.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("synrep needs Python 3.11 or newer: try make PYTHON=python3.12")'
	@echo "Installing the pinned packages in .venv. This takes a minute or two, once."
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable .
	touch $@

.venv/installed-dev: .venv/installed
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@
