PYTHON ?= python3
STEPS ?= 1000000
BIN := .venv/bin
FOLDERS := $(filter-out api,$(patsubst %/__init__.py,%,$(wildcard */__init__.py)))
TYPES := $(shell find $(FOLDERS) -name '*.pxd')
PIP := $(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt
LOWEST_PIP := $(BIN)/pip --python build/lowest install --quiet --disable-pip-version-check --constraint build/lowest/pins.txt
# The tests that lean most on other libraries.
MEET_LIBRARIES := tests/cli tests/core tests/formats tests/journal/test_postgres.py tests/api/test_engine.py
# The rules, the engine's API, the recorded markets and the two promises.
QUICK := tests/core tests/actors tests/udfs tests/api tests/test_golden.py tests/test_promises.py tests/journal/test_released_formats.py
# The engine, whose two builds have to agree. `make stress` runs all the tests on both.
BOTH_BUILDS := tests/core tests/actors tests/test_golden.py tests/test_build.py tests/journal/test_released_formats.py
# For what runs uncompiled, and so need not wait for an edited module to be built again.
SET_UP_ONCE := $(if $(wildcard .venv/.tools),,.venv/.tools)

.PHONY: demo compile quick golden test lowest lint tree bench stress fuzz clean

demo: .venv/.built
	$(PIP) altair vl-convert-python
	rm -rf out/demo
	$(BIN)/finality demo --out out/demo

compile: .venv/.tools

quick: $(SET_UP_ONCE)
	FINALITY_PURE=1 $(BIN)/pytest -q -n auto --seeds 2 $(QUICK) $(ARGS)

golden: $(SET_UP_ONCE)
	FINALITY_PURE=1 PYTHONPATH=tests $(BIN)/python -m support.recorded

test: lint
	FINALITY_PURE=1 $(BIN)/pytest -q -n auto -m "pure_build"
	FINALITY_PURE=1 $(BIN)/pytest -q -n auto --seeds 2 -m "not one_build and not pure_build" $(BOTH_BUILDS)
	$(BIN)/pytest -q -n auto -rfEs -m "not pure_build"

# It shares the binaries of .venv, since they also have to fit the oldest msgspec.
lowest: .venv/.built
	$(PYTHON) -m venv --without-pip build/lowest
	$(BIN)/python tests/support/lowest.py > build/lowest/pins.txt
	$(LOWEST_PIP) setuptools
	FINALITY_PURE=1 $(LOWEST_PIP) --no-build-isolation --editable ".[all]" pytest pytest-trio pytest-xdist hypothesis httpx pandas fastapi
	build/lowest/bin/pytest -q -n auto -rfE -k "not schemathesis" $(or $(ARGS),$(MEET_LIBRARIES))

lint: .venv/.tools tree
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	PYTHONPATH=build/tree $(BIN)/lint-imports

bench: .venv/.tools
	$(PIP) --group bench
	$(BIN)/python bench/run.py $(ARGS)

stress: .venv/.tools
	$(BIN)/pytest -q -n auto --long
	FINALITY_PURE=1 $(BIN)/pytest -q -n auto --long -m "not one_build"
	$(BIN)/python -m finality.lab.stress $(ARGS)
	$(BIN)/python -m finality.lab.stress.lanes --bookings $(STEPS)
	PYTHONPATH=tests $(BIN)/python -m support.both_builds
	PYTHONPATH=tests $(BIN)/python -m support.truth
	PYTHONPATH=tests $(BIN)/python -m support.machine --steps $(STEPS)
	PYTHONPATH=tests $(BIN)/python -m support.party_machine --steps $(STEPS)
	$(BIN)/python tests/support/manual.py --slow docs/studies.md
	$(BIN)/python tests/support/manual.py --slow docs/t-plus-one.md

fuzz: .venv/.tools
	$(PIP) --group fuzz
	PYTHONPATH=tests $(BIN)/python -m support.fuzz $(ARGS)

# mypy and import-linter cannot follow setup.py's mapping, so they read the package from links.
tree:
	@mkdir -p build/tree/finality
	@find build/tree/finality -maxdepth 1 -type l ! -exec test -e {} \; -delete
	@for part in $(FOLDERS) api/*.py api/*.pyi api/py.typed; do ln -sfn ../../../$$part build/tree/finality/$$(basename $$part); done

$(BIN)/python:
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt --upgrade pip setuptools Cython

# A binary hides its source, so an edit to the settlement path has to rebuild it.
.venv/.built: pyproject.toml setup.py constraints.txt $(TYPES) $(wildcard $(TYPES:.pxd=.py)) | $(BIN)/python
	FINALITY_PURE=0 $(PIP) --no-build-isolation --editable .
	@touch $@

.venv/.tools: .venv/.built
	$(PIP) --group test
	@touch $@

clean:
	rm -rf .venv build out *.egg-info
	find $(FOLDERS) -name '*.so' -delete
