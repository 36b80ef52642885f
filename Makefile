# Each target sets up what it needs in .venv. PYTHON picks the interpreter.
PYTHON ?= python3
PYTHONS ?= python3.11 python3.12 python3.13
BIN := .venv/bin
export PATH := $(CURDIR)/$(BIN):$(PATH)
PIP := $(BIN)/python -m pip install --quiet
CYTHON_SOURCES := $(shell find cdconf -name '*.pyx' -o -name '*.px[di]')
STUBS := $(subst /,.,$(basename $(shell find cdconf -name '*.pyi')))
CORE_SOURCES := setup.py $(CYTHON_SOURCES) $(shell find cdconf -name '*.h')
MEASUREMENTS := speed tabular-speed command-speed long-table stream-speed rivals scaling memory kernel ridge release-speed \
	coverage own-model groups calibration adaptive penalty alarms survey streams joint

.PHONY: build demo test slow differential accidents parsers experiment lint docs rpy2 parity bench clean \
	horizons horizon-speed r-package portable sanitize clang aarch64 windows oldest newest package package-all $(MEASUREMENTS)
.PRECIOUS: .venv/group-%

build: .venv/core

demo: build
	$(BIN)/python examples/diabetes.py

# Each worker has one core. The tests of threads set their own counts.
test slow oldest newest windows: export OMP_NUM_THREADS = 1

test: build .venv/group-test
	$(BIN)/python -m pytest -n 2 --dist worksteal -m "not slow" $(ARGS)

slow: build .venv/group-test
	$(BIN)/python -m pytest -n 2 --dist worksteal -m "slow and not experiment" $(ARGS)

differential: build .venv/group-test
	PYTHONPATH=tests $(BIN)/python -m differential $(ARGS)

parsers: build .venv/group-test
	$(BIN)/python -m pytest tests/tables/parsing/test_never_misread.py --cells-written 50000 $(ARGS)

accidents: export OMP_NUM_THREADS = 1
accidents: build .venv/group-test
	$(BIN)/python tests/stream/accidents.py $(ARGS)

experiment: build .venv/group-test
	$(BIN)/python -m pytest -m experiment

lint: build .venv/group-test .venv/group-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/cython-lint $(CYTHON_SOURCES)
	$(BIN)/python .ci/check_layers.py
	$(BIN)/python .ci/check_docstrings.py
	$(BIN)/mypy
	$(BIN)/python -m mypy.stubtest --mypy-config-file pyproject.toml \
		--ignore-missing-stub --ignore-disjoint-bases $(STUBS)

docs: build .venv/group-docs
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning docs build/site
	@echo "Open build/site/index.html"

rpy2: build
	@requirement=$$($(BIN)/python -c \
		'from cdconf.parity._setup import *; print_rpy2_requirement()') && $(PIP) "$$requirement"

parity: rpy2 .venv/group-test
	$(BIN)/python -m pytest --require-r -m r
	$(if $(CDCONF_REFERENCE_SCRIPT),$(BIN)/cdconf parity $(ARGS),@echo "Set CDCONF_REFERENCE_SCRIPT to compare with the authors' script too.")

r-package: build .venv/group-test
	.ci/test-r $(BIN)/python

portable sanitize clang: build .venv/group-test
	.ci/test-build $@ $(ARGS)

aarch64 windows oldest newest: .venv/pip
	.ci/test-$@ $(ARGS)

package:
	.ci/test-package $(PYTHON)

package-all:
	.ci/test-package $(PYTHONS)

bench: build .venv/group-bench
	$(BIN)/asv machine --yes
	$(BIN)/asv run --python=same --show-stderr $(ARGS)

speed: SCRIPT = speed.jobs
kernel: SCRIPT = speed.jobs --only kernel
rivals: SCRIPT = speed.rivals
release-speed: SCRIPT = speed.release
tabular-speed: SCRIPT = speed.tabular
command-speed: SCRIPT = speed.command
long-table: SCRIPT = speed.long_table
stream-speed: SCRIPT = speed.stream
scaling memory ridge: SCRIPT = speed.$@
own-model: SCRIPT = studies.own_model
calibration: SCRIPT = studies.options --only shift_weight strata tails
adaptive: SCRIPT = studies.options --only scale_estimator cv trim
coverage groups penalty alarms survey streams joint: SCRIPT = studies.$@

$(MEASUREMENTS): build .venv/group-bench
	$(BIN)/python -m benchmarks.$(SCRIPT) $(ARGS)

# statsforecast holds pandas back, so these have an environment of their own.
horizons: SCRIPT = studies.horizons
horizon-speed: SCRIPT = speed.horizons
horizons horizon-speed: build .venv/horizons
	.venv/horizons/bin/python -m benchmarks.$(SCRIPT) $(ARGS)

.venv/horizons: pyproject.toml
	$(PYTHON) -m venv $@
	$@/bin/python -m pip install --quiet "pip>=25.1"
	$@/bin/python -m pip install --quiet --group horizons --editable .
	touch $@

clean:
	rm -rf .venv .asv build dist cdconf.egg-info $(shell find cdconf -name '*.so')

.venv/pip:
	$(PYTHON) -m venv .venv
	$(PIP) "pip>=25.1"
	touch $@

.venv/core: .venv/pip pyproject.toml $(CORE_SOURCES)
	$(PIP) --editable .
	touch $@

.venv/group-%: .venv/pip pyproject.toml
	$(PIP) --group $*
	touch $@
