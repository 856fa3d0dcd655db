"""An evolutionary search for attacks: the games that came closest to a breach are varied."""

import math
from typing import NamedTuple

import numpy as np

from ra_defense.pairwise.registry import StrategyFor
from ra_defense.scenario.scenario import Scenario
from ra_defense.sim.opening import fair_plan
from ra_defense.sim.policy import Policy
from ra_defense.sim.starts import Starts
from ra_defense.util.arrays import direction

_KEPT = 4
_TRIES = 4
_STEPS = (0.03, 0.3, 1.5)  # capture radii


class Attack(NamedTuple):
    """All that decides a game. The seed picks the attackers' waits, the errors and the delays."""

    start: Starts
    policy: Policy
    seed: int


class AttackSearch:
    """Keeps the best attacks so far. Each is scored by the least value of any guarantee in it."""

    def __init__(self) -> None:
        self.best: list[tuple[float, Attack]] = []

    def learn(self, attack: Attack, least_value: float) -> None:
        if least_value < math.inf:
            self.best = sorted([*self.best, (least_value, attack)], key=lambda e: e[0])[:_KEPT]

    def parent(self, index: int) -> Attack | None:
        """The attack to vary in the game of that index."""
        return self.best[index % len(self.best)][1] if self.best else None


def varied(
    attack: Attack, scenario: Scenario, strategies: StrategyFor, rng: np.random.Generator
) -> Attack:
    """The attack with one robot moved if as much is then guaranteed, and often with another seed
    or policy.
    """
    start = _moved(attack.start, scenario, strategies, rng)
    policy = list(Policy)[rng.integers(len(Policy))] if rng.random() < 0.2 else attack.policy
    reseeded = start is attack.start or rng.random() < 0.4
    return Attack(start, policy, int(rng.integers(2**31)) if reseeded else attack.seed)


def _moved(
    start: Starts, scenario: Scenario, strategies: StrategyFor, rng: np.random.Generator
) -> Starts:
    game = scenario.starting_from(start)
    if scenario.tracker or not (before := fair_plan(game, strategies, game.starts)):
        return start  # with a tracker, it is the seed that places the attackers
    for _ in range(_TRIES):
        poses, row = game.starts, int(rng.integers(len(game.robots)))
        robot, step = game.robots[row], scenario.capture_radius * rng.choice(_STEPS)
        poses[row] += *(step * direction(rng.uniform(0, math.tau))), rng.normal(0, 0.5)
        room = robot.radius + (scenario.keep_off(robot) if robot in game.defenders else 0)
        if scenario.terrain.inner(room).contains(poses[row, :2]):
            after = fair_plan(game, strategies, poses)
            if after and after.stopped >= before.stopped:
                return dict(zip(game.rows, poses.tolist(), strict=True))
    return start
