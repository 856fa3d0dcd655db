"""The oldest supported version of each library, and a check of those that are installed.

setup.py reads this file, so it imports nothing from the package.
"""

import re
import sys
from functools import cache
from importlib import metadata

OLDEST = {
    "matplotlib": "3.6",
    "networkx": "2.8",
    "numba": "0.58",
    "numpy": "1.26",
    "Pillow": "10.2",
    "psutil": "5.9",
    "PyYAML": "6",
    "scikit-fmm": "2023.4.2",
    "scipy": "1.11",
    "shapely": "2.0",
    "tqdm": "4.66",
}

# Older ones of these fail in ways that do not name them. The rest are slow to look up, and work.
_VITAL = ("shapely", "numpy", "scipy", "numba", "matplotlib")


@cache
def too_old() -> str:
    """A message that names the libraries that are too old, or "". colcon does not check them."""
    found = []
    for name in _VITAL:
        try:
            version = metadata.version(name)
        except metadata.PackageNotFoundError:
            continue  # importing it will say so
        if _numbers(version) < _numbers(OLDEST[name]):
            found.append(f"{name} {OLDEST[name]} or later, not {version}")
    if not found:
        return ""
    return f"ra_defense needs {'; '.join(found)}. Its README says how to install them beside ROS."


def exit_if_too_old() -> None:
    """Exit with status 2 if a library is too old. A program calls this before it imports them."""
    if warning := too_old():
        print(f"error: {warning}", file=sys.stderr)
        sys.exit(2)


def _numbers(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)[:3]]
