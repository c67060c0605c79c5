# make demo   set up, then run the odometry on a rendered drive
# make test   set up, then run the linter, the type checker and every test
# make venv   only set up
# make docs   write the parameter table of docs/node.md from the settings

PYTHON ?= python3
VENV ?= .venv
# The extra with the ROS 2 wheels: ros (Kilted) or ros-jazzy. Give each a VENV of its own.
ROS_WHEELS ?= ros
# Test processes. The node's tests mostly wait, so two cores have room for four. 0 runs them in turn.
JOBS ?= 4

BIN := $(VENV)/bin
PIP := "$(BIN)/python" -m pip install --quiet --disable-pip-version-check

# The venv has a ROS of its own, which must not mix with a sourced distribution or another venv's.
unexport PYTHONPATH AMENT_PREFIX_PATH CMAKE_PREFIX_PATH RMW_IMPLEMENTATION _ROS_WHEELS_BOOTSTRAP_COMPLETE
ifneq ($(ROS_DISTRO)$(_ROS_WHEELS_BOOTSTRAP_COMPLETE),)
unexport LD_LIBRARY_PATH ROS_DISTRO
endif

# The tests start the program many times, and each start would compile it again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test venv docs
.NOTPARALLEL:

demo: $(VENV)/.project
	@$(MAKE) --no-print-directory $(VENV)/.ros || echo "ROS 2 could not be set up, so the demo runs without it." >&2
	"$(BIN)/mef-odometry" demo

test: venv
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/python" -m pytest -n $(JOBS) --dist loadfile $(PYTEST_ARGS)

venv: $(VENV)/.tools $(VENV)/.ros

docs: $(VENV)/.project
	"$(BIN)/python" -m mef_odometry.settings.reference docs/node.md

$(VENV)/.project: setup.py
	@scripts/create_venv.sh "$(PYTHON)" "$(VENV)"
	$(PIP) --editable ".[bags,plot]"
	@touch $@

$(VENV)/.tools: $(VENV)/.project
	$(PIP) --editable ".[test,dev]"
	@touch $@

$(VENV)/.ros: $(VENV)/.project
	$(PIP) --editable ".[$(ROS_WHEELS)]"
	@if "$(BIN)/python" -m pip show --quiet rclpy 2>/dev/null; then \
		echo "Building tf2_msgs"; "$(BIN)/python" -m mef_odometry.ros.add_tf2_msgs; \
	else \
		echo "There are ROS 2 wheels only for x86-64 Linux and Python 3.10 to 3.13: going on without ROS." >&2; \
	fi
	@touch $@
