"""How long the planner's updates take in games that are played with cordons.

python benchmarks/cordon_period.py [SCENARIO...]
"""

import logging
import sys
import time
from unittest.mock import patch

import numpy as np

import ra_defense as ra
from ra_defense.planning.planner import Planner


def update_times(strategies: ra.Strategies) -> list[float]:
    times, update = [], Planner.update

    def timed(*arguments: object) -> object:
        start = time.perf_counter()
        plan = update(*arguments)
        times.append(time.perf_counter() - start)
        return plan

    with patch.object(Planner, "update", timed):
        ra.simulate(strategies, "rush")
    return times


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    for name in sys.argv[1:] or ["vault"]:
        scenario = ra.load_scenario(name)
        first, *rest = 1000 * np.array(update_times(ra.Strategies(scenario)))
        print(
            f"{scenario.name}, with a period of {1000 * scenario.period:g} ms: the first update "
            f"{first:.0f} ms; then median {np.median(rest):.1f}, 99th percentile "
            f"{np.percentile(rest, 99):.1f}, longest {max(rest):.1f}"
        )
