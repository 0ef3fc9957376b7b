# Each target installs what it needs into a local environment. ARGS passes flags on.
PYTHON ?= python3
BIN := .venv/bin
PIP_INSTALL := -m pip install --quiet --disable-pip-version-check --constraint constraints.txt
INSTALL_INPUTS := pyproject.toml setup.py constraints.txt $(shell find agent drivers -name '*.[ch]')

.PHONY: demo test lint

demo: .venv/demo.stamp
	$(BIN)/bearingwatch demo $(ARGS)

test: .venv/dev.stamp
	$(BIN)/pytest --numprocesses 2 $(ARGS)

lint: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

.venv/%.stamp: $(INSTALL_INPUTS)
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python $(PIP_INSTALL) --editable '.[$*]'
	touch $@
