"""How often the two bounds on arrivals meet, from random starts, for teams of several sizes.

    python benchmarks/bounds.py [SCENARIO...] [--starts N] [--seed N]

By default it takes the paper's map and, with RA_DEFENSE_TEST_MAPS, two buildings. Every robot is
like the first of its team. In brackets is what the paper's matching alone would give, and after
that comes the mean number of attackers that are guaranteed to be stopped.
"""

import argparse
import logging
import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import networkx as nx
import numpy as np
import shapely
import yaml
from measure import empty_cache

import ra_defense as ra
from support.environment import public_map
from support.scenarios import robot
from support.states import valid_states

TEAMS = ((1, 1), (2, 1), (4, 4), (1, 3), (2, 4), (2, 8))  # defenders, attackers
BUILDINGS = {
    "aws_house": {
        "target": [{"circle": {"center": [0, 2], "radius": 0.5}}],
        "capture_radius": 0.6,
        "attackers": [robot("a1", 7, -3, speed=0.5, radius=0.15)],
        "defenders": [robot("d1", 0, 2, speed=0.5, radius=0.15)],
    },
    "hospital": {  # a room with two doors, round a target that is too large to cover
        "target": [{"box": [-2, -31.5, 2, -28.5]}],
        "capture_radius": 0.7,
        "attackers": [robot("a1", -1, 12, speed=0.5, radius=0.15)],
        "defenders": [robot("d1", 3, -29, speed=0.5, radius=0.15)],
    },
}


def scenarios(folder: Path) -> Iterator[str | Path]:
    yield "paper_4v4"
    for name, document in BUILDINGS.items() if os.environ.get("RA_DEFENSE_TEST_MAPS") else ():
        arena = {"arena": {"map": str(public_map(name).absolute())}}
        (path := folder / f"{name}.yaml").write_text(yaml.safe_dump(arena | document))
        yield path


def enlarged(scenario: ra.Scenario) -> ra.Scenario:
    """The scenario with as many copies of its first robots as the largest teams need."""
    defenders, attackers = (
        tuple(replace(model, name=f"{prefix}{number}") for number in range(size))
        for model, prefix, size in zip(
            (scenario.defender(), scenario.attacker()), "da", np.max(TEAMS, axis=0), strict=True
        )
    )
    return replace(scenario, attackers=attackers, defenders=defenders)


def random_games(scenario: ra.Scenario, teams: tuple[int, int], seed: int) -> Iterator[ra.Scenario]:
    """Starts at which nobody is captured, touches another, or is in the target."""
    for attempt in range(seed * 10**6, (seed + 1) * 10**6):
        states = valid_states(scenario, max(teams), attempt)
        places = np.vstack([states[: teams[0], 2:], states[: teams[1], :2]])
        gaps = np.linalg.norm(places[: teams[0], None] - places, axis=2)
        np.fill_diagonal(gaps, np.inf)
        arrived = shapely.intersects_xy(scenario.target, *places[teams[0] :].T).any()
        if gaps.min() > scenario.capture_radius and not arrived:
            robots = scenario.defenders[: teams[0]] + scenario.attackers[: teams[1]]
            starts = {r.name: [*place, 0.0] for r, place in zip(robots, places, strict=True)}
            yield scenario.starting_from(starts)


def measure(name: str | Path, starts: int, seed: int) -> None:
    strategies = ra.Strategies(scenario := enlarged(ra.load_scenario(name)))
    cells = []
    for teams in TEAMS:
        met, stopped = np.zeros(2), 0
        for _, game in zip(range(starts), random_games(scenario, teams, seed), strict=False):
            analysis = ra.analyze(strategies, game)
            by_pairs = teams[1] - len(nx.max_weight_matching(analysis.graph()))
            met += np.equal([analysis.max_reaching, by_pairs], analysis.min_reaching)
            stopped += len(analysis.covered)
        cells.append(
            "{} v {}: {:.0%} ({:.0%}) {:.2f}".format(*teams, *met / starts, stopped / starts)
        )
    print(f"{scenario.name}: {', '.join(cells)}", flush=True)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("scenarios", nargs="*")
    parser.add_argument("--starts", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    with empty_cache() as scratch:
        for scenario_name in options.scenarios or scenarios(scratch):
            measure(scenario_name, options.starts, options.seed)
