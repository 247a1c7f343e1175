PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
ONBOARD ?= .venv-onboard
JAZZY ?= .venv-jazzy
JAZZY_TESTS ?= tests/system tests/ctrl/nodes tests/ctrl/processes tests/bringup/test_supervisor.py --ignore tests/system/test_manual.py \
	--ignore tests/system/test_guides.py
LEAST ?= .venv-least
LEAST_TESTS ?= tests/planner/files tests/planner/site/test_files.py tests/planner/solvers/test_solve.py \
	tests/planner/test_compiler.py tests/planner/test_service.py tests/ground/test_calibration.py tests/ground/test_recording.py \
	tests/ground/test_report.py tests/bringup/test_commands.py tests/bringup/test_supervisor.py \
	tests/bringup/test_usage.py tests/ctrl/mavlink/test_vehicle.py
SOURCES := pyproject.toml constraints.txt $(shell find ros2_ws/src/uav_mec_interfaces -type f)
ROS_WHEELS := $(filter Linux-x86_64,$(shell uname -s)-$(shell uname -m))
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

.PHONY: install install-onboard install-jazzy demo cameras test test-jazzy test-least lint bench

install: $(VENV)/.installed

install-onboard: $(ONBOARD)/.installed

install-jazzy: $(JAZZY)/.installed

$(BIN)/uv:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --constraint constraints.txt uv

# The install is editable, so only the compiled messages and the dependencies can go stale.
$(VENV)/.product: $(SOURCES) | $(BIN)/uv
	@echo "Installing uav-mec and compiling its ROS 2 messages; this takes a minute or two."
	$(BIN)/uv pip install --quiet --python $(BIN)/python --constraints constraints.txt \
		--compile-bytecode --reinstall-package uav-mec --editable .
	$(BIN)/python -m compileall -q planner ground_station ros2_ws/src
	@echo "Compiling the kernels; this takes half a minute."
	$(BIN)/python -m uav_mec_bringup.warm
	@touch $@

$(VENV)/.installed: $(VENV)/.product
	@echo "Installing the extras and the test tools."
	$(BIN)/uv pip install --quiet --python $(BIN)/python --constraints constraints.txt \
		--compile-bytecode --requirements pyproject.toml --extra cameras --extra cluster --extra dev
	@touch $@

# Where ROS 2 has no wheels, the environment sees the system's packages.
$(ONBOARD)/.installed: ros2_ws/pyproject.toml $(SOURCES)
	@echo "Installing a UAV's node into $(ONBOARD); this takes a minute."
	$(PYTHON) -m venv $(if $(ROS_WHEELS),,--system-site-packages) $(ONBOARD)
	$(ONBOARD)/bin/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt \
		--editable ./ros2_ws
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

demo: $(VENV)/.product
	$(BIN)/uav-mec fly demo --speed max

cameras: $(VENV)/.product
	$(BIN)/uv pip install --quiet --python $(BIN)/python --constraints constraints.txt \
		--requirements pyproject.toml --extra cameras
	$(BIN)/python examples/cameras/run.py

# A third worker uses the time in which the others wait for a flight on the wall clock.
test: install install-onboard
	$(ONE_THREAD) $(BIN)/pytest --numprocesses 3 --dist worksteal

test-jazzy: install-jazzy
	$(ONE_THREAD) $(JAZZY)/bin/pytest --numprocesses 2 --dist worksteal $(JAZZY_TESTS)

# The least version of each dependency that pyproject.toml allows, under the newest test tools.
test-least: | $(BIN)/uv
	$(BIN)/uv venv --quiet --allow-existing --python $(BIN)/python $(LEAST)
	$(BIN)/uv pip compile --quiet --python $(BIN)/python --resolution lowest-direct --no-annotate --no-header \
		pyproject.toml > $(LEAST)/least.txt
	$(BIN)/uv pip install --quiet --python $(LEAST)/bin/python --constraints $(LEAST)/least.txt \
		--editable . pytest hypothesis jsonschema mcap-ros2-support rosbags
	$(ONE_THREAD) $(LEAST)/bin/pytest $(LEAST_TESTS)

lint: install
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: install install-onboard
	$(BIN)/python -m benchmarks
