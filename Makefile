PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
PYTEST = -q -n 2 --dist loadfile

.PHONY: demo test test-long test-lowest test-installed lint docs

demo: $(VENV)/.runs
	$(BIN)/ipsurrogate demo

test: $(VENV)/.tests
	$(BIN)/pytest $(PYTEST) -m "not long"

test-long: $(VENV)/.tests
	$(BIN)/pytest $(PYTEST) -m long

test-lowest: $(VENV)/.tests
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(VENV)-lowest
	$(BIN)/uv pip install --quiet --python $(VENV)-lowest --resolution lowest-direct -e ".[test]"
	$(VENV)-lowest/bin/pytest $(PYTEST) -m "not long"

test-installed: $(VENV)/.runs
	$(BIN)/python studies/installed.py

docs: $(VENV)/.tests
	rm -rf docs/api/generated
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --keep-going docs docs/_build

lint: $(VENV)/.tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(VENV)/.runs: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: set PYTHON=...")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --disable-pip-version-check -e .
	touch $@

$(VENV)/.tests: $(VENV)/.runs
	$(BIN)/pip install --quiet --disable-pip-version-check -e ".[dev]"
	touch $@
