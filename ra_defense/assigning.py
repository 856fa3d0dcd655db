"""scipy's solver of assignment problems, without the rest of scipy.optimize.

That package takes longer to import than all else that a planner needs.
"""

import importlib
from collections.abc import Callable
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from pathlib import Path

from ra_defense.arrays import Integers


def _solver() -> Callable[..., tuple[Integers, Integers]]:
    scipy = find_spec("scipy")
    folders = [str(Path(scipy.origin).with_name("optimize"))] if scipy and scipy.origin else []
    spec = PathFinder.find_spec("_lsap", folders)
    if spec and spec.loader:
        spec.loader.exec_module(module := module_from_spec(spec))
    if not (spec and hasattr(module, "linear_sum_assignment")):  # a later scipy may move it
        module = importlib.import_module("scipy.optimize")
    return module.linear_sum_assignment


linear_sum_assignment = _solver()
