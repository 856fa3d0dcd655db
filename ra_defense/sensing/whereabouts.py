"""Where a defender will be when its next command takes effect."""

import math

import numpy as np

from ra_defense.arrays import Floats, limited
from ra_defense.sensing.obedience import Obedience
from ra_defense.world.scenario import Scenario

_SMOOTHING = 0.3  # seconds


class Whereabouts:
    """Earlier poses, carried forward by the commands since, are as close to the truth as the last.
    So is their mean, which jitters less. It is never let further than `pose_error` from the last.
    """

    def __init__(self, scenario: Scenario, obedience: Obedience) -> None:
        self._latency, self._error = scenario.latency, scenario.pose_error
        self._obedience = obedience
        self._seen = -math.inf
        self._measured: Floats = np.full(3, np.nan)
        self._smoothed = self._measured

    def smoothed(self, seen: float, age: float, pose: Floats) -> Floats:
        """The pose at the time `seen`, from one that was `age` old on arrival."""
        if not self._error or self._obedience.fault:
            self._seen = -math.inf
            return pose
        if seen == self._seen and (pose == self._measured).all():
            return self._smoothed
        smoothed = pose.copy()
        if 0 < (elapsed := seen - self._seen) < 3 * _SMOOTHING:
            lag = self._lag(age)
            carried = self._obedience.reckon(self._smoothed, self._seen - lag, seen - lag)
            kept = math.exp(-elapsed / _SMOOTHING)
            smoothed[:2] += limited(kept * (carried - pose)[:2], self._error)
        self._seen, self._measured, self._smoothed = seen, pose.copy(), smoothed
        return smoothed

    def ahead(self, now: float, seen: float, age: float, pose: Floats) -> Floats:
        """That pose, with all the commands that it does not show yet."""
        since = seen - self._lag(age)
        return self._obedience.reckon(pose, since, now) if since < now else pose

    def _lag(self, age: float) -> float:
        """What the stamp does not explain of the latency may be there or not, so take half."""
        return max(self._latency - age, 0.0) / 2
