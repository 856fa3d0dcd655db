"""How often bodies cost a guarantee, in team games whose attackers cross on purpose.

python benchmarks/crossing.py [SCENARIO] [--games N] [--seed N]

Every pair starts at the very edge of its guarantee, and then anywhere in it. The default scenario
has three differential drives with bodies in front of a long target.
"""

import argparse
import logging
import multiprocessing
from collections import Counter

import numpy as np
import yaml
from measure import empty_cache

import ra_defense as ra
from ra_defense.sim.audit import inspect
from ra_defense.sim.audit.pair_starts import pair_starts
from ra_defense.sim.game import play
from support.scenarios import GOAL_LINE

strategies: ra.Strategies


def game(seed: int, index: int, narrow: bool) -> Counter[str]:
    rng = np.random.default_rng([seed, index])
    pairs = len(strategies.scenario.defenders)
    start = pair_starts(strategies.scenario, strategies, rng, pairs, narrow=narrow)
    scenario = strategies.scenario.starting_from(start)
    ticks = list(play(scenario, strategies, ra.Policy.CROSS, index))
    report, cause = inspect(scenario, ticks)
    bounds = [tick.plan.max_reaching for tick in ticks[:-1]] or [pairs]
    if cause:
        print(index, cause, start, flush=True)
    return Counter(
        games=1,
        guarantees=ticks[0].plan.stopped,
        rose=int((np.diff(bounds) > 0).any()),
        withdrawn=report.withdrawn,
        beyond_the_first_bound=int(len(ticks[-1].plan.reached) > bounds[0]),
        violations=int(cause is not None),
    )


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("scenario", nargs="?")
    parser.add_argument("--games", type=int, default=500)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    with empty_cache() as folder:
        (default := folder / "goal_line.yaml").write_text(yaml.safe_dump(GOAL_LINE))
        strategies = ra.Strategies(ra.load_scenario(arguments.scenario or default))
        ra.Defense(strategies)
        for label, tight in (("at the edge", True), ("anywhere", False)):
            jobs = [(arguments.seed, index, tight) for index in range(arguments.games)]
            with multiprocessing.get_context("fork").Pool() as pool:
                total = sum(pool.starmap(game, jobs, chunksize=4), Counter())
            print(f"{label}: {dict(total)}", flush=True)
