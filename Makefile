PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/pip
READY := .venv/.installed

.PHONY: install demo test test-lowest test-stack lint format pin

install: $(READY)

$(READY): pyproject.toml requirements.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Ampyard needs Python 3.11 or newer; try make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(PIP) install --quiet --constraint requirements.txt --editable '.[dev]'
	touch $@

demo: $(READY)
	$(BIN)/ampyard demo

# Tests of real processes spend much of their time waiting, so even two cores take four workers.
test: $(READY)
	$(BIN)/pytest --numprocesses=4 --dist=loadgroup

# Tries the oldest versions that pyproject.toml allows.
test-lowest: $(READY)
	.ci/lowest

# Needs a Docker engine. `make test` runs the same tests against plain processes.
test-stack: $(READY)
	tests/stack/in-containers

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: $(READY)
	$(BIN)/ruff check --fix .
	$(BIN)/ruff format .

# Pins the newest versions that pyproject.toml allows.
pin:
	rm -rf .venv
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable '.[dev]'
	$(BIN)/pip freeze --exclude-editable > requirements.txt
