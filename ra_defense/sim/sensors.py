"""Poses as late and as wrong as the scenario allows."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from ra_defense.planning.plan import Assignment
from ra_defense.scenario.scenario import Scenario
from ra_defense.util.arrays import Floats, direction


class Sensors:
    """Every error has the full stated size. The seed picks how often it changes direction: at
    each reading (jitter), now and then (a localiser's jumps), or never (a bias).

    Poses are late by the given seconds, by default the whole latency. `delay` is that in periods.
    """

    def __init__(self, scenario: Scenario, seed: int, delay: float | None = None) -> None:
        self._error = scenario.pose_error
        self._seconds = scenario.latency if delay is None else delay
        self.delay = self._seconds / scenario.period
        self._history: deque[Floats] = deque(maxlen=math.floor(self.delay) + 2)
        self._rng = np.random.default_rng([seed, len(scenario.robots), 1])
        self._change = self._rng.choice([1.0, 0.05, 0.0])
        self._angles = self._rng.uniform(0, math.tau, len(scenario.robots))

    @property
    def stated_delay(self) -> float:
        """How old the poses' stamps say that they are, in seconds."""
        return self._seconds

    @property
    def skew(self) -> float:
        """By how many seconds the two teams' last poses differ in age, though stamped alike."""
        return 0.0

    def overhear(self, orders: Sequence[Assignment]) -> None:
        """Learn the defenders' orders. Random errors do not depend on them."""

    def read(self, poses: Floats) -> Floats:
        """Take this period's true poses and return what is measured."""
        if not (self.delay or self._error):
            return poses
        self._history.appendleft(poses)
        measured = self.delayed(poses)
        measured[:, :2] += self._error * self.errors(poses)
        return measured

    def delayed(self, poses: Floats) -> Floats:
        """The earlier poses that are heard, now that the robots are at these."""
        return self.as_it_was(self.delay)

    def errors(self, poses: Floats) -> Floats:
        """A unit vector for each robot."""
        changing = self._rng.random(len(poses)) < self._change
        self._angles[changing] = self._rng.uniform(0, math.tau, changing.sum())
        return direction(self._angles)

    def as_it_was(self, periods: float) -> Floats:
        """The true poses of so many periods ago."""
        whole, part = divmod(periods, 1)
        newer, older = (
            self._history[min(int(whole) + age, len(self._history) - 1)] for age in (0, 1)
        )
        return newer + part * (older - newer)
