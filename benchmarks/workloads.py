"""One workload of speed.py, on whichever ra_defense is on the path. It prints seconds.

It uses only what the first release has too.
"""

import itertools
import logging
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from inspect import signature
from typing import Any

import numpy as np

from ra_defense import Method, Policy, Strategies, audit, load_scenario
from ra_defense.control.controller import Controller
from ra_defense.planning import planner
from ra_defense.sim.audit import inspect
from ra_defense.sim.game import play

spent = [0.0]


def timed(owner: Any, name: str) -> None:
    """Add each call's time to `spent`."""
    plain = getattr(owner, name)

    def call(*arguments: Any) -> Any:
        start = time.perf_counter()
        result = plain(*arguments)
        spent[0] += time.perf_counter() - start
        return result

    setattr(owner, name, call)


def period(path: str) -> float:
    """The mean, of the planner and the controllers together, over a game's first 400 periods."""
    for owner, name in (
        (planner.Planner, "update"),
        (Controller, "assign"),
        (Controller, "command"),
    ):
        timed(owner, name)
    ticks = play(scenario := load_scenario(path), Strategies(scenario), Policy.SHORTEST, 0)
    list(itertools.islice(ticks, 2))
    spent[0] = 0.0
    return (count := len(list(itertools.islice(ticks, 400)))) and spent[0] / count


def audited_game(name: str) -> float:
    """The CPU's time for each of 120. The audit has gained harder games since the release."""
    audit(strategies := Strategies(load_scenario(name)), 4, seed=1, workers=1)
    start = time.process_time()
    assert not audit(strategies, 120, workers=1).violations
    return (time.process_time() - start) / 120


def judged_game(name: str) -> float:
    """The same for games that are alike in both: the scenario's own, played and judged."""
    strategies = Strategies(scenario := load_scenario(name))
    list(itertools.islice(play(scenario, strategies, Policy.SHORTEST, 0), 2))
    policies, start = (Policy.SHORTEST, Policy.BEST_RESPONSE, Policy.FEINT), time.process_time()
    for policy in policies:
        assert not inspect(scenario, play(scenario, strategies, policy, 0))[1]
    return (time.process_time() - start) / len(policies)


def update(size: str, method: str = "hji") -> float:
    """The median, as every robot wobbles about its start and the matching is solved each time.

    Large teams stand at random on either side of the paper's wall, so that nobody is caught.
    """
    scenario, rng = load_scenario("paper_4v4"), np.random.default_rng(0)
    scenario = scenario.with_options(method=Method(method)) if method == "hji" else scenario
    strategies, count = Strategies(scenario), int(size)
    if count != 4:
        attackers, defenders = (
            tuple(
                replace(model, name=f"{model.name[0]}{index}", start=(side * x, y, 0.0))
                for index, (x, y) in enumerate(
                    rng.uniform((0.11, -0.99), 0.99, (count, 2)).tolist()
                )
            )
            for model, side in ((scenario.attacker(), -1), (scenario.defender(), 1))
        )
        scenario = replace(scenario, attackers=attackers, defenders=defenders)
    team, poses, times = planner.Planner(scenario, strategies), planner.PoseBuffer(scenario), []
    takes_tuple = "pose" in signature(poses.report).parameters
    for tick in range(5000 if count == 4 else 20):
        now = tick * scenario.period
        places = scenario.starts + rng.uniform(-1, 1, (2 * count, 3)) * scenario.period
        for row, pose in enumerate(places.tolist()):
            poses.report(row, now, *([pose] if takes_tuple else pose))
        if team._pairing:  # in play, it is skipped unless an edge has changed
            team._pairing._edges = b""
        start = time.perf_counter()
        team.update(now, poses)
        times.append(time.perf_counter() - start)
    return float(np.median(times))


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    work: Callable[..., float] = globals()[sys.argv[1]]
    print(work(*sys.argv[2:]))
