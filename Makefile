# Each target installs what it needs into a local environment. ARGS passes flags on.
PYTHON ?= python3
BIN := .venv/bin
PIP_INSTALL := -m pip install --quiet --disable-pip-version-check --constraint constraints.txt
INSTALL_INPUTS := pyproject.toml setup.py constraints.txt $(shell find agent drivers -name '*.[ch]')

.PHONY: demo test lint bench bundle

demo: .venv/demo.stamp
	$(BIN)/bearingwatch demo $(ARGS)

# Most tests wait on real processes, so there are more workers than cores.
test: .venv/dev.stamp .venv/node/stamp
	$(BIN)/pytest --numprocesses 3 $(ARGS)

# Another maker's OPC UA client. Without npm, its tests skip.
.venv/node/stamp:
	mkdir -p .venv/node
	! command -v npm >/dev/null || { npm install --silent --no-audit --no-fund --no-package-lock \
		--prefix .venv/node node-opcua-client@2.139.0 && touch $@; }

lint: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The peers need versions of their own, so they get another environment.
bench: .venv/peers/stamp
	status=0; for name in peers kernels particle_filter scaling; do \
		OPENBLAS_NUM_THREADS=1 .venv/peers/bin/python -m benchmarks.$$name || status=1; done; exit $$status

.venv/peers/stamp: $(INSTALL_INPUTS) benchmarks/requirements.txt
	$(PYTHON) -m venv .venv/peers
	.venv/peers/bin/pip install --quiet --disable-pip-version-check --editable . -r benchmarks/requirements.txt
	touch $@

# For computers with no internet, of the same kind and Python version as this one.
BUNDLE ?= dist/bundle
bundle:
	rm -rf $(BUNDLE)/wheels
	mkdir -p $(BUNDLE)
	cp -R deploy/. $(BUNDLE)
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip wheel --quiet --disable-pip-version-check --constraint constraints.txt \
		--wheel-dir $(BUNDLE)/wheels '.[ni,fem,formats,notify,modbus,opcua,sound]'

.venv/%.stamp: $(INSTALL_INPUTS)
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python $(PIP_INSTALL) --editable '.[$*]'
	touch $@
