"""Timers and an empty cache for the benchmarks. Importing this puts test/support on the path."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

import numpy as np

sys.path.append(str(Path(__file__).parents[1] / "test"))
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"


@contextmanager
def empty_cache() -> Iterator[Path]:
    """A scratch folder that is also the cache, so that nothing is found already solved."""
    with tempfile.TemporaryDirectory() as folder, patch.dict(os.environ, XDG_CACHE_HOME=folder):
        yield Path(folder)


# The process reports its own peak, because the figure that `wait` gives includes its parent's.
_MAIN = """
import sys
from ra_defense.cli.main import main
status = main()
print(next(line for line in open("/proc/self/status") if "VmHWM" in line).split()[1])
sys.exit(status)
"""


def timed_command(*arguments: object) -> tuple[float, float]:
    """The wall seconds and peak megabytes of a whole ra-defense command."""
    start = time.perf_counter()
    words = [sys.executable, "-c", _MAIN, *map(str, arguments)]
    output = subprocess.run(words, capture_output=True, check=True).stdout
    return time.perf_counter() - start, int(output.split()[-1]) * 1024 / 1e6


def compile_kernels() -> None:
    """Compile the kernels now, so that no timed command has to."""
    with empty_cache():
        timed_command("solve", "open_field", "--grid", 9)


def seconds(action: Callable[[], object]) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def spread(times: list[float]) -> str:
    """The median and the 99th percentile of some times, as text."""
    median, high = 1e3 * np.percentile(times, [50, 99])
    return f"median {median:.3g} ms, 99th percentile {high:.3g} ms"
