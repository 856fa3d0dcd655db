PYTHON ?= python3
VENV ?= .venv$(if $(ROS_DISTRO),-$(ROS_DISTRO))
BIN := $(VENV)/bin

# With ROS sourced, use its rclpy. The wheels must never be installed over it.
ifdef ROS_DISTRO
VENV_FLAGS := --system-site-packages
EXTRAS := test,lint
# ROS's messages are compiled against numpy 1.
PINS := 'numpy<2'
# launch finds only a full install, so put a fresh one where it looks.
export AMENT_PREFIX_PATH := $(abspath $(VENV)):$(AMENT_PREFIX_PATH)
REFRESH := $(BIN)/python -m pip install --quiet --no-deps .
else
EXTRAS := test,lint,ros
endif

.PHONY: demo test test-long lint install

demo: install
	$(BIN)/python -m ra_defense demo $(SCENARIO)

# Bytecode first: where Python is told to write none, each of the tests' processes would compile it.
PYTEST := $(BIN)/python -m compileall -q ra_defense && \
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 8 --dist worksteal

test: install
	$(PYTEST) -m 'not long'

test-long: install
	$(PYTEST) -m long

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

install: $(VENV)/installed
	$(REFRESH)

$(VENV)/installed: setup.py
	$(PYTHON) -m venv $(VENV_FLAGS) $(VENV)
	touch $(VENV)/COLCON_IGNORE
	$(BIN)/python -m pip install --quiet --editable '.[$(EXTRAS)]' $(PINS)
	touch $@
