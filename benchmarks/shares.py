"""How much is guaranteed: the share of random states that are not provably lost.

python benchmarks/shares.py SCENARIO... [--states N] [--seed N] [--method M] [--cached]

For each strategy it also gives the share that it guarantees by itself, and the share that no other
does. Each scenario is prepared in a process of its own, from an empty cache unless `--cached`.
"""

import argparse
import contextlib
import logging
import multiprocessing
import resource
import time
from collections import Counter

import numpy as np
from measure import empty_cache

import ra_defense as ra
from ra_defense.pairwise.guarantee import is_guaranteed
from ra_defense.pairwise.selector import PairStates, StrategySelector
from support.states import valid_states


def guaranteed_by_each(strategies: ra.Strategies, states: np.ndarray) -> dict[str, np.ndarray]:
    """For each strategy of the first pair, by name, which states it guarantees by itself."""
    scenario = strategies.scenario
    pair = scenario.defender(), scenario.attacker()
    selector = StrategySelector.of(strategies(*pair), scenario, *pair)
    batch = PairStates(states[:, :2], None, states[:, 2:])
    return {
        name: is_guaranteed(selector.evaluate(strategy, batch))
        for name, strategy in selector.by_name.items()
    }


def measure(name: str, arguments: argparse.Namespace) -> None:
    with contextlib.nullcontext() if arguments.cached else empty_cache():
        start = time.perf_counter()
        scenario = ra.load_scenario(name).with_options(method=arguments.method)
        strategies = ra.Strategies(scenario)
        ra.Defense(strategies)
        strategies.prepare_steering()
        seconds = time.perf_counter() - start
        memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
        states = valid_states(scenario, arguments.states, arguments.seed)
        count = Counter(ra.query(strategies, states).verdict.tolist())
        won = guaranteed_by_each(strategies, states)
    not_lost = max(count["defender"] + count["uncertain"], 1)
    print(
        f"{scenario.name}: {count['defender'] / not_lost:.1%} guaranteed ({count['defender']} "
        f"won, {count['uncertain']} uncertain, {count['attacker']} lost); "
        f"prepared in {seconds:.0f} s and {memory:.0f} MB"
    )
    winners = np.sum(list(won.values()), axis=0)
    for label, wins in won.items():
        alone, only = wins.sum() / not_lost, np.sum(wins & (winners == 1)) / not_lost
        print(f"  {label}: {alone:.1%} by itself, {only:.1%} lost without it", flush=True)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("scenarios", nargs="+")
    parser.add_argument("--states", type=int, default=600)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--method")
    parser.add_argument("--cached", action="store_true")
    options = parser.parse_args()
    for scenario_name in options.scenarios:
        process = multiprocessing.get_context("fork").Process(
            target=measure, args=(scenario_name, options)
        )
        process.start()
        process.join()
