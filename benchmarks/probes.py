"""One piece of work for buildings.py, in a process of its own, which then prints what it cost.

Only what every release offers is used here, so that an old one can be put on the PYTHONPATH.
"""

import itertools
import json
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import ra_defense as ra


def defense(path: str) -> dict[str, Any]:
    ra.Defense(ra.Strategies(ra.load_scenario(path)))
    return {}


def game(path: str, seconds: str) -> dict[str, Any]:
    """Play the first seconds as `simulate` does, and note the CPU time of each `Defense.step`."""
    periods, step = [], ra.Defense.step

    def timed(*arguments: Any, **options: Any) -> Any:
        began = time.thread_time()
        result = step(*arguments, **options)
        periods.append(time.thread_time() - began)
        return result

    ra.Defense.step = timed
    plans = [tick.plan for tick in _ticks(path, float(seconds))]
    return {"periods": periods, "max_reaching": plans[0].max_reaching}


def command(*words: str) -> dict[str, Any]:
    from ra_defense.programs import command  # noqa: PLC0415 - not part of the others' cost

    sys.argv[1:] = words
    if status := command():
        sys.exit(status)
    return {}


def _ticks(path: str, seconds: float) -> Iterator[Any]:
    from ra_defense.sim.game import play  # noqa: PLC0415 - not part of the others' cost

    scenario = ra.load_scenario(path)
    ticks = play(scenario, ra.Strategies(scenario), ra.Policy.SHORTEST, 0)
    return itertools.islice(ticks, round(seconds / scenario.period))


if __name__ == "__main__":
    found = {"defense": defense, "game": game, "command": command}[sys.argv[1]](*sys.argv[2:])
    status = Path("/proc/self/status").read_text().splitlines()
    peak = next(int(line.split()[1]) for line in status if "VmHWM" in line)
    print(json.dumps({"cpu": time.process_time(), "megabytes": peak * 1024 / 1e6, **found}))
