"""What the race to a covering post leaves to spare, by the defender's true track.

python benchmarks/races.py SCENARIO... [--runs N] [--seed N]

Each scenario is run as it is, and with Nav2's default accelerations. A third of the runs start near
the post, where turning and parking weigh most. A negative figure would be a false guarantee.
"""

import argparse
import itertools
import logging

import measure  # noqa: F401 - finds the tests' helpers
import numpy as np

import ra_defense as ra
from support.race_to_post import surplus
from support.scenarios import with_inertia
from support.states import valid_states
from support.strategies import strategy_of


def spares(scenario: ra.Scenario, runs: int, seed: int) -> list[float]:
    """The metres to spare in each of `runs` guaranteed races from random states."""
    strategies, rng = ra.Strategies(scenario), np.random.default_rng(seed)
    (post,) = strategy_of(strategies).by_name["cover"].posts
    states = valid_states(scenario, 40 * runs, seed)
    states[::3, 2:] = rng.normal(post[:2], scenario.capture_radius / 2, states[::3, 2:].shape)
    room = scenario.defender().radius + scenario.pose_error
    found = (
        surplus(strategies, state, rng.uniform(-np.pi, np.pi), index)
        for index, state in enumerate(states[scenario.terrain.fits(states[:, 2:], room)])
    )
    return list(itertools.islice((spare for spare in found if spare is not None), runs))


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("scenarios", nargs="+")
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    for name in arguments.scenarios:
        light = ra.load_scenario(name)
        for label, game in (("as it is", light), ("with inertia", with_inertia(light))):
            found = spares(game, arguments.runs, arguments.seed)
            print(
                f"{light.name}, {label}: {len(found)} runs, at least {min(found):.3f} m to spare, "
                f"median {np.median(found):.3f} m",
                flush=True,
            )
