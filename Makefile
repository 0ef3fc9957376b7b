# Each target installs what it needs into a local environment. ARGS passes flags on.
PYTHON ?= python3
BIN := .venv/bin
PIP_INSTALL := -m pip install --quiet --disable-pip-version-check --constraint constraints.txt
INSTALL_INPUTS := pyproject.toml setup.py constraints.txt $(shell find agent drivers -name '*.[ch]')

.PHONY: demo test lint bench bundle

demo: .venv/demo.stamp
	$(BIN)/bearingwatch demo $(ARGS)

test: .venv/dev.stamp
	$(BIN)/pytest --numprocesses 2 $(ARGS)

lint: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/dev.stamp
	$(BIN)/python $(PIP_INSTALL) --requirement benchmarks/requirements.txt
	$(BIN)/python -m benchmarks.peers
	$(BIN)/python -m benchmarks.particle_filter
	$(BIN)/python -m benchmarks.scaling

# For computers with no internet, of the same kind and Python version as this one.
BUNDLE ?= dist/bundle
bundle:
	rm -rf $(BUNDLE)/wheels
	mkdir -p $(BUNDLE)
	cp -R deploy/. $(BUNDLE)
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip wheel --quiet --disable-pip-version-check --constraint constraints.txt \
		--wheel-dir $(BUNDLE)/wheels '.[ni,fem,formats]'

.venv/%.stamp: $(INSTALL_INPUTS)
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python $(PIP_INSTALL) --editable '.[$*]'
	touch $@
