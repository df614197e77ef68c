PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
SOURCES = bayes_rmst frequentist models tests examples benchmarks setup.py

.PHONY: demo test test-slow test-quick test-lowest lint docs release-manual bench clean

demo: $(VENV)/.has-package
	$(BIN)/bayes-rmst analyze examples/data/colon.csv --time time --event status --arm rx --reference Obs \
		--tau 1825 --covariates age,sex,obstruct,adhere,extent,node4 --unit days --endpoint "Overall survival" \
		--cox --seed 1

test: $(VENV)/.has-test
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal

test-slow: $(VENV)/.has-test
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal -m slow

test-quick: $(VENV)/.has-test
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 -m quick

test-lowest:
	$(PYTHON) -m venv --clear .venv-lowest
	.venv-lowest/bin/python -m pip install --quiet uv
	.venv-lowest/bin/uv pip install --quiet --python .venv-lowest --resolution lowest-direct --editable ".[test]"
	.venv-lowest/bin/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal -m "not manual"

lint: $(VENV)/.has-dev
	$(BIN)/ruff check $(SOURCES)
	$(BIN)/ruff format --check $(SOURCES)
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

docs: $(VENV)/.has-dev
	$(BIN)/mkdocs build --strict --quiet
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal -m manual

release-manual: $(VENV)/.has-test
	$(BIN)/python tests/run_release_manual.py

bench: $(VENV)/.has-test
	$(BIN)/python -m benchmarks $(ONLY)

clean:
	rm -rf $(VENV) build dist site *.egg-info

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-package: pyproject.toml setup.py | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.has-%: pyproject.toml setup.py | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
