"""Train attackers against the defense by CMA-ES, and report their arrivals beside the bound.

    pip install 'ra_defense[rl,examples]'
    python examples/train_attackers.py [--generations N] [--games N] [--tests N]

Four attackers play two defenders on the paper's map, from random starts. It exits with 1 if more
attackers ever arrive than a bound has allowed.
"""

import argparse
import logging
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache, partial

import cma
import numpy as np

import ra_defense as ra
from ra_defense.envs import ReachAvoidEnv, parallel_env

WEIGHTS = (2, 4)  # while a guarantee stands against the attacker, and while none does
TEST_SEEDS = 1_000_000  # the first of those that training never sees


@cache
def environment(side: str) -> ReachAvoidEnv:
    paper = replace(ra.load_scenario("paper_4v4"), period=0.01, time_limit=3)
    scenario = paper.starting_from({robot.name: robot.start for robot in paper.robots[:6]})
    shield = side == "defenders"
    return parallel_env(scenario, side, shield=shield, random_starts=True, periods_per_step=3)


def act(weights: np.ndarray, observation: np.ndarray) -> np.ndarray:
    """Follow the shortest route, pushed away from each defender and round it."""
    away, aside, reach, ahead = weights.reshape(WEIGHTS)[int(observation[7])]
    heading = route = observation[4:6]
    for offset in observation[-6:].reshape(2, 3)[:, :2]:
        gap = np.hypot(*offset) + 1e-9
        towards = offset / gap
        across = np.array([-towards[1], towards[0]])
        threat = 3 * np.exp(-5 * gap * np.exp(reach) + ahead * (towards @ route))
        heading = heading + threat * (aside * np.sign(across @ route) * across - away * towards)
    return heading / (np.hypot(*heading) + 1e-9)


def play(weights: np.ndarray | None, seed: int) -> tuple[int, int, int]:
    """The arrivals in one game, its first bound and its lowest. With no weights, `shortest` plays.

    For that the agents are shielded defenders that ask for nothing, so the defense plays them.
    """
    env = environment("defenders" if weights is None else "attackers")
    observations, infos = env.reset(seed=seed)
    info = next(iter(infos.values()))
    first = lowest = info["max_reaching"]
    while env.agents:
        agents = [] if weights is None else env.agents
        observations, _, _, _, infos = env.step({a: act(weights, observations[a]) for a in agents})
        lowest = min(lowest, info["max_reaching"])
        info = next(iter(infos.values()))
    return len(info["reached"]), first, lowest


def main() -> int:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("--generations", type=int, default=14)
    parser.add_argument("--games", type=int, default=24, help="for each candidate")
    parser.add_argument("--tests", type=int, default=400, help="games, at the end")
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    play(None, 0)  # solve the game once, before the workers start
    untrained, beaten = np.zeros(WEIGHTS).ravel(), 0
    search = cma.CMAEvolutionStrategy(untrained, 0.7, {"seed": 1, "verbose": -9})
    with ProcessPoolExecutor() as pool:

        def results(weights: np.ndarray | None, first: int, count: int) -> np.ndarray:
            nonlocal beaten
            games = np.array([*pool.map(partial(play, weights), range(first, first + count))])
            beaten += np.count_nonzero(games[:, 0] > games[:, 2])
            return games

        for generation in range(options.generations):
            candidates, first = search.ask(), generation * options.games
            arrivals = [results(one, first, options.games)[:, 0].mean() for one in candidates]
            search.tell(candidates, [-mean for mean in arrivals])
            print(f"generation {generation + 1}: {np.mean(arrivals):.2f} arrive", flush=True)

        print(f"\nIn {options.tests} new games:  arrivals  bound  share of the bound")
        players = {"shortest": None, "untrained": untrained, "trained": search.result.xfavorite}
        for name, weights in players.items():
            arrivals, bound, _ = results(weights, TEST_SEEDS, options.tests).mean(axis=0)
            print(f"{name:<19}{arrivals:8.2f}{bound:7.2f}{arrivals / bound:11.0%}")
    print(f"Games with more arrivals than a bound had allowed, training included: {beaten}")
    return int(beaten > 0)


if __name__ == "__main__":
    sys.exit(main())
