PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-lowest lint docs wheel-check install

demo: $(VENV)/.installed
	HRVNET_OFFLINE=1 $(BIN)/python -m hrvnet.train experiment=demo dataset=demo

test: $(VENV)/.installed-dev
	$(BIN)/python -m pytest -q -n 2 --dist worksteal

# The tests in a new environment, with each dependency at its lower bound. TESTS picks some.
LOWEST := $(VENV)/lowest
test-lowest: | $(BIN)/python
	$(PYTHON) -m venv --clear $(LOWEST)
	$(BIN)/python .ci/lowest.py > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/python -m pip install $(INDEX) -c $(LOWEST)/constraints.txt -e '.[dev]'
	$(LOWEST)/bin/python -m pytest -q -n 2 --dist worksteal $(TESTS)
	rm -rf $(LOWEST)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy

docs: $(VENV)/.installed-dev
	$(BIN)/mkdocs build

wheel-check: $(VENV)/.installed-dev
	$(BIN)/python .ci/check_wheel.py

install: $(VENV)/.installed

$(BIN)/python:
	@$(PYTHON) -c 'import sys; (3, 11) <= sys.version_info < (3, 14) or sys.exit("hrvnet needs Python 3.11 to 3.13. Try: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

# The constraints were tested on Linux with Python 3.11. `make CONSTRAINTS=` lets pip choose.
CONSTRAINTS ?= constraints.txt
# Another build of torch, as in `make install TORCH_INDEX=https://download.pytorch.org/whl/cu126`.
TORCH_INDEX ?=
INDEX = $(if $(TORCH_INDEX),--extra-index-url $(TORCH_INDEX))
PIP_INSTALL = $(BIN)/python -m pip install $(INDEX) $(if $(CONSTRAINTS),-c $(CONSTRAINTS))

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(PIP_INSTALL) -e .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(PIP_INSTALL) -e '.[dev]'
	touch $@ $(VENV)/.installed
