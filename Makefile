PYTHON ?= python3
VENV ?= .venv$(if $(ROS_DISTRO),-$(ROS_DISTRO))
BIN := $(VENV)/bin

# With ROS sourced, use its rclpy. The wheels must never be installed over it.
ifdef ROS_DISTRO
VENV_FLAGS := --system-site-packages
EXTRAS := test,lint,record,rl,examples
# Up to Kilted, ROS's messages are compiled against numpy 1, which has no wheels from Python 3.13 on.
ifneq ($(filter humble iron jazzy kilted,$(ROS_DISTRO)),)
PINS := 'numpy<2; python_version < "3.13"'
endif
# launch finds only a full install, so put a fresh one where it looks.
export AMENT_PREFIX_PATH := $(abspath $(VENV)):$(AMENT_PREFIX_PATH)
REFRESH := $(BIN)/python -m pip install --quiet --no-deps .
else
EXTRAS := test,lint,record,rl,examples,ros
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

# The Debian and Ubuntu packages that the install needs and does not find. pip compiles scikit-fmm.
unless = $(shell { $(1); } >/dev/null 2>&1 || echo $(2))
HAS_HEADERS := import os, sysconfig; os.stat(sysconfig.get_path("include") + "/Python.h")
MISSING = $(strip \
	$(call unless,$(PYTHON) -c 'import ensurepip',python3-venv) \
	$(call unless,command -v $(CXX) || command -v c++,build-essential) \
	$(call unless,$(PYTHON) -c '$(HAS_HEADERS)',python3-dev))

$(VENV)/installed: setup.py
	$(if $(MISSING),$(error Something is missing. Run: sudo apt install $(MISSING)))
	$(PYTHON) -m venv $(VENV_FLAGS) $(VENV)
	touch $(VENV)/COLCON_IGNORE
	$(BIN)/python -m pip install --quiet --editable '.[$(EXTRAS)]' $(PINS)
	touch $@
