"""Audited games of teams that are large enough to take turns, which `audit` never draws.

    python benchmarks/large_teams.py [--games N] [--seed N] [SCENARIO]

Without a scenario, each game has other random teams in a hall. The policies take turns, and half
of the games have the worst noise and delay.
"""

import argparse
import logging
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import yaml
from measure import empty_cache

import ra_defense as ra
from ra_defense.sim.audit import inspect
from ra_defense.sim.game import play
from support.large_arenas import large_teams


def audited(path: Path | None, folder: Path, seed: int) -> Counter[str]:
    if not path:
        (path := folder / f"{seed}.yaml").write_text(yaml.safe_dump(large_teams(seed)))
    strategies = ra.Strategies(scenario := ra.load_scenario(path))
    policy = list(ra.Policy)[seed // 2 % len(ra.Policy)]
    ticks = list(play(scenario, strategies, policy, seed))
    report, cause = inspect(scenario, ticks, strategies)
    if cause or report.withdrawn:
        print(f"seed {seed}, {policy.value}: {cause or 'a withdrawal'}", flush=True)
    count = len(scenario.attackers)
    return Counter(
        games=1,
        attackers=count,
        guaranteed=count - ticks[0].plan.max_reaching,
        stopped=count - len(ticks[-1].plan.reached),
        withdrawn=report.withdrawn,
        violations=bool(cause),
    )


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("scenario", nargs="?", type=Path)
    parser.add_argument("--games", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    seeds = range(options.seed, options.seed + options.games)
    with empty_cache() as scratch, ProcessPoolExecutor() as pool:
        total = sum(pool.map(partial(audited, options.scenario, scratch), seeds), Counter())
    names = "games", "attackers", "guaranteed", "stopped", "withdrawn", "violations"
    print(", ".join(f"{total[name]} {name}" for name in names))
