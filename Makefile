PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test lint check certificates clean

demo: $(VENV)/.installed
	$(BIN)/python bench/demo.py

test: $(VENV)/.installed-dev
	$(MAKE) --no-print-directory -j 2 lint check
	$(BIN)/pytest -n 2 $(PYTEST_FLAGS)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright --pythonpath $(BIN)/python

check: $(VENV)/.installed
	$(BIN)/tube check stdlib proofs

# The library ships its certificates, so that an import replays them and need not search.
certificates: $(VENV)/.installed
	rm -rf stdlib/certificates
	$(BIN)/tube check stdlib --certs stdlib/certificates

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "tubeproof needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $@ $(VENV)/.installed

clean:
	rm -rf .venv build dist *.egg-info
