PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INTERFACES := ros2_ws/src/uav_mec_interfaces

.PHONY: install demo test lint bench

install: $(VENV)/.installed

$(BIN)/uv:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --constraint constraints.txt uv

# The install is editable, so only the compiled messages and the dependencies can go stale.
$(VENV)/.installed: pyproject.toml constraints.txt $(INTERFACES)/CMakeLists.txt $(wildcard $(INTERFACES)/msg/*) | $(BIN)/uv
	@echo "Installing uav-mec and compiling its ROS 2 messages; this takes a minute or two."
	$(BIN)/uv pip install --quiet --python $(BIN)/python --constraints constraints.txt \
		--compile-bytecode --reinstall-package uav-mec --editable ".[cluster,dev]"
	@touch $@

demo: install
	$(BIN)/uav-mec fly demo --speed max

test: install
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist worksteal

lint: install
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: install
	$(BIN)/python -m benchmarks
