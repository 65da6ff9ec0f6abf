# Each target builds the virtual environment that it needs. Choose the interpreter with PYTHON=.
PYTHON ?= python3
VENV := .venv-$(shell $(PYTHON) -c 'import sys; print("%d.%d" % sys.version_info[:2])')
BIN := $(VENV)/bin

.PHONY: demo test test-sampler test-slow test-manual docs lint bench calibration clean

demo: $(VENV)/has-package
	$(BIN)/mmstats ruin datasets/danish.csv --threshold 1 --regimes 2 --severity gpd \
		--premium 800 --horizon 1 --seed 1 --out out

test: $(VENV)/has-test
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n 2 --dist loadgroup

test-sampler: $(VENV)/has-test
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n 2 -m converges -k nuts

test-slow: $(VENV)/has-test
	$(BIN)/python -m pytest -m slow

test-manual: $(VENV)/has-test
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n 2 tests/manual/test_manual.py

docs: $(VENV)/has-docs
	$(BIN)/python -m sphinx --quiet --fresh-env --fail-on-warning --conf-dir docs . build/manual
	@echo "The manual is at build/manual/index.html"

lint: $(VENV)/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

BENCHMARKS := likelihood claim_models panel sampling scaling actuar ruin_curve kinds_of_ruin \
	importance_sampling reinsurance unreported joint_tails two_cores danish

bench: $(VENV)/has-bench
	set -e; for name in $(BENCHMARKS); do echo "== $$name"; $(BIN)/python benchmarks/$$name.py; done

calibration: $(VENV)/has-package
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.calibration

clean:
	rm -rf .venv-* build dist docs/generated

$(VENV)/has-package: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/has-%: $(VENV)/has-package
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
