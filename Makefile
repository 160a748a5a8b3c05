# Every target sets up what it needs in $(VENV).
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
ELECTRODE ?= ../shared/data/images/electrode.tiff

.PHONY: run install test lint check bench bench-electrode clean

run: $(VENV)/.has-homog  # the paper's study and its report
	$(BIN)/homog run configs/paper.yaml
	$(BIN)/homog run configs/figures.yaml
	$(BIN)/homog report results/paper.h5 results/figures.h5

install: $(VENV)/.has-homog

test: $(VENV)/.has-dev
	$(BIN)/pytest -q -n auto

lint: $(VENV)/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

check: $(VENV)/.has-homog  # rerun the paper from nothing, and compare with the stored summary
	folder=$$(mktemp -d) && trap 'rm -rf "$$folder"' EXIT && \
	$(BIN)/homog run configs/paper.yaml -o "$$folder/paper.h5" && \
	$(BIN)/homog report "$$folder/paper.h5" --check results/paper_summary.csv

bench: $(VENV)/.has-bench  # ONLY=rivals picks one group
	$(BIN)/python -m benchmarks $(ONLY)

bench-electrode: $(VENV)/.has-homog $(VENV)/taufactor/.installed
	ELECTRODE="$(ELECTRODE)" TAUFACTOR_PYTHON=$(VENV)/taufactor/bin/python $(BIN)/python -m benchmarks electrode

clean:  # keeps the results of studies
	rm -rf $(VENV) results/report build dist .pytest_cache .mypy_cache .ruff_cache .hypothesis
	find homogcli tests benchmarks -name __pycache__ -prune -exec rm -rf {} +

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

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
