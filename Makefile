PYTHON ?= python3
BIN := .venv/bin

# FILE reaches the shell as a variable, never as text, so any file name is safe.
override FILE := $(value FILE)
export FILE

.PHONY: demo bytecode test lint docs docs-refresh examples bench clean

demo: .venv/.base .venv/.kernels
	@$(BIN)/uno demo -o uno-demo $${FILE:+--} $${FILE:+"$$FILE"}

# Many tests start a process, which would compile the sources anew where Python writes no bytecode.
bytecode: .venv/.kernels
	@$(BIN)/python -m compileall -q uno_framework plugins registry

test: .venv/.test bytecode
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto --maxprocesses 4

lint: .venv/.lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

# It runs every example in the docstrings, the gallery and the lessons, and checks what they print.
docs: .venv/.docs
	$(BIN)/python tools/reference.py
	rm -rf docs/gallery site
	$(BIN)/sphinx-build -q --fail-on-warning --keep-going docs site

# The same, and it replaces the lessons' pictures and the gallery's printed.txt.
docs-refresh:
	UNO_REFRESH=1 $(MAKE) docs

examples: .venv/.test
	for each in examples/*.toml; do $(BIN)/uno compare $$each -o results/$$(basename $$each .toml) || exit; done

bench: .venv/.bench bytecode
	$(BIN)/python benchmarks/speed.py

clean:
	rm -rf .venv uno-demo results site docs/gallery docs/reference/generated

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed; try: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

# numba's cache does not see a change in a function that a loop inlines from another file.
.venv/.kernels: $(shell grep -rl --include='*.py' '^@inlined' uno_framework plugins) | $(BIN)/python
	@find uno_framework plugins -name '*.nb[ic]' -delete
	@touch $@

.venv/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	@touch $@

.venv/.test: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet -c constraints.txt -e '.[test,bm3d,torch]'
	@touch $@ .venv/.base

.venv/.lint: .venv/.test
	$(BIN)/python -m pip install --quiet -e '.[lint]'
	@touch $@

.venv/.docs: .venv/.test
	$(BIN)/python -m pip install --quiet -e '.[docs]'
	@touch $@

# PyDSM builds from source, against cblas.h (Debian: libopenblas-dev). Without it, one row is skipped.
.venv/.bench: .venv/.base
	$(BIN)/python -m pip install --quiet -e '.[bench]'
	-$(BIN)/python -m pip install --quiet 'pydsm>=0.15'
	@touch $@
