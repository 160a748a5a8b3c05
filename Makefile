# Every target sets up what it needs in $(VENV).
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
OLDEST_PYTHON ?= 3.11
# The newest for which every dependency has wheels. Both take a version or an interpreter's path.
NEWEST_PYTHON ?= 3.14
ENVS ?= $(VENV)/envs
TESTS ?= -n auto --dist worksteal
ELECTRODE ?= ../shared/data/images/electrode.tiff

.PHONY: run install test test-oldest test-newest lint check bench bench-electrode bench-large-scan clean

run: $(VENV)/.has-homog  # the paper's study and its report
	$(BIN)/homog run configs/paper.yaml
	$(BIN)/homog run configs/figures.yaml
	$(BIN)/homog report results/paper.h5 results/figures.h5

install: $(VENV)/.has-homog

# Every core has a test of its own, and idle BLAS threads spin.
test test-oldest test-newest: export OPENBLAS_NUM_THREADS = 1

test: $(VENV)/.has-dev
	$(BIN)/pytest -q $(TESTS)

test-oldest: $(BIN)/uv  # the lowest versions that pyproject.toml allows; the test tools are as new as fits them
	$(BIN)/uv venv -q --allow-existing --python $(OLDEST_PYTHON) $(ENVS)/oldest
	$(BIN)/uv pip compile -q --python $(ENVS)/oldest --only-binary :all: --resolution lowest-direct \
		--extra cluster pyproject.toml > $(ENVS)/oldest/lowest.txt
	$(BIN)/uv pip install -q --python $(ENVS)/oldest -c $(ENVS)/oldest/lowest.txt -e '.[dev]'
	$(ENVS)/oldest/bin/pytest -q $(TESTS)

test-newest: $(BIN)/uv
	$(BIN)/uv venv -q --allow-existing --python $(NEWEST_PYTHON) $(ENVS)/newest
	$(BIN)/uv pip install -q --python $(ENVS)/newest --upgrade -e '.[dev]'
	$(ENVS)/newest/bin/pytest -q $(TESTS)

lint: $(VENV)/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

check: $(VENV)/.has-homog  # rerun the paper from nothing, and compare with the stored summary
	folder=$$(mktemp -d) && trap 'rm -rf "$$folder"' EXIT && \
	$(BIN)/homog run configs/paper.yaml -o "$$folder/paper.h5" && \
	$(BIN)/homog report "$$folder/paper.h5" --check results/paper_summary.csv

bench: $(VENV)/.has-bench  # ONLY=rivals picks one group
	$(BIN)/python -m benchmarks $(ONLY)

bench-electrode: $(VENV)/.has-homog $(if $(TAUFACTOR),$(VENV)/taufactor/.installed)  # TAUFACTOR=1 adds that peer
	ELECTRODE="$(ELECTRODE)" TAUFACTOR_PYTHON=$(if $(TAUFACTOR),$(VENV)/taufactor/bin/python) $(BIN)/python -m benchmarks electrode

bench-large-scan: $(VENV)/.has-homog  # SCAN_EDGE=512 is eight times as quick
	ELECTRODE="$(ELECTRODE)" $(BIN)/python -m benchmarks large_scan

clean:  # keeps the results of studies
	rm -rf $(VENV) results/report build dist .pytest_cache .mypy_cache .ruff_cache .hypothesis
	find homogcli tests benchmarks -name __pycache__ -prune -exec rm -rf {} +

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(BIN)/uv: | $(BIN)/pip
	$(BIN)/pip install -q uv

$(VENV)/.has-homog: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e .
	touch $@

$(VENV)/.has-dev $(VENV)/.has-bench: $(VENV)/.has-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e '.[$*]'
	touch $@ $(VENV)/.has-homog

# TauFactor brings PyTorch, so it has an environment of its own.
$(VENV)/taufactor/.installed: | $(BIN)/pip
	$(PYTHON) -m venv $(VENV)/taufactor
	$(VENV)/taufactor/bin/pip install -q torch==2.13.0 taufactor==1.2.1
	touch $@
