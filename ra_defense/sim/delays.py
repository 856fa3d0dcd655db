"""How a game's latency is split between late poses and late commands."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Floats


class Delays(NamedTuple):
    """The delay of the poses and that of the commands, in seconds.

    Together they are never more than the scenario's latency.
    """

    pose: float
    command: float

    @staticmethod
    def drawn(scenario: Scenario, seed: int) -> Delays:
        """Draw the delays of a game: all of the latency on the poses, all on the commands, split
        between them, or less than is stated.
        """
        rng = np.random.default_rng([seed, len(scenario.robots), 3])
        split, used = rng.random(), max(rng.uniform(-0.3, 1), 0.0)
        shares = [(1, 0), (0, 1), (split, 1 - split), (used * split, used * (1 - split))]
        pose, command = shares[rng.choice(4, p=[0.3, 0.3, 0.2, 0.2])]
        return Delays(pose * scenario.latency, command * scenario.latency)


class CommandDelay:
    """A delay line for the defenders' commands. Until the first comes through, they stand still."""

    def __init__(self, scenario: Scenario, delay: float) -> None:
        self._period, self._count = scenario.period, len(scenario.attackers)
        self._delay = round(delay / scenario.period, 6)
        depth = math.floor(self._delay) + 2
        rest: Floats = np.zeros((len(scenario.defenders), 3))
        self._sent = deque([rest] * depth, maxlen=depth)

    def push(self, commands: Floats) -> list[tuple[Floats, float]]:
        """Take every robot's command, and return those in force this period, and for how long."""
        if not self._delay:
            return [(commands, self._period)]
        self._sent.append(commands[self._count :].copy())
        part = self._delay % 1
        return [
            (np.vstack([commands[: self._count], sent]), share * self._period)
            for sent, share in zip(self._sent, (part, 1 - part), strict=False)
            if share
        ]
