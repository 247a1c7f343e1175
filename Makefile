PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
JAZZY ?= .venv-jazzy
JAZZY_TESTS ?= tests/system tests/ctrl/nodes tests/ctrl/processes --ignore tests/system/test_manual.py
SOURCES := pyproject.toml constraints.txt $(shell find ros2_ws/src/uav_mec_interfaces -type f)
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

.PHONY: install install-jazzy demo test test-jazzy lint bench

install: $(VENV)/.installed

install-jazzy: $(JAZZY)/.installed

$(BIN)/uv:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --constraint constraints.txt uv

# The install is editable, so only the compiled messages and the dependencies can go stale.
$(VENV)/.installed: $(SOURCES) | $(BIN)/uv
	@echo "Installing uav-mec and compiling its ROS 2 messages; this takes a minute or two."
	$(BIN)/uv pip install --quiet --python $(BIN)/python --constraints constraints.txt \
		--compile-bytecode --reinstall-package uav-mec --editable ".[cluster,dev]"
	@touch $@

# An isolated build would compile the messages against Kilted, so this one uses the environment's own wheels.
$(JAZZY)/.installed: $(SOURCES) constraints-jazzy.txt | $(BIN)/uv
	@echo "Installing uav-mec on ROS 2 Jazzy into $(JAZZY); this takes a minute or two."
	$(BIN)/uv venv --quiet --allow-existing --python $(BIN)/python $(JAZZY)
	$(BIN)/uv pip install --quiet --python $(JAZZY)/bin/python --constraints constraints.txt \
		--requirements constraints-jazzy.txt
	$(BIN)/uv pip install --quiet --python $(JAZZY)/bin/python --constraints constraints.txt \
		--overrides constraints-jazzy.txt --no-build-isolation-package uav-mec \
		--reinstall-package uav-mec --editable ".[dev]"
	@touch $@

demo: install
	$(BIN)/uav-mec fly demo --speed max

test: install
	$(ONE_THREAD) $(BIN)/pytest --numprocesses 2 --dist worksteal

test-jazzy: install-jazzy
	$(ONE_THREAD) $(JAZZY)/bin/pytest --numprocesses 2 --dist worksteal $(JAZZY_TESTS)

lint: install
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: install
	$(BIN)/python -m benchmarks
