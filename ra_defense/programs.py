"""The entry points of the executables. Each handles signals before it starts its slow imports."""

import importlib
import os
from functools import partial

from ra_defense.util.signals import INTERRUPTED, STOP_SIGNALS, exit_on, heeded_signals


def command() -> int:
    """Run `ra-defense`, and return its exit status."""
    exit_on(heeded_signals(), INTERRUPTED)
    return _main_of("cli.main")


def _node(name: str) -> int:
    """Run a node, and return its exit status."""
    begin_node()
    return _main_of(f"nodes.{name}")


def begin_node() -> None:
    """What a node's process does before its imports.

    No matrix here is large enough for BLAS's threads, which spin on every core as they start.
    """
    exit_on(STOP_SIGNALS, 0)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def _main_of(module: str) -> int:
    return int(importlib.import_module(f"ra_defense.{module}").main())


planner = partial(_node, "planner")
controller = partial(_node, "controller")
simulator = partial(_node, "simulator")
attackers = partial(_node, "attackers")
turtle_stage = partial(_node, "turtle_stage")
