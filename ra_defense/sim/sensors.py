"""Poses as late and as wrong as the scenario allows."""

import math
from collections import deque

import numpy as np

from ra_defense.arrays import Floats, direction
from ra_defense.world.scenario import Scenario


class Sensors:
    """Every error has the full stated size. The seed picks how often it changes direction: at
    each reading (jitter), now and then (a localiser's jumps), or never (a bias).

    Poses are late by `delay`, which by default is the whole latency.
    """

    def __init__(self, scenario: Scenario, seed: int, delay: float | None = None) -> None:
        self._error = scenario.pose_error
        self._delay = (scenario.latency if delay is None else delay) / scenario.period
        self._history: deque[Floats] = deque(maxlen=math.floor(self._delay) + 2)
        self._rng = np.random.default_rng([seed, len(scenario.robots), 1])
        self._change = self._rng.choice([1.0, 0.05, 0.0])
        self._angles = self._rng.uniform(0, math.tau, len(scenario.robots))

    def read(self, poses: Floats) -> Floats:
        """Take this period's true poses and return what is measured."""
        if not (self._delay or self._error):
            return poses
        self._history.appendleft(poses)
        whole, part = divmod(self._delay, 1)
        newer, older = (
            self._history[min(int(whole) + age, len(self._history) - 1)] for age in (0, 1)
        )
        measured = newer + part * (older - newer)
        changing = self._rng.random(len(poses)) < self._change
        self._angles[changing] = self._rng.uniform(0, math.tau, changing.sum())
        measured[:, :2] += self._error * direction(self._angles)
        return measured
