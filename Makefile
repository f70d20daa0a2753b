PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt --editable
LINKED := $(addprefix beamcast/,controller nodes phy protocol)
# Quicker than pip's own: on all cores, and without the packages' tests.
BYTE_COMPILE := $(BIN)/python -m compileall -qq -j0 -x '/tests/' .venv/lib beamcast/ $(LINKED) || true

.PHONY: run test test-slow test-figures test-releases test-install test-compose lint bench clean

run: .venv/installed
	$(BIN)/beamcast run $(ARGS)

# Kernels are compiled first, two at a time, rather than again by each test process that starts meanwhile.
test: .venv/installed-dev
	$(BIN)/beamcast simulate --ticks 1 --router mlr-md,d-mip > /dev/null & \
	$(BIN)/beamcast simulate --ticks 1 --router priced > /dev/null; wait
	$(BIN)/pytest --numprocesses 3 --dist worksteal $(ARGS)

test-slow: .venv/installed-dev
	$(BIN)/pytest --numprocesses 3 --dist worksteal -m slow $(ARGS)

test-figures: .venv/installed-dev
	$(BIN)/pytest --numprocesses 2 -m figures $(ARGS)

test-releases: .venv/installed-dev
	$(BIN)/pytest -m releases -rs tests/releases $(ARGS)

test-install: .venv/installed-dev
	$(BIN)/pytest -m install tests/test_install.py $(ARGS)

test-compose: .venv/installed-dev
	$(BIN)/pytest -m compose -rs tests/compose $(ARGS)

lint: .venv/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --package beamcast
	$(BIN)/lint-imports --no-logo

bench: .venv/installed-dev
	$(BIN)/python -m benchmarks $(ARGS)

clean:
	rm -rf .venv build dist *.egg-info

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	$(BYTE_COMPILE)
	touch $@

.venv/installed-%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[$*]'
	$(BYTE_COMPILE)
	touch $@ .venv/installed-dev .venv/installed

$(BIN)/python:
	$(PYTHON) -m venv .venv
