PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test scenarios lint install-check lowest examples windows clean

demo: $(VENV)/.base  ## Optimise the inventory example on a local cluster
	$(BIN)/grsm run examples/inventory/job.toml

test: $(VENV)/.dev
	$(BIN)/python -m pytest -n 3 --dist worksteal

scenarios: $(VENV)/.dev  ## The tests that take long
	$(BIN)/python -m pytest -n 3 --dist worksteal -m long

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	for platform in linux darwin win32; do $(BIN)/mypy --platform $$platform --cache-dir .mypy_cache/$$platform || exit; done

install-check: $(VENV)/.dev  ## Install a wheel, and from git, and use each outside the checkout
	bash .ci/install-check $(BIN)/python

lowest:  ## Run a job on the lowest versions that pyproject.toml allows
	bash .ci/lowest $(PYTHON)

examples: $(VENV)/.examples  ## Solve the examples that drive third-party simulators
	$(BIN)/python -m pytest -n 2 -m programs

windows: $(VENV)/.windows  ## Test on a Windows Python under Wine, alone and with Linux
	trap $(VENV)/windows/stop EXIT; $(VENV)/windows/python -m pytest && $(BIN)/python -m pytest -m wine

clean:
	rm -rf $(VENV) dist

$(VENV)/.base: pyproject.toml
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "grsm needs Python 3.11 or later: make PYTHON=...")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.examples: $(VENV)/.dev
	$(BIN)/python -m pip install --quiet --editable '.[examples]'
	touch $@

$(VENV)/.windows: $(VENV)/.dev .ci/windows-python tests/windows/model.c
	bash .ci/windows-python $(BIN)/python $(VENV)/windows
	touch $@

$(VENV)/.dev: $(VENV)/.base
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@
