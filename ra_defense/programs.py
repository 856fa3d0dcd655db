"""The entry points of the executables. Each handles signals before it starts its slow imports."""

import importlib
from functools import partial

from ra_defense.util.signals import INTERRUPTED, STOP_SIGNALS, exit_on, heeded_signals


def command() -> int:
    """Run `ra-defense`, and return its exit status."""
    exit_on(heeded_signals(), INTERRUPTED)
    return _main_of("cli.main")


def _node(name: str) -> int:
    """Run a node, and return its exit status."""
    exit_on(STOP_SIGNALS, 0)
    return _main_of(f"nodes.{name}")


def _main_of(module: str) -> int:
    return int(importlib.import_module(f"ra_defense.{module}").main())


planner = partial(_node, "planner")
controller = partial(_node, "controller")
simulator = partial(_node, "simulator")
attackers = partial(_node, "attackers")
turtle_stage = partial(_node, "turtle_stage")
